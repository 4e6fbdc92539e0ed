"""Time solvers in turns, so that a busy spell hits them alike."""

import re
import statistics
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from ompsr._pipeline.runner.calm import TimedTurns

# Each library has its own thread pool, which spins for a while after a call.
_SETTLE = 0.12
Judge = Callable[[Any], dict[str, Any]]


class _Runner:
    """Times a call, and keeps the support, the memory and the marks of the first."""

    def __init__(self, call: Callable[[], Any], d: int, judge: Judge | None) -> None:
        self._call, self._d, self._judge = call, d, judge
        self.marks: dict[str, Any] = {}
        self.support: Any = None
        self.peak_mb = np.nan

    def __call__(self) -> float:
        first = self.support is None
        memory = _peak_mb(reset=True) if first else 0.0
        start = time.perf_counter()
        x = self._call()
        seconds = time.perf_counter() - start
        if first:
            self.peak_mb = _peak_mb(reset=False) - memory
            self.support = scipy.sparse.csc_array(
                (x.reshape(self._d, -1) if isinstance(x, np.ndarray) else x) != 0
            )
            self.marks = self._judge(x) if self._judge else {}
        return seconds


def race(
    calls: dict[str, Callable[[], Any]],
    d: int,
    threads: int,
    turns: int = 7,
    allowance: float = 2.0,
    judge: Judge | None = None,
) -> dict[str, dict[str, Any]]:
    """Each call's columns of benchmark.csv. A call returns x, with ``d`` rows.

    Supports are compared with that of the first call. ``judge`` gives further columns from an x.
    """
    runners = {name: _Runner(call, d, judge) for name, call in calls.items()}
    timed_turns = {
        name: TimedTurns(runner, threads, turns, allowance, patience=2 * allowance)
        for name, runner in runners.items()
    }
    going = list(timed_turns.values())
    while going := [series for series in going if not series.finished]:
        for series in going:
            time.sleep(_SETTLE)
            series.take()
    first = next(iter(runners.values()))
    return {
        name: {
            # A solver that gave up early has not done the work that is timed.
            "status": "ok"
            if 2 * runners[name].support.nnz >= first.support.nnz
            else "stopped early",
            "seconds": statistics.median(series.results),
            "repeats": len(series.results),
            "stolen": statistics.mean(
                t.spell.stolen / t.spell.wall / threads for t in series.counted
            ),
            "disturbed": not series.calm,
            "peak_mb": runners[name].peak_mb,
            "same_support": float(
                np.mean((runners[name].support != first.support).sum(axis=0) == 0)
            ),
            **runners[name].marks,
        }
        for name, series in timed_turns.items()
    }


def _peak_mb(reset: bool) -> float:
    """The process's peak resident memory; NaN where Linux's counters are missing."""
    with suppress(OSError):
        if reset:
            Path("/proc/self/clear_refs").write_text("5")
        if match := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(match[1]) * 1024 / 1e6
    return np.nan
