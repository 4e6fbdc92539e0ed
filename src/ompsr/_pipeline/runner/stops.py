"""Run a built-in method once, and mark where it meets each of its stops."""

import logging
import math
from collections.abc import Sequence
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ompsr import Iteration, solve
from ompsr._pipeline.data.patches import Patched
from ompsr._pipeline.data.problems import AnyInstance, true_atoms
from ompsr._pipeline.runner.solve_specs import LINEAR, ORACLE, VARIANTS, RunSpec
from ompsr._pipeline.runner.told import least_squares, solved, told_k
from ompsr._solvers.arrays import Floats, Ints

_log = logging.getLogger(__name__)
_PROGRESS_EVERY = 15.0
_STATUS = {"callback": "time-limit", "max_atoms": "capped", "rtol": "converged"}


class Mark(NamedTuple):
    status: str
    iterations: int | None
    support: Ints
    x: Floats
    residual_norm: float
    seconds: float
    clock: Sequence[float] = ()  # the seconds to each iteration


Marks = dict[str, Mark]


def judged(instance: AnyInstance, x: Floats, iterations: int | None, seconds: float) -> Mark:
    """The one rule for methods that stand side by side: x's k largest entries count as found."""
    count = min(instance.k, np.count_nonzero(x))
    largest = np.argsort(-np.abs(x), kind="stable")[:count] if x.ndim == 1 else np.empty(0, int)
    residual_norm = float(np.linalg.norm(instance.y - instance.A @ x))
    return Mark("ok", iterations, largest, x, residual_norm, seconds)


def _given_atoms(instance: AnyInstance) -> Ints:
    """A picture has no true support, so its baseline takes the coarsest atoms."""
    if isinstance(instance, Patched):
        return instance.coarsest_atoms
    return np.flatnonzero(true_atoms(instance))


def _run_as_told(instance: AnyInstance, run: RunSpec) -> Marks:
    """The call that a user would make, knowing k or ‖ε‖."""
    A = instance.A
    y = instance.y
    limit = run.time_limit
    start = perf_counter()
    options = VARIANTS.get(run.method, {"method": run.method}) | {"block_size": run.block_size}
    options |= run.params
    if limit is not None:
        options["callback"] = lambda _: perf_counter() - start > limit
    if run.method in (ORACLE, LINEAR):
        estimate = least_squares(A, y, _given_atoms(instance))
    elif run.told == "k":
        estimate = told_k(A, y, instance.k, instance.noise, **options)
    else:
        estimate = solved(A, y, tol=instance.noise, **options)
    mark = judged(instance, estimate.x, estimate.iterations, perf_counter() - start)
    if estimate.was_interrupted:
        mark = mark._replace(status="time-limit")
    return dict.fromkeys(run.stops(instance.noise > 0), mark)


def run_to_stops(instance: AnyInstance, run: RunSpec, cap: float | None, label: str) -> Marks:
    if run.told:
        return _run_as_told(instance, run)
    atoms = math.ceil(cap * instance.k) if cap else None
    marks = _solve(instance, run, run.stops(instance.noise > 0), atoms, label)
    # The cap is for the oracle alone, and this stop needs none.
    if "residual" in marks and len(marks["residual"].support) == atoms:
        marks |= _solve(instance, run, ["residual"], None, label)
    return marks


def _solve(
    instance: AnyInstance, run: RunSpec, stops: list[str], atoms: int | None, label: str
) -> Marks:
    watch = _Watch(instance, run, stops, label)
    result = solve(
        instance.A,
        instance.y,
        method=run.method,
        block_size=run.block_size,
        max_atoms=atoms,
        normalize=False,
        callback=watch,
    )
    seconds = perf_counter() - watch.start
    status = _STATUS.get(result.stop_reason, "not-recovered")
    if len(result.support) == len(instance.y):  # N atoms fit any y
        status = "not-recovered"
    reached = result.n_iter, result.support, result.x, result.residual_norms[-1]
    return {
        stop: watch.marks.get(stop, Mark(status, *reached, seconds, watch.clock)) for stop in stops
    }


class _Watch:
    """A callback that marks the first iteration at which each stop holds.

    OMP's path does not depend on when it is stopped, so one run serves all stops.
    """

    def __init__(self, instance: AnyInstance, run: RunSpec, stops: list[str], label: str) -> None:
        self._true = set(np.flatnonzero(instance.x).tolist())
        self._k = len(self._true)
        self._noise = instance.noise
        self._limit = run.time_limit or math.inf
        self._label = label
        self.stops = stops
        self.clock: list[float] = []
        self.marks: Marks = {}
        if (size := float(np.linalg.norm(instance.y))) <= self._noise and "residual" in stops:
            self.marks["residual"] = Mark("ok", 0, np.empty(0, np.intp), 0 * instance.x, size, 0.0)
        self._seen, self._next_report = 0, _PROGRESS_EVERY
        self.start = perf_counter()

    def __call__(self, state: Iteration) -> bool:
        self._true.difference_update(state.support[self._seen :].tolist())
        self._seen = len(state.support)
        if state.n_iter == self._k:
            self._mark("k", state)
        if not self._true:
            self._mark("all-found", state)
        if state.residual_norm <= self._noise:
            self._mark("residual", state)
        elapsed = perf_counter() - self.start
        self.clock.append(elapsed)
        if elapsed > self._next_report:
            self._next_report += _PROGRESS_EVERY
            progress = self._label, self._k - len(self._true), self._k, elapsed
            _log.debug("%s: %d of %d true atoms after %.0f s", *progress)
        return len(self.marks) == len(self.stops) or elapsed > self._limit

    def _mark(self, stop: str, state: Iteration) -> None:
        if stop in self.stops and stop not in self.marks:
            reached = state.n_iter, state.support, state.x, state.residual_norm
            self.marks[stop] = Mark("ok", *reached, perf_counter() - self.start, self.clock)
