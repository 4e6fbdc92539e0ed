"""Measure the machine's limits, and the latency of a first call."""

import subprocess
import sys

import numpy as np

from ompsr import prepare, solve_many
from ompsr._machine import usable_cpus
from ompsr._pipeline.job import Job
from ompsr._pipeline.runner.calm import TimedTurns
from ompsr._pipeline.runner.speeds import Probe, multiplying, streaming
from ompsr._solvers import native

_FIRST_CALL = """
import time, numpy as np
rng = np.random.default_rng(0)
A, y = rng.standard_normal((392, 784)), rng.standard_normal(392)
start = time.perf_counter()
import ompsr
ompsr.solve(A, y, max_atoms=126)
print(time.perf_counter() - start)
"""


def run(job: Job) -> None:
    record = {
        "float64_gflops": _rate(multiplying(np.float64)),
        "float32_gflops": _rate(multiplying(np.float32)),
        "memory_gb_per_s": _rate(streaming()),
        "int8_gops": _int8_rate(),
    }
    # Nothing is compiled or cached at a first call, so both of these columns measure the same.
    for name in "first_call_compiling_seconds", "first_call_cached_seconds":
        record[name] = float(subprocess.check_output([sys.executable, "-P", "-c", _FIRST_CALL]))
    job.save(record)


def _rate(probe: Probe) -> float:
    """Measure a rate, in billions a second. A limit is the best seen, and not the typical."""
    timed_turns = TimedTurns(probe.rate, usable_cpus(), turns=7, allowance=1.0, patience=5.0)
    timed_turns.complete()
    return max(timed_turns.results) / 1e9


def _int8_rate() -> float:
    """Time the screen on a large prepared Φ, where the int8 product is nearly all the work."""
    rng = np.random.default_rng(0)
    A = prepare(rng.standard_normal((2000, 19_200), np.float32))
    Y = rng.standard_normal((2000, 96))
    with native.only("screened"):
        return _rate(Probe(lambda: solve_many(A, Y, max_atoms=4), 2 * 4 * Y.size * A.shape[1]))
