"""The atoms that a run has taken, and the rules by which every method takes more.

Write the part of an atom that lies outside the support's span as a combination of unit atoms.
Its norm over that of the coefficients is the atom's *independence*. That is at most its sine to
the span, and far less where atoms that each look independent are singular together.

Working it out takes a triangular solve. So a run keeps a *probe* v with Rᴴv = (±‖φ₁‖, ±‖φ₂‖, …),
as LINPACK's condition estimator does, whose newest entry estimates its inverse in one dot product.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.arrays import Floats, Ints, Numbers
from ompsr._solvers.reference.dictionary import Dictionary
from ompsr._solvers.reference.growing import Stack, norm
from ompsr._solvers.reference.selection import best_first, tie_margin
from ompsr._solvers.stops import DEPENDENT, least_independence

# The estimate is trusted unless it comes within this factor of the limit.
_DOUBT = 100


class Exhausted(Exception):
    """A run can take no more atoms. The argument is its reason to stop."""


class Support:
    def __init__(
        self, dictionary: Dictionary, y: Numbers, capacity: int, barred: NDArray[np.bool_]
    ) -> None:
        """The ``barred`` atoms are zero or excluded. ``closed`` adds all that have been tried."""
        self.dictionary = dictionary
        self.capacity = capacity
        self.y_norm = norm(y.ravel())
        self.barred = barred
        self.closed = barred.copy()
        self.least_independence = least_independence(dictionary.dtype)
        self.size = 0
        self._atoms = np.empty(capacity, np.intp)
        self._norms, self._probe = np.empty(capacity), np.empty(capacity, y.dtype)

    @property
    def atoms(self) -> Ints:
        return self._atoms[: self.size]

    @property
    def norms(self) -> Floats:
        return self._norms[: self.size]

    def stack(self) -> Stack:
        """Room for a vector of N entries for each atom."""
        n_rows, dtype = self.dictionary.n_rows, self._probe.dtype
        affordable = self.dictionary.spare_bytes // (n_rows * dtype.itemsize)
        return Stack(min(self.capacity, affordable), (n_rows,), dtype)

    def choose(self, products: Numbers, residual: Numbers, count: int) -> Iterator[list[int]]:
        """Choose blocks by OMP's own rule, from Φᴴr."""
        weights = self.dictionary.weights
        return self.choose_by(np.abs(products) * weights, weights, norm(residual), count)

    def choose_by(
        self, scores: Floats, weights: Floats, r_norm: float, count: int, otherwise: int = DEPENDENT
    ) -> Iterator[list[int]]:
        """The ``count`` best atoms, as one block.

        Where ``admit`` passes over some of them, a further block has the next best in their place.
        """
        before = self.size
        goal = min(self.size + count, self.capacity)
        scores[self.closed] = -1.0

        def margin_of(leader: int) -> float:
            reach = weights.item(leader) * self.dictionary.norm_of(leader)
            return tie_margin(self.y_norm, r_norm, reach)

        winners = best_first(scores, margin_of)
        while block := list(islice(winners, goal - self.size)):
            self.closed[block] = True
            yield block
        if self.size == before:
            raise Exhausted(otherwise)

    def admit(
        self,
        atom: int,
        atom_norm: float,
        outside: float,
        column: Numbers,
        pivot: float,
        solve: Callable[[Numbers], Numbers],
    ) -> bool:
        """Append the atom, unless it is dependent. It has the norm ``outside`` beyond the span.

        In the triangular factor, which ``solve`` inverts, it has ``column`` above ``pivot``.
        """
        t, least = self.size, self.least_independence
        overlap = np.vdot(column, self._probe[:t]).item()
        entry = -overlap / abs(overlap) * (abs(overlap) + atom_norm) if overlap else atom_norm
        if not outside > _DOUBT * least * abs(entry):
            terms = norm(solve(column) * self.norms) if t else 0.0
            if not outside > least * math.hypot(atom_norm, terms):
                return False
        self._atoms[t], self._norms[t], self._probe[t] = atom, atom_norm, entry / pivot
        self.size += 1
        return True

    def cut(self, size: int) -> None:
        """Keep the first atoms. Earlier views of the support stay as they were."""
        self._atoms = self._atoms.copy()
        self.size = size
