"""A squared norm for each atom, kept up to date by subtraction for as long as its digits last."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.arrays import Floats, Ints

# At this share of its highest value, a running difference is worked out afresh.
_CANCELLED = 1e-3


class RunningSquares:
    def __init__(self, values: Floats) -> None:
        self.values = values
        self._highest = values.copy()

    def subtract(self, amounts: Floats) -> None:
        self.values -= amounts
        np.maximum(self._highest, self.values, out=self._highest)

    def roots(self, closed: NDArray[np.bool_], afresh: Callable[[Ints], Floats]) -> Floats:
        """The norms of the atoms that are not closed. ``afresh`` gives some atoms' squares."""
        stale = np.flatnonzero((self.values < _CANCELLED * self._highest) & ~closed)
        if len(stale):
            self.values[stale] = self._highest[stale] = afresh(stale)
        return np.sqrt(np.abs(self.values))
