"""Hard Thresholding Pursuit (Foucart, 2011)."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def htp(A: Floats, y: Floats, k: int, step: float = 1.0) -> tuple[Floats, int]:
    """Each round takes a gradient step, keeps the k largest entries, and fits y on those.

    ``step`` is for unit columns, and is scaled to those of A. The support decides all later
    rounds, so the method ends when one comes back.
    """
    scale = step * A.shape[1] / np.sum(A**2)
    x, seen = np.zeros(A.shape[1]), set[bytes]()
    while len(seen) < 500:
        moved = x + scale * (A.T @ (y - A @ x))
        support = np.sort(np.argsort(-np.abs(moved))[:k])
        if support.tobytes() in seen:
            break
        seen.add(support.tobytes())
        x = np.zeros_like(x)
        x[support] = scipy.linalg.lstsq(A[:, support], y, lapack_driver="gelsy")[0]
    return x, len(seen)
