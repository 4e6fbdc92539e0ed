"""What the core and the reference find for each signal, and how a call gathers that."""

from typing import NamedTuple

import numpy as np

from ompsr._solvers.arrays import Floats, Ints, Numbers, consecutive
from ompsr._solvers.stops import GOING


class Outcomes(NamedTuple):
    """A row a signal, padded as in ``BatchResult``."""

    support: Ints
    values: Numbers  # the coefficients, in the order of the support
    norms: Floats  # ‖y‖, then ‖r‖ after each iteration
    n_iter: Ints
    reasons: Ints  # codes of ``stops``; a signal that is still ``GOING`` is not solved
    criteria: Floats | None = None  # the criterion's values over the whole run, if there is one


# The tables whose rows differ in length, and what pads them.
_PADDING = {"support": -1, "values": 0, "norms": np.nan, "criteria": np.nan}


class Collector:
    """The outcomes of a call as they come in. They may be wider than the longest run."""

    def __init__(self, count: int) -> None:
        self.count = self.missing = count
        self.outcomes: Outcomes
        self._work: dict[str, int] = {}  # signals, by the route that solved them

    @property
    def solved(self) -> int:
        return self.count - self.missing

    @property
    def route(self) -> str:
        return max(self._work, key=self._work.__getitem__)

    def unsolved(self, signals: Ints) -> Ints:
        if self.missing == self.count:
            return signals
        return signals.compress(self.outcomes.reasons[signals] == GOING)

    def add(self, signals: Ints, outcomes: Outcomes, route: str) -> None:
        """Keep those of these signals that are solved."""
        if (solved := int(np.count_nonzero(outcomes.reasons))) == 0:
            return
        if len(signals) == self.count:
            self.outcomes = outcomes
        else:
            self._insert(consecutive(signals), outcomes)
        self.missing -= solved
        self._work[route] = self._work.get(route, 0) + solved

    def trimmed(self) -> Outcomes:
        """No wider than the longest run."""
        support, values, norms, n_iter, reasons, criteria = self.outcomes
        width = support.shape[1]
        while width and support[:, width - 1].max() < 0:
            width -= 1
        norms = norms[:, : n_iter.max() + 1]
        if criteria is not None:
            criteria = criteria[:, ~np.isnan(criteria).all(axis=0)]
        return Outcomes(support[:, :width], values[:, :width], norms, n_iter, reasons, criteria)

    def _insert(self, rows: Ints | slice, new: Outcomes) -> None:
        if self.missing == self.count:
            empty = (np.empty((self.count, 0), table.dtype) for table in new[:3])
            counts = np.zeros((2, self.count), np.intp)
            criteria = None if new.criteria is None else np.empty((self.count, 0))
            self.outcomes = Outcomes._make([*empty, *counts, criteria])
        for name, padding in _PADDING.items():
            if (part := getattr(new, name)) is None:
                continue
            table = getattr(self.outcomes, name)
            width, room = part.shape[1], table.shape[1]
            if width > room:  # with some to spare, as later signals may take a little longer
                more = max(width - room, room // 4)
                table = np.pad(table, [(0, 0), (0, more)], constant_values=padding)
                self.outcomes = self.outcomes._replace(**{name: table})
            table[rows, :width] = part
        self.outcomes.n_iter[rows], self.outcomes.reasons[rows] = new.n_iter, new.reasons
