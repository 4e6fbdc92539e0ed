"""What the routes write for each signal, and how a batch gathers that."""

import threading
from typing import Any, NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.core.stops import GOING


class Outcomes(NamedTuple):
    """A row a signal, padded as in ``BatchResult``."""

    support: Ints
    values: Numbers  # the coefficients, in the order of the support
    norms: Floats  # ‖y‖, then ‖r‖ after each iteration
    n_iter: Ints
    reasons: Ints  # codes of ``stops``; only a positive one means that the signal is solved

    @classmethod
    def allocate(cls, count: int, atoms: int, dtype: Any = float) -> "Outcomes":
        support, values = np.empty((count, atoms), np.intp), np.empty((count, atoms), dtype)
        norms = np.empty((count, atoms + 1))
        return cls(support, values, norms, np.zeros(count, np.intp), np.zeros(count, np.intp))

    def rows(self, which: Any) -> "Outcomes":
        return Outcomes._make(array[which] for array in self)

    def trimmed(self, block_size: int) -> "Outcomes":
        """No wider than the longest run."""
        longest = self.n_iter.item(self.n_iter.argmax())
        width = min(longest * block_size, self.support.shape[1])
        while width and self.support[:, width - 1].max() < 0:  # atoms have left, or blocks were cut
            width -= 1
        support, values = self.support[:, :width], self.values[:, :width]
        return Outcomes(support, values, self.norms[:, : longest + 1], self.n_iter, self.reasons)


class Collector:
    """The outcomes of a call as threads and routes bring them in."""

    def __init__(self, count: int, block_size: int) -> None:
        self.count, self.missing, self.block_size = count, count, block_size
        self.outcomes: Outcomes
        self._work: dict[str, int] = {}  # signals, by the route that solved them
        self._lock = threading.Lock()

    @property
    def route(self) -> str:
        return max(self._work, key=self._work.__getitem__)

    def unsolved(self, signals: Ints) -> Ints:
        if self.missing in {0, self.count}:
            return signals if self.missing else signals[:0]
        return signals.compress(self.outcomes.reasons[signals] == GOING)

    def add(self, signals: Ints, outcomes: Outcomes, route: str) -> None:
        """These signals are solved."""
        with self._lock:
            if len(signals) == self.count:
                self.outcomes = outcomes
            else:
                self._insert(consecutive(signals), outcomes)
            self.missing -= len(signals)
            self._work[route] = self._work.get(route, 0) + len(signals)

    def _insert(self, rows: Ints | slice, given: Outcomes) -> None:
        new = given.trimmed(self.block_size)
        if self.missing == self.count:
            self.outcomes = Outcomes.allocate(self.count, 0, new.values.dtype)
        whole = list(self.outcomes)
        for i, padding in enumerate((-1, 0, np.nan)):
            if (width := new[i].shape[1]) > (narrow := whole[i]).shape[1]:
                room = min(2 * width, given[i].shape[1])  # later signals may take a little longer
                whole[i] = np.full((self.count, room), padding, narrow.dtype)
                whole[i][:, : narrow.shape[1]] = narrow
            whole[i][rows, :width] = new[i]
        self.outcomes = Outcomes._make(whole)
        self.outcomes.n_iter[rows], self.outcomes.reasons[rows] = new.n_iter, new.reasons


def consecutive(indices: Ints) -> Ints | slice:
    """Rising ``indices`` as a slice where they have no gaps, which spares a copy."""
    first, last = int(indices[0]), int(indices[-1])
    return slice(first, last + 1) if last - first + 1 == len(indices) else indices
