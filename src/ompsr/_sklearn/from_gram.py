"""OMP for a caller who has only ΦᵀΦ and Φᵀy."""

import math
from collections.abc import Iterator

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, is_single
from ompsr._solvers.core.options import DEFAULT_RTOL, SINGLE_RTOL
from ompsr._solvers.core.selection import take_best, tie_margin
from ompsr._solvers.core.stops import MAX_ATOMS, Stops, stop_test
from ompsr._solvers.fast.gram.given import Path, given_tables, path_in_gram_space
from ompsr._solvers.fast.gram.loop import Tables
from ompsr._solvers.runtime.compiling import Stopwatch, or_without_kernels


def gram_paths(
    gram: Numbers, products: Numbers, energies: Floats, count: int, tol: float | None
) -> Iterator[tuple[Ints, Floats, float]]:
    """For each target: its support, in row t the coefficients after t + 1 atoms, and ‖r‖².

    Without Φ there is no other route to fall back on. So a run also ends where the digits of
    ``gram`` do: at an atom that they cannot tell from a dependent one, or at an exact fit.
    """
    growth = 1e6 if is_single(gram.dtype) else 1e14
    noise = SINGLE_RTOL if is_single(gram.dtype) or is_single(products.dtype) else DEFAULT_RTOL
    gram = np.ascontiguousarray(gram.T if gram.flags.f_contiguous else gram, float)
    norms = np.sqrt(gram.diagonal().clip(0))
    tables = given_tables(gram, norms, (norms > 0).astype(float), growth)
    stopwatch = Stopwatch()
    for row, energy in zip(products, energies, strict=True):
        y_norm = math.sqrt(max(energy, 0))
        # Just under ‖y‖ at most, since scikit-learn looks at `tol` only after the first atom.
        target = min(math.sqrt(tol or 0), math.nextafter(y_norm, 0))
        stops = Stops(count, 1, target, 0.0, MAX_ATOMS)
        picks, inverse, beta = or_without_kernels(_path, stopwatch, tables, row, stops, y_norm)
        # The fit is exact once a unit atom's product with r is within the rounding of the fit.
        scores = np.abs(beta) / inverse.diagonal() / norms[picks]
        spent = np.append(scores <= noise * np.sqrt(np.cumsum(beta**2)), True)
        size = int(spent.argmax())
        values = np.cumsum(beta[:size, None] * inverse[:size, :size], axis=0)
        yield picks[:size], values, energy - float(beta[:size] @ beta[:size])
    stopwatch.has_run_out()


def _path(stopwatch: Stopwatch, tables: Tables, row: Numbers, stops: Stops, y_norm: float) -> Path:
    if stopwatch.has_run_out():
        return path_in_gram_space(tables, row.astype(float), stops, y_norm, y_norm)
    return _plain_path(tables, row.astype(float), stops, y_norm)


def _plain_path(tables: Tables, correlations: Floats, stops: Stops, y_norm: float) -> Path:
    """The same in NumPy, until there are kernels."""
    norms, weights, gram, _, growth, *_ = tables
    picks, beta, energy = np.empty(stops.capacity, np.intp), np.empty(stops.capacity), y_norm**2
    inverse = np.zeros((stops.capacity, stops.capacity))
    coordinates = np.empty((stops.capacity, len(gram)))  # of every atom on each direction
    margin = tie_margin(np.abs(correlations / np.where(norms, norms, np.inf)).max(), math.inf)
    t = 0
    while not stop_test(stops, t, t, y_norm, math.sqrt(max(energy, 0))):
        scores = np.abs(correlations) * weights
        scores[picks[:t]] = -1.0
        (j,) = take_best(scores, 1, weights, norms, margin)
        known = coordinates[:t, j]
        if not (pivot := gram[j, j] - known @ known) > 0:
            break
        picks[t], length = j, math.sqrt(pivot)
        inverse[t, : t + 1] = np.append(-known @ inverse[:t, :t], 1) / length
        if not np.square(inverse[t, : t + 1] * norms[picks[: t + 1]]).sum() <= growth:
            break
        coordinates[t] = (gram[j] - known @ coordinates[:t]) / length
        beta[t] = correlations[j] / length
        correlations -= beta[t] * coordinates[t]
        energy, t = energy - beta[t] ** 2, t + 1
    return Path(picks[:t], inverse[:t, :t], beta[:t])
