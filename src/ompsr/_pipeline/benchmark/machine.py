"""Measure the machine's limits, and the latency of a first call."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from ompsr._machine import usable_cpus
from ompsr._pipeline.job import Job
from ompsr._pipeline.runner.calm import Takes
from ompsr._pipeline.runner.speeds import Probe, multiplying, streaming
from ompsr._solvers.fast.int8 import product
from ompsr._solvers.runtime.compiled import aligned
from ompsr._solvers.runtime.threads import split

_FIRST_CALL = """
import time, numpy as np
rng = np.random.default_rng(0)
A, y = rng.standard_normal((392, 784)), rng.standard_normal(392)
start = time.perf_counter()
import ompsr._solvers.runtime.compiling
ompsr._solvers.runtime.compiling.turn_on()  # or so small a call would not use the kernels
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
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        for name in "first_call_compiling_seconds", "first_call_cached_seconds":
            output = subprocess.check_output([sys.executable, "-c", _FIRST_CALL], env=environment)
            record[name] = float(output)
    job.save(record)


def _rate(probe: Probe) -> float:
    """In billions a second. A limit is the best that was seen, not the typical."""
    takes = Takes(probe.rate, usable_cpus(), 7, 1.0, 5.0)
    takes.complete()
    return max(takes.results) / 1e9


def _int8_rate() -> float:
    panels = aligned((9600 // product.PANEL, 4000 // 4, product.PANEL), np.int32)
    words, sums = np.empty((64, panels.shape[1]), np.int32), np.zeros(64, np.int32)
    panels[:] = words[:] = 1
    work = 4000 * 9600 * 64

    def multiply(first: int, last: int) -> None:
        out = product.allocate_products(len(words), (last - first) * product.PANEL)
        product.multiply(panels, first, last, words, sums, len(words), out)

    return _rate(Probe(lambda: split(multiply, len(panels), work / 8), 2 * work))
