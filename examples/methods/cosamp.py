"""Compressive Sampling Matching Pursuit (Needell and Tropp, 2009)."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def cosamp(
    A: Floats, y: Floats, k: int, max_rounds: int | None = None, noise_norm: float = 0.0
) -> tuple[Floats, int]:
    """Each round adds the 2k atoms that best match the residual, fits y, and prunes to k.

    As in the paper, it halts once ‖r‖ ≤ ‖ε‖, or after 6(k + 1) rounds. The residual need not fall
    in every round, so the best x of any round is returned.
    """
    x = best = np.zeros(A.shape[1])
    residual, least, rounds = y, np.linalg.norm(y), 0
    enough = max(noise_norm, 1e-10 * np.linalg.norm(y))
    while rounds < (6 * (k + 1) if max_rounds is None else max_rounds) and least > enough:
        merged = np.union1d(np.flatnonzero(x), np.argsort(-np.abs(A.T @ residual))[: 2 * k])
        fit = scipy.linalg.lstsq(A[:, merged], y, lapack_driver="gelsy")[0]
        largest = np.argsort(-np.abs(fit))[:k]
        previous, x = x, np.zeros_like(x)
        x[merged[largest]] = fit[largest]
        residual, rounds = y - A @ x, rounds + 1
        if np.linalg.norm(residual) < least:
            best, least = x, np.linalg.norm(residual)
        if np.array_equal(x, previous):
            break
    return best, rounds
