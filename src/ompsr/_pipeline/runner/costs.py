"""Memory and time that a job needs, from the size of its problem."""

import math
from collections.abc import Collection

from ompsr._pipeline.data.specs import Draws, Patches, Point, Problem
from ompsr._pipeline.job import BASE_MB
from ompsr._pipeline.runner.planned_job import PlannedJob, start_up
from ompsr._pipeline.runner.solve_specs import RunSpec, SolveSpec
from ompsr._pipeline.runner.speeds import Speeds
from ompsr._solvers.native import LEVEL

# The rates of the solvers' float64 work and of the int8 product, over that of a matrix product.
_FLOAT64 = 0.55
_INT8 = {"avx512-vnni": 7.0, "avx2": 2.2, "neon": 2.2, "portable": 1.0, "reference": 0.1}[LEVEL]
# Seconds of a typical core to load the solver or start a user's method.
_LOADING = 0.5
# Those of a solve's set-up and scoring, and of an iteration's Python.
_SOLVE, _ITERATION = 1e-3, 2e-5
# Those that a user's method is taken to spend in Python.
_OWN_PYTHON = 0.02


def _atoms(problem: Problem | Point, k: int, cap: float | None, margin: float) -> int:
    """Runs that recover take little more than k atoms; near k = N/3 they start to go on to N."""
    n = min(problem.n_rows, problem.d)
    return min(n, math.ceil(k * (min(cap or math.inf, margin) if cap or 3 * k < n else n)))


def signal_mb(d: int) -> int:
    """Estimate from the length, as the file may not be there yet. Text costs the most."""
    return BASE_MB + 300 * d // 10**6


def table_mb(solves: Collection[PlannedJob]) -> int:
    """Estimate the memory of a job that holds the rows of all these solves."""
    rows = sum(len(planned.spec.runs) * planned.spec.count for planned in solves)
    return max(
        [BASE_MB + rows // 30, *(planned.memory_mb for planned in solves if not planned.alone)]
    )


def memory_mb(solve_spec: SolveSpec, problem: Problem, k: int) -> int:
    """Φ, its int8 copy and two N × atoms work arrays. A file or a user's method takes a copy."""
    copies = 1 + 1 / 8
    if not isinstance(problem.matrix, str) or solve_spec.runs[0].code is not None:
        copies += 1
    atoms = _atoms(problem, k, solve_spec.oracle_cap, max(1.5, solve_spec.oracle_cap or 0))
    return BASE_MB + math.ceil(8 * problem.n_rows * (copies * problem.d + 2 * atoms) / 1e6)


def table_seconds(speeds: Speeds) -> float:
    return speeds.scalar(4.0)


def export_seconds(megabytes: float, speeds: Speeds) -> float:
    return start_up(speeds) + megabytes / 100


def phase_seconds(solves: int, d: int, speeds: Speeds) -> float:
    return start_up(speeds) + solves * speeds.scalar(_SOLVE + d**3 / 5e9)


def drawing_seconds(draws: Draws, speeds: Speeds) -> float:
    """Estimate the time of a job that builds these problems and does nothing else."""
    return start_up(speeds) + 1.3 * draws.count * draws.problem.entries / speeds.drawn


def imaging_seconds(solve_spec: SolveSpec, problem: Patches, speeds: Speeds) -> float:
    """A batch costs little beside the picture's scores. A user's method takes a call a patch."""
    one = _solve_seconds(solve_spec.runs[0], problem.n_rows, problem.d, problem.k, speeds)
    trial = speeds.scalar(5e-7 * problem.count * problem.d) * len(solve_spec.runs)
    trial += problem.count * one / 4 if solve_spec.runs[0].code else 0
    if solve_spec.timed:  # then the built-in methods, too, take a call for each patch
        trial += len(solve_spec.runs) * _with_repeats(problem.count * one / 4)
    return start_up(speeds) + speeds.scalar(_LOADING) + trial * solve_spec.count


def seconds(solve_spec: SolveSpec, problem: Problem | Point, k: int, speeds: Speeds) -> float:
    atoms = _atoms(problem, k, solve_spec.oracle_cap, 1.1)
    total = 0.0
    for run in solve_spec.runs:
        once = _solve_seconds(run, problem.n_rows, problem.d, atoms, speeds)
        once = min(once, run.time_limit or math.inf)
        total += _with_repeats(once) if solve_spec.timed else once
    return drawing_seconds(solve_spec, speeds) + speeds.scalar(_LOADING) + total * solve_spec.count


def _with_repeats(once: float) -> float:
    """A timed call has five turns of a few hundredths of a second, or turns for one second."""
    return min(5 * max(once, 0.03), 1 + once)


def _solve_seconds(run: RunSpec, n: int, d: int, atoms: int, speeds: Speeds) -> float:
    """A user's method is taken to cost what OMP-SR does, and a few rounds of Python more."""
    iterations = atoms / run.block_size
    one_pass = 8 * n * d / speeds.streamed
    python = speeds.scalar(_SOLVE + iterations * _ITERATION + (_OWN_PYTHON if run.code else 0))
    if run.method == "fast":
        flops = 2 * n * d * iterations / _INT8 + 1.5 * n * atoms**2 / _FLOAT64
        return python + 3 * one_pass + flops / speeds.flops
    afresh = run.method in {"omp", "gomp"}
    flops = n * atoms**2 * (2 * iterations / 3 if afresh else 4) / _FLOAT64
    return python + iterations * one_pass + flops / speeds.flops
