"""What the routes write for each signal, and how a batch gathers that."""

import threading
from typing import Any, NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.core.stops import GOING
from ompsr._solvers.runtime.progress import Progress


class Outcomes(NamedTuple):
    """A row a signal, padded as in ``BatchResult``."""

    support: Ints
    values: Numbers  # the coefficients, in the order of the support
    norms: Floats  # ‖y‖, then ‖r‖ after each iteration
    n_iter: Ints
    reasons: Ints  # codes of ``stops``; only a positive one means that the signal is solved

    @classmethod
    def allocate(cls, count: int, atoms: int, dtype: Any = float, spare: int = 0) -> "Outcomes":
        """With room for ``spare`` more iterations than atoms."""
        support, values = np.empty((count, atoms), np.intp), np.empty((count, atoms), dtype)
        norms = np.empty((count, atoms + spare + 1))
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
    """The outcomes of a batch as threads and routes bring them in."""

    def __init__(
        self, count: int, dtype: np.dtype[Any], block_size: int, progress: Progress
    ) -> None:
        self._arrays = list(Outcomes.allocate(count, 0, dtype))
        self._block_size, self._lock = block_size, threading.Lock()
        self.progress = progress

    @property
    def outcomes(self) -> Outcomes:
        return Outcomes._make(self._arrays)

    @property
    def unsolved(self) -> Ints:
        return np.flatnonzero(self.outcomes.reasons == GOING)

    def add(self, signals: Ints, outcomes: Outcomes) -> None:
        """Keep those that are solved."""
        if not (solved := outcomes.reasons > GOING).all():
            signals, outcomes = signals[solved], outcomes.rows(solved)
        if not len(signals):
            return
        rows, outcomes = consecutive(signals), outcomes.trimmed(self._block_size)
        with self._lock:
            for i, (new, padding) in enumerate(zip(outcomes, (-1, 0, np.nan), strict=False)):
                if new.shape[1] > (narrow := self._arrays[i]).shape[1]:
                    self._arrays[i] = np.full((len(narrow), new.shape[1]), padding, narrow.dtype)
                    self._arrays[i][:, : narrow.shape[1]] = narrow
                self._arrays[i][rows, : new.shape[1]] = new
            whole = self.outcomes
            whole.n_iter[rows], whole.reasons[rows] = outcomes.n_iter, outcomes.reasons
            self.progress.solved(len(signals))


def consecutive(indices: Ints) -> Ints | slice:
    """Rising ``indices`` as a slice where they have no gaps, which spares a copy."""
    first, last = int(indices[0]), int(indices[-1])
    return slice(first, last + 1) if last - first + 1 == len(indices) else indices
