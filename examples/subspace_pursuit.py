"""Subspace Pursuit for configs that name this path; the method is in methods/."""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

sys.path.append(str(Path(__file__).parent))
from methods.subspace_pursuit import subspace_pursuit as with_iterations

Floats = NDArray[np.float64]


def subspace_pursuit(A: Floats, y: Floats, k: int) -> Floats:
    return with_iterations(A, y, k)[0]
