"""The plain loop. All methods run it; they differ in block size and in their ``Projector``."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.core.independence import in_doubt, least_independence, probe_entry
from ompsr._solvers.core.selection import take_best, tie_margin
from ompsr._solvers.core.stops import DEPENDENT
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.runtime.blas import routines


class Step(NamedTuple):
    """The state after one iteration. It stays valid while the run goes on."""

    support: Ints
    residual_norm: float
    coefficients: Callable[[], Numbers]


Steps = Generator[Step, None, None]


class Rule:
    """OMP's own selection rule, in which each atom keeps its weight."""

    def weights(self, projector: "Projector") -> Floats:
        return projector.dictionary.weights

    def follow(self, direction: Numbers, joined: bool) -> None:
        """Told of each unit vector that joins or leaves the span of an incremental QR."""


class Projector(ABC):
    """The projection of y on a growing support of at most ``capacity`` atoms."""

    exhausted = DEPENDENT  # the stop reason when it can take no more atoms

    def __init__(self, dictionary: Dictionary, y: Numbers, capacity: int) -> None:
        self.dictionary, self.capacity, self.blas = dictionary, capacity, routines(y.dtype)
        self.least_independence = least_independence(dictionary.dtype)
        self.y = self.residual = y
        self.y_norm = self.residual_norm = self.blas.nrm2(y)
        self.support: Ints = np.empty(capacity, dtype=np.intp)
        self.atom_norms, self.probe = np.empty(capacity), np.empty(capacity, y.dtype)
        self.size = self.room = 0
        self.rule = Rule()
        self.bar(dictionary.closed)

    def bar(self, atoms: NDArray[np.bool_]) -> None:
        """The zero or excluded atoms. ``closed`` adds those that are selected or dependent."""
        self.barred, self.closed = atoms, atoms.copy()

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

    def correlations(self, residual: Numbers) -> Floats:
        """The scores before the rule weighs them. An atom with a negative one cannot be taken."""
        return np.asarray(np.abs(self.dictionary.correlate(residual)))

    def reserve(self, atoms: int) -> None:
        """Make room for so many atoms in all. Unless all fit from the start, the room doubles."""
        if self.room < min(atoms, self.capacity):
            first = self.dictionary.spare_bytes // self.y.nbytes
            self.room = min(max(atoms, 2 * self.room, first), self.capacity)
            self._enlarge()

    def advance(self, block_size: int) -> Step | None:
        """Take the best block; None when no independent atom is left."""
        before, goal = self.size, min(self.size + block_size, self.capacity)
        self.reserve(goal)
        weights, norms = self.rule.weights(self), self.dictionary.norms
        scores = self.correlations(self.residual) * weights
        scores[self.closed] = -1.0
        margin = tie_margin(self.y_norm, self.residual_norm)
        while len(best := take_best(scores, goal - self.size, weights, norms, margin)):
            self.closed[best] = True
            self.extend(best)
        return self.conclude() if self.size > before else None

    def conclude(self) -> Step:
        """End the iteration that has extended the support."""
        coefficients = self.fit()
        self.residual_norm = self.blas.nrm2(self.residual.ravel())
        return Step(self.support[: self.size], self.residual_norm, coefficients)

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
