"""What decides the data. A spec is a job's whole setting, so a change reruns the job."""

import math
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from ompsr._files.choice import Hints
from ompsr._pipeline.config.choices import Coefficients, MatrixKind, Sparsify

# Entries of Φ up to which a problem counts as small, and as large rather than huge.
SMALL, LARGE = 4e6, 2e8
# The rows that stand for a huge Φ when it is measured.
_SAMPLE_ROWS = 64


class Spec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Source(Spec):
    """An array in a file; An authors' file must have ``sha256``; another has ``content``."""

    path: Path
    hints: Hints = Hints()
    sha256: str | None = None
    content: str | None = None


class Recipe(Spec):
    """A recipe turns a file into a sparse signal. ``shape`` takes its start, column-major."""

    source: Source
    sparsify: Sparsify
    k: int | None = None
    threshold: float | None = None
    shape: tuple[int, int] | None = None
    resize: float | tuple[int, int] | None = None


class Problem(Spec):
    """Everything that decides Φ, x and y."""

    dataset: str
    source: Literal["authors", "stand-in", "own"]
    signal: Path
    matrix: Literal["gaussian", "bernoulli"] | Source
    n_rows: int
    shape: tuple[int, int]  # a signal of another shape is resampled to it
    seed: int
    noise: float = 0.0
    snr_db: float | None = None  # sets the noise relative to ‖Φx‖ instead
    matrix_on_pixels: bool = False  # x holds DCT coefficients, and the matrix measures the image
    keep: int | None = None  # thin the signal to this many entries

    @property
    def d(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def noisy(self) -> bool:
        return self.noise > 0 or self.snr_db is not None

    @property
    def entries(self) -> int:
        return self.n_rows * self.d

    @property
    def matrix_name(self) -> str:
        return self.matrix if isinstance(self.matrix, str) else self.source


class Grid(Spec):
    """Random sparse signals of length d, a problem for each of steps × steps pairs of N and k."""

    d: int
    steps: int
    seed: int

    @property
    def entries(self) -> int:
        return self.d**2


class Point(Spec):
    """One point of a sweep: random k-sparse signals, on random matrices with unit columns."""

    sweep: str
    matrix: MatrixKind
    coefficients: Coefficients
    d: int
    n_rows: int
    k: int
    snr_db: float | None
    seed: int

    @property
    def entries(self) -> int:
        return self.n_rows * self.d


class Patches(Spec):
    """An image as it is, in square patches that are all measured by one Gaussian Φ."""

    name: str
    image: Source
    shape: tuple[int, int]
    basis: str
    patch: int
    n_rows: int
    k: int
    snr_db: float | None
    seed: int

    @property
    def d(self) -> int:
        return self.patch**2

    @property
    def entries(self) -> int:
        return self.n_rows * self.d

    @property
    def count(self) -> int:
        return math.prod(math.ceil(side / self.patch) for side in self.shape)


class Draws(Spec):
    """A problem, and the range of trials in each of which Φ and the noise are drawn afresh."""

    problem: Problem | Grid | Point | Patches
    trials: tuple[int, int] = (0, 1)
    part: tuple[int, int] | None = None  # of those trials, if several jobs share them out

    @property
    def count(self) -> int:
        cells = self.problem.steps**2 if isinstance(self.problem, Grid) else 1
        return cells * len(range(*(self.part or self.trials)))

    @property
    def sample(self) -> "Draws":
        """`measure` makes these draws. Of a huge random Φ, it draws only a few rows."""
        problem = self.problem
        if (
            isinstance(problem, Problem)
            and isinstance(problem.matrix, str)
            and problem.entries > LARGE
        ):
            fewer_rows = problem.model_copy(update={"n_rows": min(problem.n_rows, _SAMPLE_ROWS)})
            return self.model_copy(update={"problem": fewer_rows})
        return self
