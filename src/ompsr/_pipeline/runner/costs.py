"""Memory and time that a job needs, from the size of its problem."""

import math
from collections.abc import Collection

from ompsr._pipeline.data.specs import Draws, Patches, Point, Problem
from ompsr._pipeline.job import BASE_MB
from ompsr._pipeline.runner.speeds import Speeds
from ompsr._pipeline.runner.step import Step, start_up
from ompsr._pipeline.runner.tasks import Run, Task
from ompsr._solvers.native import LEVEL

# The rates of the solvers' float64 work and of the int8 product, over that of a matrix product.
_FLOAT64 = 0.55
_INT8 = {"avx512-vnni": 7.0, "avx2": 2.2, "neon": 2.2, "portable": 1.0, "reference": 0.1}[LEVEL]
# Seconds of a typical core to load the solver or start a user's method.
_LOADING = 0.5
# Those of a solve's set-up and scoring, and of an iteration's Python.
_SOLVE, _ITERATION = 1e-3, 2e-5


def _atoms(problem: Problem | Point, k: int, cap: float | None, margin: float) -> int:
    """Runs that recover take little more than k atoms; near k = N/3 they start to go on to N."""
    n = min(problem.n_rows, problem.d)
    return min(n, math.ceil(k * (min(cap or math.inf, margin) if cap or 3 * k < n else n)))


def signal_mb(d: int) -> int:
    """From the length, as the file may not be there yet. Text, a string per cell, costs most."""
    return BASE_MB + 300 * d // 10**6


def table_mb(solves: Collection[Step]) -> int:
    """For a job that holds the rows of all these solves."""
    rows = sum(len(step.spec.runs) * step.spec.count for step in solves)
    return max([BASE_MB + rows // 30, *(step.memory_mb for step in solves if not step.alone)])


def memory_mb(task: Task, problem: Problem, k: int) -> int:
    """Φ, its int8 copy and two N × atoms work arrays. A file or a user's method takes a copy."""
    copies = 1.125 + (not isinstance(problem.matrix, str) or task.runs[0].code is not None)
    atoms = _atoms(problem, k, task.oracle_cap, max(1.5, task.oracle_cap or 0))
    return BASE_MB + math.ceil(8 * problem.n_rows * (copies * problem.d + 2 * atoms) / 1e6)


def table_seconds(speeds: Speeds) -> float:
    return speeds.scalar(4.0)


def export_seconds(megabytes: float, speeds: Speeds) -> float:
    return start_up(speeds) + megabytes / 100


def phase_seconds(solves: int, d: int, speeds: Speeds) -> float:
    return start_up(speeds) + solves * speeds.scalar(_SOLVE + d**3 / 5e9)


def drawing_seconds(draws: Draws, speeds: Speeds) -> float:
    """For a job that builds these problems and does nothing else."""
    return start_up(speeds) + 1.3 * draws.count * draws.problem.entries / speeds.drawn


def imaging_seconds(task: Task, problem: Patches, speeds: Speeds) -> float:
    """A batch costs little beside the picture's scores. A user's method takes a call a patch."""
    one = _solve_seconds(task.runs[0], problem.n_rows, problem.d, problem.k, speeds)
    trial = speeds.scalar(5e-7 * problem.count * problem.d) * len(task.runs)
    trial += problem.count * one / 4 if task.runs[0].code else 0
    return start_up(speeds) + speeds.scalar(_LOADING) + trial * task.count


def seconds(task: Task, problem: Problem | Point, k: int, speeds: Speeds) -> float:
    atoms, total = _atoms(problem, k, task.oracle_cap, 1.1), 0.0
    for run in task.runs:
        once = _solve_seconds(run, problem.n_rows, problem.d, atoms, speeds)
        once = min(once, run.time_limit or math.inf)
        total += min(5 * max(once, 0.03), 1 + once) if task.timed else once
    return drawing_seconds(task, speeds) + speeds.scalar(_LOADING) + total * task.count


def _solve_seconds(run: Run, n: int, d: int, atoms: int, speeds: Speeds) -> float:
    """A user's method is taken to cost what OMP-SR does, and a few rounds of Python more."""
    iterations, one_pass = atoms / run.block_size, 8 * n * d / speeds.streamed
    python = speeds.scalar(_SOLVE + iterations * _ITERATION + 0.02 * bool(run.code))
    if run.method == "fast":
        flops = 2 * n * d * iterations / _INT8 + 1.5 * n * atoms**2 / _FLOAT64
        return python + 3 * one_pass + flops / speeds.flops
    afresh = run.method in {"omp", "gomp"}
    flops = n * atoms**2 * (2 * iterations / 3 if afresh else 4) / _FLOAT64
    return python + iterations * one_pass + flops / speeds.flops
