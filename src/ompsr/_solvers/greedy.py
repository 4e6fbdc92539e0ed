"""The greedy loop that all methods share; they differ in block size and in their ``Projector``."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from ompsr._solvers.arrays import Floats, Ints, Numbers
from ompsr._solvers.blas import routines
from ompsr._solvers.dictionary import Dictionary
from ompsr._solvers.selection import take_best

# An atom whose sine to the span of the support is below this counts as dependent: its
# coefficient would cost the fit half of float64's digits.
DEPENDENT = 1e-8


class Step(NamedTuple):
    """The state after one iteration. It stays valid while the run goes on."""

    size: int
    residual_norm: float
    coefficients: Callable[[], Numbers]


Steps = Generator[Step, None, None]


class Projector(ABC):
    """The projection of y on a growing support of at most ``capacity`` atoms."""

    def __init__(self, dictionary: Dictionary, y: Numbers, capacity: int) -> None:
        self.dictionary = dictionary
        self.y = y
        self.blas = routines(y.dtype)
        self.capacity = capacity
        self.residual = y
        self.support: Ints = np.empty(capacity, dtype=np.intp)
        self.size = 0
        # Selected, zero or dependent: these never compete again.
        self.closed = dictionary.norms == 0

    @abstractmethod
    def extend(self, candidates: Ints) -> None:
        """Append to the support, in order, each candidate that is independent of it."""

    @abstractmethod
    def fit(self) -> Callable[[], Numbers]:
        """Bring ``residual`` up to date, and return a way to get this support's coefficients."""

    def scores(self) -> Floats:
        """Every atom's claim to be next, at the price of one pass over Φ; -1 if closed."""
        scores: Floats = np.abs(self.dictionary.correlate(self.residual))
        scores *= self.dictionary.weights
        scores[self.closed] = -1.0
        return scores

    def advance(self, scores: Floats, block_size: int) -> Step | None:
        """Take the best block, using up ``scores``; None when no independent atom is left."""
        before = self.size
        goal = min(before + block_size, self.capacity)
        while self.size < goal and len(candidates := take_best(scores, goal - self.size)):
            self.closed[candidates] = True
            self.extend(candidates)
        if self.size == before:
            return None
        coefficients = self.fit()
        return Step(self.size, self.blas.nrm2(self.residual), coefficients)


def pursue(projector: Projector, block_size: int) -> Steps:
    """Iterate with one pass over Φ each time, until the projector is full or atoms run out."""
    while projector.size < projector.capacity:
        step = projector.advance(projector.scores(), block_size)
        if step is None:
            return
        yield step
