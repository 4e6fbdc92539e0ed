"""``weights``: minimising Σ wᵢ|rᵢ|² is plain OMP on rows that are scaled by √w."""

from types import SimpleNamespace
from typing import cast

import numpy as np

from ompsr._solvers.core.arrays import Floats, Numbers, working_type
from ompsr._solvers.dictionaries.base import SAFE_ENERGY, Dictionary
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.dictionaries.operator import Operator
from ompsr._solvers.dictionaries.sparse import Sparse


def roots_of(weights: Numbers) -> Floats:
    return np.asarray(np.sqrt(weights, dtype=float))


def scaled_signals(signals: Numbers, roots: Floats) -> Numbers:
    """Where the weight is zero, the value is missing, and may be anything."""
    return np.asarray(np.where(roots > 0, signals, 0) * roots)


def scaled_problem(
    dictionary: Dictionary, signals: Numbers, weights: Numbers, normalize: bool
) -> tuple[Dictionary, Numbers]:
    """For one column of weights."""
    roots = roots_of(weights)
    return _scaled_dictionary(dictionary, roots[:, 0], normalize), scaled_signals(signals, roots)


def _scaled_dictionary(dictionary: Dictionary, roots: Floats, normalize: bool) -> Dictionary:
    """A matrix is copied. The type that the caller gave still sets the precision of the data."""
    if isinstance(dictionary, (Dense, Sparse)):
        scaled = type(dictionary)(dictionary.matrix * roots[:, None], False)
        scaled.dtype, scaled.units = dictionary.dtype, scaled.units * dictionary.units
        return scaled.weighed(normalize)
    operator = cast(Operator, dictionary)
    wrapped = SimpleNamespace(
        shape=(operator.n_rows, operator.n_atoms),
        dtype=operator.dtype,
        matvec=lambda x: roots * operator.product(x),
        rmatvec=lambda r: operator.correlate(roots * r).conj(),
    )
    return Operator(wrapped, normalize)


class WeightedNorms:
    """The norms of the scaled atoms for many signals, from one product with |Φ|²."""

    def __init__(self, dictionary: Dense | Sparse) -> None:
        self._squares = abs(dictionary.matrix.astype(working_type(dictionary.dtype))) ** 2

    def __call__(self, roots: Floats) -> Floats:
        """A row a signal; all NaN where a square leaves the safe range, or all are zero."""
        with np.errstate(over="ignore", invalid="ignore"):
            energies = np.ascontiguousarray(roots**2 @ self._squares)
        extreme = (energies > 0) & (energies < SAFE_ENERGY[0]) | ~(energies < SAFE_ENERGY[1])
        energies[extreme.any(axis=1) | ~energies.any(axis=1)] = np.nan
        return np.sqrt(energies)
