"""When a run ends, and why. The core has the same codes and the same test."""

import sys
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from ompsr._solvers.arrays import rounding

StopReason = Literal[
    "tol", "rtol", "max_atoms", "max_iter", "full_rank", "dependent", "callback", "optimal",
    "criterion",
]  # fmt: skip
REASONS = ("", *get_args(StopReason))
# Their codes.
GOING = 0
TOL, RTOL, MAX_ATOMS, MAX_ITER, FULL_RANK, DEPENDENT, CALLBACK, OPTIMAL, CRITERION = range(1, 10)
UNLIMITED = sys.maxsize


class Stops(NamedTuple):
    capacity: int  # the most atoms that a run may take
    block_size: int
    tol: float
    rtol: float
    at_capacity: int  # the reason that a run gives there
    max_iter: int = UNLIMITED  # which matters where atoms leave, or a block is cut short
    included: int = 0  # atoms that a run must take before it may stop

    def test(self, size: int, n_iter: int, y_norm: float, r_norm: float) -> int:
        """Test a run that has ``size`` atoms."""
        if size < self.included:
            return GOING
        if self.tol > 0 and r_norm <= self.tol:
            return TOL
        if r_norm <= self.rtol * y_norm:
            return RTOL
        if size == self.capacity:
            return self.at_capacity
        return MAX_ITER if n_iter == self.max_iter else GOING


def least_independence(dtype: np.dtype[Any]) -> float:
    """Below it, the data's own rounding made an atom, or its fit would lose half the digits."""
    return max(rounding(dtype), 1e-8)
