"""The plain loop. All methods run it; they differ in block size and in their ``Projector``."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.core.independence import in_doubt, least_independence, probe_entry
from ompsr._solvers.core.selection import take_best, tie_margin
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.runtime.blas import routines

# Bytes that may be set aside for atoms not yet taken. Until they are, these cost no memory.
_RESERVED = 2**30


class Step(NamedTuple):
    """The state after one iteration. It stays valid while the run goes on."""

    size: int
    residual_norm: float
    coefficients: Callable[[], Numbers]


Steps = Generator[Step, None, None]


class Projector(ABC):
    """The projection of y on a growing support of at most ``capacity`` atoms."""

    def __init__(self, dictionary: Dictionary, y: Numbers, capacity: int) -> None:
        self.dictionary, self.capacity, self.blas = dictionary, capacity, routines(y.dtype)
        self.least_independence = least_independence(dictionary.dtype)
        self.y = self.residual = y
        self.y_norm = self.residual_norm = self.blas.nrm2(y)
        self.support: Ints = np.empty(capacity, dtype=np.intp)
        self.atom_norms, self.probe = np.empty(capacity), np.empty(capacity, y.dtype)
        self.size = self.room = 0
        # Selected, zero or dependent: these never compete again.
        self.closed = dictionary.norms == 0

    @abstractmethod
    def extend(self, candidates: Ints) -> None:
        """Append to the support, in order, each candidate that ``admit`` accepts."""

    @abstractmethod
    def fit(self) -> Callable[[], Numbers]:
        """Bring ``residual`` up to date, and return a way to get this support's coefficients."""

    @abstractmethod
    def _enlarge(self) -> None:
        """Give the arrays that hold a vector an atom ``room`` for so many."""

    @abstractmethod
    def _combination(self, column: Numbers) -> Numbers:
        """The coefficients on the support of what has this column in the triangular factor."""

    def reserve(self, atoms: int) -> None:
        """Make room for so many atoms in all. Unless all fit from the start, the room doubles."""
        if self.room < min(atoms, self.capacity):
            fits = self.capacity * self.y.nbytes <= _RESERVED
            first = min(self.dictionary.nbytes, _RESERVED) // self.y.nbytes
            room = self.capacity if fits else max(atoms, 2 * self.room, first)
            self.room = min(room, self.capacity)
            self._enlarge()

    def advance(self, block_size: int, shortlist: Floats | None = None) -> Step | None:
        """Take the best block; None when no independent atom is left.

        ``shortlist`` has the scores of all atoms that could be in that block, and -1 for the rest.
        """
        before, residual = self.size, self.residual
        goal = min(before + block_size, self.capacity)
        self.reserve(goal)
        if shortlist is not None:
            self._take(shortlist, goal)
        if self.size < goal:
            scores = np.abs(self.dictionary.correlate(residual))
            scores *= self.dictionary.weights
            scores[self.closed] = -1.0
            while self.size < goal and self._take(scores, goal):
                pass
        if self.size == before:
            return None
        coefficients = self.fit()
        self.residual_norm = self.blas.nrm2(self.residual)
        return Step(self.size, self.residual_norm, coefficients)

    def _take(self, scores: Floats, goal: int) -> bool:
        """Try the best atoms that would fill the support to ``goal``; false if there are none."""
        dictionary, margin = self.dictionary, tie_margin(self.y_norm, self.residual_norm)
        best = take_best(scores, goal - self.size, dictionary.weights, dictionary.norms, margin)
        if len(best):
            self.closed[best] = True
            self.extend(best)
        return len(best) > 0

    def admit(self, atom: int, norm: float, column: Numbers, pivot: float, outside: float) -> bool:
        """Append the atom to the support, unless it is dependent.

        It has ``column`` above ``pivot`` in the factor, and the norm ``outside`` beyond the span.
        """
        t, least = self.size, self.least_independence
        entry = probe_entry(self.blas.dotc(column, self.probe[:t]) if t else 0.0, norm)
        if in_doubt(entry, outside, least):
            terms = self.blas.nrm2(self._combination(column) * self.atom_norms[:t]) if t else 0.0
            if not outside > least * math.hypot(norm, terms):
                return False
        self.support[t], self.atom_norms[t], self.probe[t] = atom, norm, entry / pivot
        self.size += 1
        return True


def pursue(projector: Projector, block_size: int) -> Steps:
    """Iterate with one pass over Φ each time, until the projector is full or atoms run out."""
    while step := projector.advance(block_size):
        yield step
