"""Time `fast` and its rivals on one case."""

import logging
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ompsr._pipeline.benchmark.cases import Case
from ompsr._pipeline.benchmark.inputs import make
from ompsr._pipeline.benchmark.race import race
from ompsr._pipeline.benchmark.solvers import solver
from ompsr._pipeline.job import Job
from ompsr._pipeline.runner.provenance import provenance
from ompsr._solvers.fast.strategy import SMALL_MATRIX

_log = logging.getLogger(__name__)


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
        rows = race(calls, A.shape[1], job.threads) | rows
    shared = case.model_dump(exclude={"problem", "rivals"}) | provenance(job.threads)
    shared["source"] = case.problem.source if case.problem else "generated"
    job.save([shared | {"solver": name} | row for name, row in rows.items()])
