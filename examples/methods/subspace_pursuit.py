"""Subspace Pursuit (Dai and Milenkovic, 2009)."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def subspace_pursuit(A: Floats, y: Floats, k: int) -> tuple[Floats, int]:
    """Keep k atoms. Each round adds the k that best match the residual, then drops k again."""
    x, residual, rounds = np.zeros(A.shape[1]), y, 0
    while np.linalg.norm(residual) > 1e-10 * np.linalg.norm(y):
        merged = np.union1d(np.flatnonzero(x), np.argsort(-np.abs(A.T @ residual))[:k])
        fit = scipy.linalg.lstsq(A[:, merged], y, lapack_driver="gelsy")[0]
        kept, proposal = merged[np.argsort(-np.abs(fit))[:k]], np.zeros_like(x)
        proposal[kept] = scipy.linalg.lstsq(A[:, kept], y, lapack_driver="gelsy")[0]
        rest = y - A @ proposal
        # The residual must fall in every round, so no support can come back and the loop ends.
        if np.linalg.norm(rest) >= (1 - 1e-9) * np.linalg.norm(residual):
            break
        x, residual, rounds = proposal, rest, rounds + 1
    return x, rounds
