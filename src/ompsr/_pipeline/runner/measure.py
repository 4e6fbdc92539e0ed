"""Run one method on one instance, and score it at each of the paper's stops."""

import logging
import math
import statistics
from collections.abc import Iterator
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ompsr import Iteration, solve
from ompsr._pipeline.data.problems import Instance, generator
from ompsr._pipeline.runner.tasks import Run
from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.fast.strategy import SMALL_MATRIX

Row = dict[str, Any]

_log = logging.getLogger(__name__)
# A solve is repeated until it has had this many runs, or this many seconds in all.
_REPEATS, _ENOUGH = 7, 1.5
_PROGRESS_EVERY = 15.0


class _Mark(NamedTuple):
    status: str
    iterations: int
    support: Ints
    x: Floats
    residual_norm: float
    seconds: float


class _Watch:
    """A callback that marks the first iteration at which each stop holds.

    OMP's path does not depend on when it is stopped, so one run serves all stops.
    """

    def __init__(self, instance: Instance, run: Run, label: str) -> None:
        self._true = set(np.flatnonzero(instance.x).tolist())
        self._k, self._noise = len(self._true), instance.noise
        self._limit, self._label = run.time_limit or math.inf, label
        self.stops = (
            ["k"] * (run.block_size == 1) + ["all-found"] + ["residual"] * (self._noise > 0)
        )
        self.marks: dict[str, _Mark] = {}
        if (size := float(np.linalg.norm(instance.y))) <= self._noise:
            self.marks["residual"] = _Mark("ok", 0, np.empty(0, np.intp), 0 * instance.x, size, 0.0)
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
        if elapsed > self._next_report:
            self._next_report += _PROGRESS_EVERY
            progress = self._label, self._k - len(self._true), self._k, elapsed
            _log.info("%s: %d of %d true atoms after %.0f s", *progress)
        return len(self.marks) == len(self.stops) or elapsed > self._limit

    def _mark(self, stop: str, state: Iteration) -> None:
        if stop in self.stops and stop not in self.marks:
            reached = state.n_iter, state.support, state.x, state.residual_norm
            self.marks[stop] = _Mark("ok", *reached, perf_counter() - self.start)


def _solve(instance: Instance, run: Run, cap: float | None, label: str) -> dict[str, _Mark]:
    atoms = math.ceil(cap * np.count_nonzero(instance.x)) if cap else None
    watch = _Watch(instance, run, label)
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
    status = {"callback": "time-limit", "max_atoms": "capped", "rtol": "converged"}.get(
        result.stop_reason, "not-recovered"
    )
    if len(result.support) == len(instance.y):  # N atoms fit any y
        status = "not-recovered"
    end = _Mark(status, result.n_iter, result.support, result.x, result.residual_norms[-1], seconds)
    return {stop: watch.marks.get(stop, end) for stop in watch.stops}


def warm_up(method: str, block_size: int, large: bool) -> None:
    """Load the kernels and wake BLAS, on a problem that takes the same route."""
    rng, rows = generator("warm-up"), 1024 if large else 256
    A = rng.random((SMALL_MATRIX // rows + 1 if large else 512, rows)).T - 0.5
    solve(A, rng.random(rows), method=method, block_size=min(block_size, 2), max_atoms=40)


def measure(
    instance: Instance, run: Run, cap: float | None, timed: bool, label: str
) -> Iterator[Row]:
    """One row per stop. ``support`` and ``values`` are for later steps, not for runs.csv."""
    if timed:
        warm_up(run.method, run.block_size, instance.A.size > SMALL_MATRIX)
    start, repeats = perf_counter(), [_solve(instance, run, cap, label)]
    marks = repeats[0]
    finished = all(mark.status != "time-limit" for mark in marks.values())
    while timed and finished and len(repeats) < _REPEATS and perf_counter() - start < _ENOUGH:
        repeats.append(_solve(instance, run.model_copy(update={"time_limit": None}), cap, label))

    true = instance.x != 0
    for stop, mark in marks.items():
        row: Row = {
            "N": len(instance.y),
            "d": len(true),
            "k": int(true.sum()),
            "noise": instance.noise,
            "method": run.method,
            "block_size": run.block_size,
            "stop": stop,
            "iterations": mark.iterations,
            "found": int(true[mark.support].sum()),
            "status": mark.status,
        }
        if mark.status != "time-limit":
            row["nmse"] = float(np.linalg.norm(mark.x - instance.x) / np.linalg.norm(instance.x))
            row["residual"] = float(mark.residual_norm / (np.linalg.norm(instance.y) or 1.0))
        if timed:
            row["seconds"] = statistics.median(repeat[stop].seconds for repeat in repeats)
            row["repeats"] = len(repeats)
            row["support"], row["values"] = mark.support.tolist(), mark.x[mark.support].tolist()
            row["hits"] = true[mark.support].tolist()
        yield row
