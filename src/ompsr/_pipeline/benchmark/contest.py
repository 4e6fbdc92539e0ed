"""Time `fast` and its rivals on a job's cases."""

import logging
import multiprocessing
import os
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ompsr import solve_many
from ompsr._pipeline.benchmark.cases import GROUP_SIZE, Case
from ompsr._pipeline.benchmark.inputs import make
from ompsr._pipeline.benchmark.race import race
from ompsr._pipeline.benchmark.solvers import solver
from ompsr._pipeline.job import Job
from ompsr._pipeline.runner.provenance import provenance
from ompsr._solvers.native import CPU_VARIABLE, LEVEL

_log = logging.getLogger(__name__)
# Seconds of a call from which a rival is not tried on one thread.
_LONG = 1.0
# Each library reads its variable as it loads, so these need a new process.
_AVX2_ONLY = {
    CPU_VARIABLE: "avx2",
    "OPENBLAS_CORETYPE": "Haswell",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}


def run(job: Job) -> None:
    results = []
    for case in map(Case.model_validate, job.spec):
        if not case.avx2:
            results.append(contest(case, job.threads))
        elif LEVEL == "avx512-vnni":  # on any other CPU, the case would repeat another
            os.environ.update(_AVX2_ONLY)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                results.append(pool.submit(contest, case, job.threads).result())
    job.save(results)


def contest(case: Case, threads: int) -> list[dict[str, Any]]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        warnings.catch_warnings(action="ignore"),
        threadpool_limits(threads),
    ):
        A, Y = make(case, threads, Path(scratch))
        rows: dict[str, dict[str, Any]] = {}
        calls: dict[str, Callable[[], Any]] = {}
        for name in ("fast", *case.rivals):
            try:
                calls[name] = solver(name, case, A, Y, threads)
            except ImportError as error:
                rows[name] = {"status": f"skipped: {error.name} is not installed"}
                _log.info("%s: %s is %s", case.name, name, rows[name]["status"])
                continue
            _warm_up(name, case, A, Y, threads)
        judge = partial(_coding_error, Y, case.k) if case.call == "k-svd" else None
        rows = race(calls, case.d, threads, *case.effort, judge) | rows if "fast" in calls else {}
        _try_one_thread(rows, case, A, Y, threads)
    shared = case.model_dump(exclude={"problem", "rivals"}) | provenance(threads)
    shared["source"] = case.problem.source if case.problem else "generated"
    return [shared | {"solver": name} | row for name, row in rows.items()]


def _try_one_thread(
    rows: dict[str, dict[str, Any]], case: Case, A: Any, Y: Any, threads: int
) -> None:
    """Threads slow some rivals down, so each gets the better of its times on one and on all."""
    timed = (name for name in case.rivals if rows.get(name, {}).get("status") == "ok")
    short = [name for name in timed if threads > 1 and rows[name]["seconds"] < _LONG]
    if not short:
        return
    with threadpool_limits(1):
        alone = race({name: solver(name, case, A, Y, 1) for name in short}, case.d, 1, *case.effort)
    for name, row in alone.items():
        if row["seconds"] < rows[name]["seconds"]:
            rows[name] |= {key: row[key] for key in ("seconds", "repeats", "stolen", "disturbed")}


def _coding_error(Y: Any, k: int, atoms: Any) -> dict[str, Any]:
    """Score a learned dictionary by the same coder, whoever has learned it."""
    left = Y - atoms.T @ solve_many(atoms.T, Y, max_atoms=k).sparse
    return {"rmse": float(np.sqrt(np.mean(left**2))), "same_support": None}


def _warm_up(name: str, case: Case, A: Any, Y: Any, threads: int) -> None:
    """Load the solver's code, on a corner of the problem."""
    if isinstance(A, np.ndarray):
        n = min(len(A), 200)
        A = np.array(A[:n, : 2**14 // n * GROUP_SIZE], order="K")
        Y = Y[:n, :16].copy("F")
        A /= np.linalg.norm(A, axis=0).clip(1e-30)  # as the peers require
    elif case.kind != "operator":
        Y = Y[:, :2]
    solver(
        name,
        case.model_copy(update={"k": min(case.k, GROUP_SIZE, min(A.shape) // 2)}),
        A,
        Y,
        threads,
    )()
