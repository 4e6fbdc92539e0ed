"""What a solve job is told to do."""

from pathlib import Path
from typing import Any

from ompsr._pipeline.config.choices import Told
from ompsr._pipeline.data.specs import Draws, Problem, Spec

Row = dict[str, Any]  # of runs.csv

# Entries of Φ that repay a thread. With fewer, BLAS gains nothing from it on a calm machine, and
# on a busy one each product waits for a thread that has lost its CPU.
_PER_THREAD = 225_000
# The one stop of a user's method, which decides for itself when it is done.
RETURNED = "returned"
# Built-in methods stop where the paper's do, or else by what they are told.
PAPER_STOPS = ("k", "all-found", "residual")
TOLD_K, TOLD_NOISE = "told-k", "told-noise"
# The status of a run that did not fit the memory.
LEFT_OUT = "left-out"
# The status, in the grid of block sizes, of a run that would take too long.
NOT_RUN = "not-run"
# The methods that a sweep's `variants` add, with what they ask of the default solver.
VARIANTS: dict[str, dict[str, Any]] = {
    "omp-ols": {"rule": "ols"},
    "omp-positive": {"positive": True},
}
# These search for nothing, and fit by least squares the true atoms or the coarsest ones.
ORACLE, LINEAR = "oracle", "linear"


class OwnFunction(Spec):
    """A user's function, and the digest of its file. A job's receipt has what else it loads."""

    path: Path
    function: str
    digest: str


class RunSpec(Spec):
    method: str
    block_size: int = 1
    time_limit: float | None = None
    told: Told | None = None  # for a built-in method that is to be judged as a user's is
    code: OwnFunction | None = None
    params: dict[str, Any] = {}  # an own method's, or further options of the solver

    def stops(self, noisy: bool) -> list[str]:
        """The stops for which it gives a row."""
        if self.code or self.told:
            return [RETURNED if self.code else TOLD_K if self.told == "k" else TOLD_NOISE]
        stops = ["k", "all-found"] if self.block_size == 1 else ["all-found"]
        return [*stops, "residual"] if noisy else stops


class SolveSpec(Draws):
    """Built-in runs, or one of a user's, on the draws of one problem."""

    experiment: str
    runs: tuple[RunSpec, ...]
    oracle_cap: float | None = None  # `all-found` gives up at this many times k atoms
    timed: bool = True
    stops: tuple[str, ...] = (*PAPER_STOPS, TOLD_K, TOLD_NOISE)

    @property
    def noise_level(self) -> float | None:
        """Return ‖ε‖ of a data set's problem. Sweeps and pictures state a ratio in dB instead."""
        return self.problem.noise if isinstance(self.problem, Problem) else None

    @property
    def uses_core(self) -> bool:
        """A user's method may call ``fast`` too."""
        return any(run.code or run.method in ("fast", *VARIANTS) for run in self.runs)

    @property
    def useful_threads(self) -> int:
        return max(1, self.problem.entries // _PER_THREAD)
