"""Memory and time that a job needs, from the size of its problem."""

import math
from collections.abc import Collection

from ompsr._pipeline.data.specs import Draws, Point, Problem
from ompsr._pipeline.job import BASE_MB
from ompsr._pipeline.runner.step import Step
from ompsr._pipeline.runner.tasks import Run, Task

# What two cores of the reference machine reach in these solvers, a second.
_FLOPS, _BYTES, _INT8_OPS, _DRAWN = 45e9, 27e9, 600e9, 1.2e8
# Seconds to start the process of a user's method.
_WORKER = 1.5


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


def drawing_seconds(draws: Draws) -> float:
    """For a job that builds these problems and does nothing else."""
    return 2 + draws.count * draws.problem.entries / _DRAWN


def seconds(task: Task, problem: Problem | Point, k: int) -> float:
    atoms, total = _atoms(problem, k, task.oracle_cap, 1.1), 0.0
    for run in task.runs:
        once = min(
            _solve_seconds(run, problem.n_rows, problem.d, atoms), run.time_limit or math.inf
        )
        total += min(5 * max(once, 0.03), 1 + once) if task.timed else once
    return drawing_seconds(task) + _WORKER * bool(task.runs[0].code) + total * task.count


def _solve_seconds(run: Run, n: int, d: int, atoms: int) -> float:
    """A user's method is taken to cost what OMP-SR does, and a few rounds of Python more."""
    iterations, one_pass = atoms / run.block_size, 8 * n * d / _BYTES
    if run.method == "fast":
        return 3 * one_pass + 2 * n * d * iterations / _INT8_OPS + 3 * n * atoms**2 / _FLOPS
    afresh = run.method in {"omp", "gomp"}
    flops = n * atoms**2 * (2 * iterations / 3 if afresh else 4)
    return iterations * one_pass + flops / _FLOPS + 0.02 * bool(run.code)
