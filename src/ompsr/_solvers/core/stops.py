"""When a run ends, and why. Every loop asks ``stop_test``."""

import sys
from typing import Literal, NamedTuple, get_args

from ompsr._solvers.runtime.compiled import shared

StopReason = Literal[
    "tol", "rtol", "max_atoms", "max_iter", "full_rank", "dependent", "callback", "optimal",
    "criterion",
]  # fmt: skip
REASONS = ("", *get_args(StopReason))
# Their codes.
GOING = 0
TOL, RTOL, MAX_ATOMS, MAX_ITER, FULL_RANK, DEPENDENT, CALLBACK, OPTIMAL, CRITERION = range(1, 10)
# A guard has ended the run, and another route must solve the signal anew.
HANDED_OVER = -1
# The run is sound, but should go on with another way of scoring.
TOO_SLOW = -2
UNLIMITED = sys.maxsize


class Stops(NamedTuple):
    capacity: int  # the most atoms that a run may take
    block_size: int
    tol: float
    rtol: float
    at_capacity: int  # the reason that a run gives there
    max_iter: int = UNLIMITED  # which matters where atoms leave, or a block is cut short
    included: int = 0  # atoms that a run must take before it may stop


@shared
def stop_test(stops: Stops, size: int, n_iter: int, y_norm: float, r_norm: float) -> int:
    """For a run with ``size`` atoms."""
    if size < stops.included:
        return GOING
    if stops.tol > 0 and r_norm <= stops.tol:
        return TOL
    if r_norm <= stops.rtol * y_norm:
        return RTOL
    if size == stops.capacity:
        return stops.at_capacity
    return MAX_ITER if n_iter == stops.max_iter else GOING
