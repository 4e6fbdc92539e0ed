"""The inverse Cholesky factor of a growing Gram matrix, and the guard on working in Gram space."""

import math

from ompsr._solvers.arrays import Floats
from ompsr._solvers.compiled import inlined

# Gram space squares the condition number. A step is refused when writing its new direction in
# the run's unit atoms takes coefficients whose squares sum to more than this.
GROWTH = 1e3
# ‖r‖² is a running difference there; below this share of its first value it is rounding noise.
BLIND = 1e-13


@inlined
def extend_inverse(
    inverse: Floats, t: int, known: Floats, diagonal: float, sizes: Floats, limit: float
) -> bool:
    """Fill row t, so that qₜ = Σᵢ inverse[t, i] φᵢ; False if its growth exceeds ``limit``.

    The new atom has coordinates ``known[:t]`` on the earlier q and squared norm ``diagonal``.
    ``sizes`` are the squared norms against which the atoms' rounding errors scale.
    """
    pivot = diagonal
    for i in range(t):
        pivot -= known[i] ** 2
        inverse[t, i] = 0.0
    if not pivot * limit > sizes[t]:
        return False
    inverse[t, t] = scale = 1 / math.sqrt(pivot)
    for i in range(t):
        factor = known[i] * scale
        for j in range(i + 1):
            inverse[t, j] -= factor * inverse[i, j]
    growth = 0.0
    for j in range(t + 1):
        growth += inverse[t, j] ** 2 * sizes[j]
    return growth <= limit
