"""What a solve job is told to do."""

from ompsr._pipeline.data.specs import Grid, Problem, Spec


class Run(Spec):
    method: str
    block_size: int
    time_limit: float | None = None


class Task(Spec):
    """Runs on one problem. Each trial draws Φ and the noise afresh."""

    experiment: str
    problem: Problem | Grid
    runs: tuple[Run, ...]
    oracle_cap: float | None = None  # at most this many times k atoms
    timed: bool = True
    stops: tuple[str, ...] = ("k", "all-found", "residual")
    trials: tuple[int, int] = (0, 1)  # a range
