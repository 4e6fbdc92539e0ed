"""OMP for a caller who has only ΦᵀΦ and Φᵀy."""

from typing import NamedTuple

import numpy as np

from ompsr._solvers.arrays import Floats, Ints, Numbers, is_single
from ompsr._solvers.fast.guess import Trace, pursue_gram
from ompsr._solvers.options import DEFAULT_RTOL, SINGLE_RTOL


class GramPath(NamedTuple):
    support: Ints
    values: Floats  # row t holds the coefficients after t + 1 atoms
    energy: float  # ‖r‖² at the end


def pursue_from_gram(
    gram: Numbers, correlations: Numbers, atoms: int, energy: float, floor: float
) -> GramPath:
    """Select by the raw |φᵀr| until ‖r‖², ``energy`` at first, is down to ``floor``.

    Without Φ there is no other route to fall back on. So the run also ends where the digits of
    ``gram`` do: at an atom that they cannot tell from a dependent one, or at an exact fit.
    """
    d, single = len(gram), is_single(gram.dtype)
    trace, diagonal = Trace.allocate(atoms, d), gram.diagonal().astype(np.float64)
    state = (
        correlations.astype(np.float64),
        (diagonal > 0).astype(np.float64),
        diagonal,
        np.arange(d),
    )
    size = pursue_gram(gram, *state, 1, energy, floor, 1e6 if single else 1e14, trace)
    noise = SINGLE_RTOL if single or is_single(correlations.dtype) else DEFAULT_RTOL
    if size and (spent := trace.scores[:size] <= noise * trace.scores[0]).any():
        size = int(spent.argmax())
    beta = trace.beta[:size]
    values = np.cumsum(beta[:, None] * trace.inverse[:size, :size], axis=0)
    return GramPath(trace.picks[:size], values, energy - float(beta @ beta))
