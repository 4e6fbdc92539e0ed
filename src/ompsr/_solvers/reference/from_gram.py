"""OMP by raw scores, for a caller who has only ΦᵀΦ and Φᵀy."""

import math
from typing import NamedTuple

import numpy as np

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.reference.selection import best_first, tie_margin
from ompsr._solvers.stops import MAX_ATOMS, Stops


class Path(NamedTuple):
    """A run whose orthonormal directions are q₀, q₁, …"""

    support: Ints
    inverse: Floats  # lower triangle: qₜ = Σᵢ inverse[t, i] φ_support[i]
    beta: Floats  # qₜᵀy


class Targets(NamedTuple):
    """Each has a row or a number in these."""

    products: Floats  # Φᵀy
    tols: Floats
    scales: Floats  # ‖y‖, or where that is not known a size that stands for it in ties
    y_norms: Floats  # infinite where it is not known


class Paths(NamedTuple):
    """These are each target's ``Path``, padded to the longest: the support by -1, the rest by 0."""

    support: Ints
    inverse: Floats
    beta: Floats


def pursue_each(
    gram: Floats, norms: Floats, targets: Targets, count: int, most_growth: float
) -> Paths:
    runs = [
        _pursue(
            gram, norms, products, Stops(count, 1, tol, 0.0, MAX_ATOMS), scale, y_norm, most_growth
        )
        for products, tol, scale, y_norm in zip(*targets, strict=True)
    ]
    shape = len(runs), max(len(run.support) for run in runs)
    paths = Paths(np.full(shape, -1), np.zeros((*shape, shape[1])), np.zeros(shape))
    for i, run in enumerate(runs):
        size = len(run.support)
        paths.support[i, :size] = run.support
        paths.inverse[i, :size, :size] = run.inverse
        paths.beta[i, :size] = run.beta
    return paths


def _pursue(
    gram: Floats,
    norms: Floats,
    products: Floats,
    stops: Stops,
    scale: float,
    y_norm: float,
    most_growth: float,
) -> Path:
    """Run one target to its stops.

    The run also ends at an atom whose direction, written in unit atoms, takes coefficients whose
    squares sum to more than ``most_growth``.
    """
    support, beta = np.empty(stops.capacity, np.intp), np.empty(stops.capacity)
    inverse = np.zeros((stops.capacity, stops.capacity))
    coordinates = np.empty((stops.capacity, len(gram)))  # of every atom on each direction
    t = 0
    energy = y_norm**2
    margin = tie_margin(scale, math.inf)
    while not stops.test(t, t, scale, math.sqrt(max(energy, 0))):
        scores = np.abs(products)
        scores[support[:t]] = -1.0
        j = next(best_first(scores, lambda leader: margin * norms[leader]))
        known = coordinates[:t, j]
        if not (pivot := gram[j, j] - known @ known) > 0:
            break
        support[t], length = j, math.sqrt(pivot)
        inverse[t, : t + 1] = np.append(-known @ inverse[:t, :t], 1) / length
        if not np.square(inverse[t, : t + 1] * norms[support[: t + 1]]).sum() <= most_growth:
            break
        coordinates[t] = (gram[j] - known @ coordinates[:t]) / length
        beta[t] = products[j] / length
        products = products - beta[t] * coordinates[t]
        t, energy = t + 1, energy - beta[t] ** 2
    return Path(support[:t], inverse[:t, :t], beta[:t])
