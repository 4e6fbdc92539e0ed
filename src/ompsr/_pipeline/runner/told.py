"""The built-in methods when they are given k, each with the stop that its authors give it."""

from typing import Any, NamedTuple

import numpy as np

from ompsr import solve, solve_many
from ompsr._solvers.arrays import Floats, Ints, bands


class Estimate(NamedTuple):
    x: Floats
    iterations: int | None  # none for a batch
    was_interrupted: bool


def told_k(A: Floats, y: Floats, k: int, noise: float, **options: Any) -> Estimate:
    """Solve one signal, or a matrix of them, knowing k. ``options`` go to the solver.

    OMP takes k atoms. gOMP has up to k iterations, so that it can make up for a wrong atom, and
    stops sooner at N atoms or at ‖r‖ ≤ ‖ε‖. It then fits its k largest coefficients again (Wang,
    Kwon and Shim, 2012). BSR does the same.
    """
    stops = {"max_atoms": k} if options["block_size"] == 1 else {"max_iter": k, "tol": noise}
    estimate = solved(A, y, **stops, **options)
    _prune(A, y.reshape(len(y), -1).T, estimate.x.reshape(A.shape[1], -1).T, k)
    return estimate


def solved(A: Floats, y: Floats, **options: Any) -> Estimate:
    """Solve by the raw |φᵀr|, as in the paper."""
    if y.ndim == 2:
        return Estimate(solve_many(A, y, normalize=False, **options).x, None, False)
    result = solve(A, y, normalize=False, **options)
    return Estimate(result.x, result.n_iter, result.stop_reason == "callback")


def least_squares(A: Floats, y: Floats, atoms: Ints) -> Estimate:
    """Fit one signal, or a matrix of them, on these atoms."""
    x = np.zeros((A.shape[1], *y.shape[1:]))
    x[atoms] = np.linalg.lstsq(A[:, atoms], y)[0]
    return Estimate(x, None, False)


def _prune(A: Floats, signals: Floats, estimates: Floats, k: int) -> None:
    """Each estimate with over k atoms becomes least squares on its k largest. Both are rows."""
    if not len(long := np.flatnonzero(np.count_nonzero(estimates, axis=1) > k)):
        return
    for band in bands(long, len(A) * k):
        kept = np.argsort(-np.abs(estimates[band]), axis=1, kind="stable")[:, :k]
        # The last column of the R of [Φ_kept | y] is Qᵀy.
        columns = np.concatenate([A.T[kept], signals[band, None]], axis=1).mT
        R = np.asarray(np.linalg.qr(columns, mode="r"))
        estimates[band] = 0
        estimates[band[:, None], kept] = np.linalg.solve(R[:, :k, :k], R[:, :k, k:])[..., 0]
