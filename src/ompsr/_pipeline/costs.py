"""Memory and time that a job should ask for, from the size of its problem."""

import math

from ompsr._pipeline.specs import Task

# Python, Numba's compiler and the plotting libraries.
BASE_MB = 800
# Rates that any machine of the last decade beats on one core.
_FLOPS, _BYTES_PER_SECOND = 1e10, 4e9


def _atoms(task: Task, k: int) -> int:
    """Runs that recover take little more than k atoms; near k = N/3 they start to go on to N."""
    n = min(task.problem.n_rows, task.problem.d)
    return min(n, math.ceil(k * (task.oracle_cap or (1.5 if 3 * k < n else n))))


def signal_mb(d: int) -> int:
    """From the length, as the file may not be there yet. Text, a string per cell, costs most."""
    return BASE_MB + 300 * d // 10**6


def memory_mb(task: Task, k: int) -> int:
    """Φ, its int8 copy and two N × atoms work arrays; a file's matrix may be held twice."""
    n, d = task.problem.n_rows, task.problem.d
    copies = 1.125 if isinstance(task.problem.matrix, str) else 2.125
    return BASE_MB + math.ceil(8 * n * (copies * d + 2 * _atoms(task, k)) / 1e6)


def minutes(task: Task, k: int) -> int:
    n, d, atoms = task.problem.n_rows, task.problem.d, _atoms(task, k)
    one_pass = 8 * n * d / _BYTES_PER_SECOND
    seconds = 10 * one_pass
    for run in task.runs:
        iterations = atoms / run.block_size
        projections = n * atoms**2 * (iterations if run.method in {"omp", "gomp"} else 8) / _FLOPS
        total = projections + iterations * one_pass / (8 if run.method == "fast" else 1)
        # The limit is looked at between iterations, and the last one is the longest.
        seconds += min(total, (run.time_limit or math.inf) + 4 * total / max(iterations, 1))
    return 5 + math.ceil(seconds * len(range(*task.trials)) / 60)
