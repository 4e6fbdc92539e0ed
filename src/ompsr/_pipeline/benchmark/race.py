"""Time solvers in turns, so that a busy spell hits them alike."""

import re
import statistics
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import scipy.sparse

# A solver gets this many turns, unless it has used up its seconds. A turn repeats short calls.
_TURNS, _ALLOWANCE, _TURN = 7, 8.0, 0.1
# A turn is taken again if a virtual machine's host kept more than this share of the CPUs,
# for at most so many rounds in all, and so many lost seconds a solver.
CALM, _ROUNDS, _PATIENCE = 0.03, 28, 45.0
# Each library has its own thread pool, which spins for a while after a call.
_SETTLE = 0.15


class _Turn(NamedTuple):
    times: list[float]
    stolen: float


@dataclass
class _Runner:
    call: Callable[[], Any]
    calm: list[_Turn] = field(default_factory=list)
    disturbed: list[_Turn] = field(default_factory=list)
    support: Any = None
    peak_mb: float = np.nan

    @property
    def finished(self) -> bool:
        enough = len(self.calm) == _TURNS or sum(_times(self.calm)) > _ALLOWANCE
        return enough or sum(_times(self.disturbed)) > _PATIENCE

    def take_turn(self, d: int) -> None:
        time.sleep(_SETTLE)
        memory, stolen, times = _peak_mb(reset=True), stolen_seconds(), list[float]()
        while sum(times) < _TURN:
            start = time.perf_counter()
            x = self.call()
            times.append(time.perf_counter() - start)
            if self.support is None:
                self.peak_mb = _peak_mb(reset=False) - memory
                self.support = scipy.sparse.csc_array(x.reshape(d, -1) != 0)
            del x
        turn = _Turn(times, (stolen_seconds() - stolen) / sum(times))
        (self.calm if turn.stolen <= CALM else self.disturbed).append(turn)


def race(calls: dict[str, Callable[[], Any]], d: int) -> dict[str, dict[str, Any]]:
    """Each call's columns of benchmark.csv. A call returns x, with ``d`` rows."""
    runners = {name: _Runner(call) for name, call in calls.items()}
    for _ in range(_ROUNDS):
        for runner in runners.values():
            if not runner.finished:
                runner.take_turn(d)
    rows = {}
    for name, runner in runners.items():
        turns = runner.calm or runner.disturbed
        differences = (runner.support != runners["fast"].support).sum(axis=0)
        rows[name] = {
            "status": "ok",
            "seconds": statistics.median(_times(turns)),
            "repeats": len(_times(turns)),
            "stolen": statistics.mean(turn.stolen for turn in turns),
            "peak_mb": runner.peak_mb,
            "same_support": float(np.mean(differences == 0)),
        }
    return rows


def _times(turns: list[_Turn]) -> list[float]:
    return [seconds for turn in turns for seconds in turn.times]


def stolen_seconds() -> float:
    """How long the host has kept an average CPU from this machine; only Linux tells."""
    return getattr(psutil.cpu_times(), "steal", 0.0) / (psutil.cpu_count() or 1)


def _peak_mb(reset: bool) -> float:
    """The process's peak resident memory; NaN where Linux's counters are missing."""
    with suppress(OSError):
        if reset:
            Path("/proc/self/clear_refs").write_text("5")
        if match := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(match[1]) * 1024 / 1e6
    return np.nan
