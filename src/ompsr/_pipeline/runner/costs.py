"""Memory and time that a job should ask for, from the size of its problem."""

import math

from ompsr._pipeline.data.specs import Problem
from ompsr._pipeline.job import BASE_MB
from ompsr._pipeline.runner.tasks import Task

# Rates that any machine of the last decade beats on one core.
_FLOPS, _BYTES_PER_SECOND = 1e10, 4e9


def _atoms(task: Task, problem: Problem, k: int) -> int:
    """Runs that recover take little more than k atoms; near k = N/3 they start to go on to N."""
    n = min(problem.n_rows, problem.d)
    return min(n, math.ceil(k * (task.oracle_cap or (1.5 if 3 * k < n else n))))


def signal_mb(d: int) -> int:
    """From the length, as the file may not be there yet. Text, a string per cell, costs most."""
    return BASE_MB + 300 * d // 10**6


def memory_mb(task: Task, problem: Problem, k: int) -> int:
    """Φ, its int8 copy and two N × atoms work arrays; a file's matrix may be held twice."""
    n, d = problem.n_rows, problem.d
    copies = 1.125 if isinstance(problem.matrix, str) else 2.125
    return BASE_MB + math.ceil(8 * n * (copies * d + 2 * _atoms(task, problem, k)) / 1e6)


def minutes(task: Task, problem: Problem, k: int) -> int:
    n, d, atoms = problem.n_rows, problem.d, _atoms(task, problem, k)
    one_pass = 8 * n * d / _BYTES_PER_SECOND
    seconds = 10 * one_pass
    for run in task.runs:
        iterations = atoms / run.block_size
        projections = n * atoms**2 * (iterations if run.method in {"omp", "gomp"} else 8) / _FLOPS
        total = projections + iterations * one_pass / (8 if run.method == "fast" else 1)
        # The limit is looked at between iterations, and the last one is the longest.
        seconds += min(total, (run.time_limit or math.inf) + 4 * total / max(iterations, 1))
    return 5 + math.ceil(seconds * len(range(*task.trials)) / 60)
