"""Subspace Pursuit (Dai and Milenkovic, 2009), as an example of an own method."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def subspace_pursuit(A: Floats, y: Floats, k: int) -> Floats:
    """Keep k atoms. Each round adds the k that best match the residual, then drops k again."""
    support = np.empty(0, dtype=np.intp)
    x, residual = np.zeros(A.shape[1]), y
    while True:
        merged = np.union1d(support, _largest(A.T @ residual, k))
        kept = merged[_largest(_fit(A[:, merged], y), k)]
        coefficients = _fit(A[:, kept], y)
        rest = y - A[:, kept] @ coefficients
        # The residual must fall in every round, so no support can come back and the loop ends.
        if np.linalg.norm(rest) >= (1 - 1e-9) * np.linalg.norm(residual):
            return x
        support, residual = kept, rest
        x[:] = 0
        x[support] = coefficients
        if np.linalg.norm(residual) <= 1e-10 * np.linalg.norm(y):
            return x


def _largest(values: Floats, k: int) -> NDArray[np.intp]:
    return np.argsort(-np.abs(values), kind="stable")[:k]


def _fit(atoms: Floats, y: Floats) -> Floats:
    return scipy.linalg.lstsq(atoms, y, lapack_driver="gelsy", check_finite=False)[0]
