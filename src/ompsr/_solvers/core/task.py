"""What a route is given: a problem whose numbers are in range, and the way out for its answers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, default_errors, read_only
from ompsr._solvers.core.outcomes import Collector, Outcomes, consecutive
from ompsr._solvers.core.stops import FULL_RANK, GOING, Stops
from ompsr._solvers.core.variants import Variants
from ompsr._solvers.result import Callback, Iteration
from ompsr._solvers.runtime.progress import Progress


class Signals(NamedTuple):
    """Y, which is scaled and weighted a few columns at a time and never copied whole."""

    given: Numbers
    dtype: np.dtype[Any]
    unit: float = 1.0
    weights: Numbers | None = None  # one column, or a column for each signal
    root_unit: float = 1.0

    def read(self, which: Ints) -> Numbers:
        """A row a signal, which may be a view of the caller's array."""
        rows = np.ascontiguousarray(self.given[:, consecutive(which)].T, self.dtype)
        if self.weights is not None:  # under a weight of zero, the value may be anything
            roots = self.roots(which)
            return np.where(roots > 0, rows, 0) / self.unit * roots
        return rows if self.unit == 1 else (rows.view(np.float64) / self.unit).view(self.dtype)

    def roots(self, which: Ints) -> Floats:
        """√w, in one row or in a row for each signal."""
        assert self.weights is not None
        own = self.weights if self.weights.shape[1] == 1 else self.weights[:, consecutive(which)]
        return np.asarray(np.sqrt(own.T, dtype=float, order="C") / self.root_unit)


class Task(NamedTuple):
    dictionary: Any  # of a kind that the route takes
    signals: Signals
    stops: Stops
    variants: Variants  # with ``weights`` only if the signals have their own
    method: str
    normalize: bool
    penalty: float  # for each atom, under AIC or BIC

    @property
    def expected_atoms(self) -> int:
        """What to plan for. A count is taken at its word, unless a tolerance comes with it."""
        stops = self.stops
        if stops.at_capacity != FULL_RANK and not stops.tol:
            return stops.capacity
        return min(stops.capacity, max(32, int(self.dictionary.n_rows) // 8))


@dataclass(slots=True)
class Outlet:
    """Undoes the scaling of whatever a route finds, and passes it on to the caller."""

    collector: Collector
    progress: Progress
    callback: Callback | None
    n_atoms: int
    atom_units: Floats | float
    signal_unit: float
    norm_unit: float
    shown: dict[int, int]  # for each signal, the iterations that the callback has seen
    route: str = ""  # if set, it is credited in place of the route that reports

    def add(self, signals: Ints, outcomes: Outcomes, route: str) -> None:
        """Keep those that are solved."""
        if outcomes.reasons.item(outcomes.reasons.argmin()) <= GOING:
            solved = outcomes.reasons > GOING
            signals, outcomes = signals[solved], outcomes.rows(solved)
        if not len(signals):
            return
        if isinstance(self.atom_units, np.ndarray) or not self.signal_unit == self.norm_unit == 1:
            values = self._unscaled(outcomes.support, outcomes.values)
            outcomes = outcomes._replace(values=values, norms=outcomes.norms * self.norm_unit)
        self.collector.add(signals, outcomes, self.route or route)
        self.progress.solved(len(signals))

    def interrupts(
        self, signal: int, n_iter: int, support: Ints, r_norm: float, fit: Callable[[], Numbers]
    ) -> bool:
        """Show an iteration to the callback, unless a route that gave up has done so."""
        if self.callback is None or n_iter <= self.shown.get(signal, 0):
            return False
        self.shown[signal], x = n_iter, partial(self._expanded, support, fit)
        return bool(
            self.callback(Iteration(n_iter, read_only(support), r_norm * self.norm_unit, signal, x))
        )

    def _unscaled(self, support: Ints, values: Numbers) -> Numbers:
        units = np.broadcast_to(self.atom_units, self.n_atoms)[support]
        return np.asarray(values * (self.signal_unit / np.where(support < 0, np.inf, units)))

    @default_errors
    def _expanded(self, support: Ints, fit: Callable[[], Numbers]) -> Numbers:
        values = self._unscaled(support, fit()).T
        x = np.zeros((self.n_atoms, *values.shape[1:]), values.dtype)
        x[support] = values
        return x


Route = Callable[[Task, Ints, Outlet], None]
