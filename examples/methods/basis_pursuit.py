"""Basis pursuit (Chen, Donoho and Saunders, 1998), as a linear program for HiGHS."""

import numpy as np
import scipy.optimize
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def basis_pursuit(A: Floats, y: Floats, k: int) -> tuple[Floats, int]:
    """The x of least ℓ1 norm with Ax = y. It has no use for k, and it fits the noise too."""
    # HiGHS's tolerances are absolute, so it gets numbers near one.
    atom_size, signal_size = np.abs(A).max(), np.abs(y).max() or 1.0
    result = scipy.optimize.linprog(
        np.ones(2 * A.shape[1]),
        A_eq=np.hstack([A, -A]) / atom_size,  # x is the difference of two parts, both ≥ 0
        b_eq=y / signal_size,
        method="highs",
        options={"presolve": False},  # it finds nothing to remove from a dense matrix
    )
    if not result.success:
        raise RuntimeError(result.message)
    positive, negative = np.split(result.x, 2)
    return (positive - negative) * (signal_size / atom_size), result.nit
