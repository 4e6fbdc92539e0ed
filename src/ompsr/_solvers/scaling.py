"""The way in: check the signals, and bring them into range by powers of two.

Φ does the same for its columns, and an ``Outlet`` undoes both. All between assume numbers near 1.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, working_type
from ompsr._solvers.core.options import Options
from ompsr._solvers.core.task import Signals, Task
from ompsr._solvers.core.variants import Variants
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.dictionaries.sizes import measure, units_for
from ompsr._solvers.variants.criterion import penalty_of
from ompsr._solvers.variants.weights import weighted

# Entries of a weighted Y that are checked at a time.
_CHUNK = 2**20
# Signals whose sizes are within this many binary orders share a unit.
_ORDERS = 64


def tasks(dictionary: Dictionary, given: Numbers, options: Options) -> Iterator[tuple[Task, Ints]]:
    """A task for each set of signals that share units and limits. There is seldom more than one."""
    Y, variants = given.reshape(len(given), -1), options.variants
    dtype, weights = working_type(dictionary.dtype, Y.dtype), variants.weights
    units = _signal_units(given, weights, dictionary.compiled)
    root_units = 1.0 if weights is None else _coarse(np.sqrt(weights.max(axis=0), dtype=float))
    if variants.joint and isinstance(units, np.ndarray):
        units = _coarse(np.abs(Y if weights is None else np.where(weights > 0, Y, 0)).max())
    traits = units, root_units, *_limits(dictionary, variants)
    for (unit, root_unit, rank, observed), which in _alike(Y.shape[1], *traits):
        signals, own = Signals(Y, dtype, unit, weights, root_unit), dictionary
        if weights is not None and weights.shape[1] == 1:  # then every route can do without them
            own = weighted(dictionary, signals.roots(which)[0], options.normalize)
            variants = variants._replace(weights=None)
        stops = options.stops(int(rank), int(observed), dictionary.dtype, Y.dtype)
        stops = stops._replace(tol=stops.tol / unit / root_unit) if stops.tol else stops
        penalty = penalty_of(variants.criterion, int(observed)) if variants.criterion else 0.0
        yield Task(own, signals, stops, variants, options.method, options.normalize, penalty), which


def _limits(dictionary: Dictionary, variants: Variants) -> tuple[Ints | int, Ints | int]:
    """The atoms that each signal has room for, and the rows that a criterion counts."""
    n, d, excluded = dictionary.n_rows, dictionary.n_atoms, variants.exclude
    rank = min(n, d) if excluded is None else np.minimum(n, d - (excluded >= 0).sum(axis=1))
    if variants.criterion and variants.weights is not None:
        return rank, np.count_nonzero(variants.weights, axis=0)
    return rank, n


def _signal_units(given: Numbers, weights: Numbers | None, compiled: bool) -> Floats | float:
    """Also refuses a value that is not finite, unless its weight is zero."""
    Y, name, first = (given, "Y", 0) if given.ndim == 2 else (given[:, None], "y", None)
    if weights is None:
        units = units_for(name, Y, measure(Y, compiled)[0], first)
    else:
        units, width = np.empty(Y.shape[1]), max(1, _CHUNK // len(Y))
        for start in range(0, len(units), width):
            span = slice(start, start + width)
            part = np.where(np.broadcast_to(weights, Y.shape)[:, span] > 0, Y[:, span], 0)
            energies = measure(part, compiled)[0]
            units[span] = units_for(name, part, energies, None if first is None else start)
    return _coarse(units) if isinstance(units, np.ndarray) else units


def _coarse(sizes: Floats) -> Floats:
    """A power of two near each size, which is 1 for all usual ones and for zero."""
    exponents = np.round(np.frexp(sizes)[1] / _ORDERS).clip(-15, 15).astype(int) * _ORDERS
    return np.asarray(np.ldexp(1.0, exponents))


def _alike(count: int, *traits: Any) -> list[tuple[Any, Ints]]:
    """Each combination of the traits with its signals. A trait is a number, or one for each."""
    if np.ndarray in map(type, traits):
        table = np.column_stack([np.broadcast_to(trait, count) for trait in traits])
        if (table != table[0]).any():
            kinds, labels = np.unique(table, axis=0, return_inverse=True)
            return [(kind, np.flatnonzero(labels == i)) for i, kind in enumerate(kinds.tolist())]
        traits = table[0].tolist()
    return [(traits, np.arange(count))]
