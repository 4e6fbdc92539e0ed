"""Time `fast` and its rivals on one case, taking turns so that a busy spell hits them alike."""

import logging
import re
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from ompsr._pipeline.benchmark.cases import Case
from ompsr._pipeline.benchmark.inputs import make
from ompsr._pipeline.benchmark.solvers import solver
from ompsr._pipeline.job import Job
from ompsr._pipeline.provenance import provenance
from ompsr._solvers.fast.strategy import SMALL_MATRIX

_log = logging.getLogger(__name__)
# A solver gets this many turns, unless it has used up its seconds. A turn repeats short calls.
_TURNS, _ALLOWANCE, _TURN = 7, 8.0, 0.1
# Each library has its own thread pool, which spins for a while after a call.
_SETTLE = 0.15


def run(job: Job) -> None:
    case = Case.model_validate(job.spec)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        A, Y = make(case, job.threads, Path(scratch))
        rows: dict[str, dict[str, Any]] = {}
        calls: dict[str, Callable[[], Any]] = {}
        for name in ("fast", *case.rivals):
            try:
                call = solver(name, case, job.threads)
            except ImportError as error:
                rows[name] = {"status": f"skipped: {error.name} is not installed"}
                _log.info("%s: %s is %s", case.name, name, rows[name]["status"])
                continue
            # The warm-up: a corner of the problem that is still large enough to take its route.
            corner = A[:1024, : SMALL_MATRIX // min(len(A), 1024) + 1]
            order: Any = "C" if case.layout == "C" else "F"
            call(np.array(corner, order=order), Y[:1024, :256].copy("F"), min(case.k, 40))
            calls[name] = partial(call, A, Y, case.k)
        rows = _race(calls, A.shape[1]) | rows
    shared = case.model_dump(exclude={"problem", "rivals"}) | provenance(job.threads)
    shared["source"] = case.problem.source if case.problem else "generated"
    job.save([shared | {"solver": name} | row for name, row in rows.items()])


def _race(calls: dict[str, Callable[[], Any]], d: int) -> dict[str, dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = {name: {"status": "ok"} for name in calls}
    times: dict[str, list[float]] = {name: [] for name in calls}
    supports = {}
    for turn in range(_TURNS):
        for name, call in calls.items():
            if sum(times[name]) > _ALLOWANCE:
                continue
            time.sleep(_SETTLE)
            before, end = _peak_mb(reset=True), time.perf_counter() + _TURN
            while (start := time.perf_counter()) < end:
                x = call()
                times[name].append(time.perf_counter() - start)
                if name not in supports:
                    rows[name]["peak_mb"] = _peak_mb(reset=False) - before
                    supports[name] = scipy.sparse.csc_array(x.reshape(d, -1) != 0)
                del x
            if turn == 0:
                differences = (supports[name] != supports["fast"]).sum(axis=0)
                rows[name]["same_support"] = float(np.mean(differences == 0))
    for name, values in times.items():
        rows[name] |= {"seconds": statistics.median(values), "repeats": len(values)}
    return rows


def _peak_mb(reset: bool) -> float:
    """The process's peak resident memory; NaN where Linux's counters are missing."""
    with suppress(OSError):
        if reset:
            Path("/proc/self/clear_refs").write_text("5")
        if match := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(match[1]) * 1024 / 1e6
    return np.nan
