"""When a run ends, and why. Every loop asks ``stop_test``."""

from typing import Literal, NamedTuple, get_args

from ompsr._solvers.runtime.compiled import shared

StopReason = Literal["tol", "rtol", "max_atoms", "max_iter", "full_rank", "dependent", "callback"]
REASONS = ("", *get_args(StopReason))
# Their codes. A run that a guard has ended is valid so far, and another route must take it on.
GOING, TOL, RTOL, MAX_ATOMS, MAX_ITER, FULL_RANK, DEPENDENT, CALLBACK = range(len(REASONS))
HANDED_OVER = -1


class Stops(NamedTuple):
    capacity: int  # the most atoms that a run may take
    block_size: int
    tol: float
    rtol: float
    at_capacity: int  # the reason that a run gives there


@shared
def stop_test(stops: Stops, size: int, y_norm: float, r_norm: float, unit: float) -> int:
    """For a run with ``size`` atoms, whose signal was divided by ``unit``."""
    if stops.tol > 0 and r_norm <= stops.tol / unit:
        return TOL
    if r_norm <= stops.rtol * y_norm:
        return RTOL
    return stops.at_capacity if size == stops.capacity else GOING
