"""Φ as the reference sees it, whatever kind of object the caller gave."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ompsr._solvers.arrays import Floats, Ints, Numbers

# What a call may hold besides its result: a third of Φ in float64, or this many bytes.
_SPARE_BYTES = 2**26


class Dictionary(ABC):
    """N × d atoms, checked once and in range, with their selection weights.

    An atom's score is ``weights[j] * |φⱼᴴr|``.
    """

    n_rows: int
    n_atoms: int
    entries = 0  # that are stored
    dtype: np.dtype[Any]  # as the caller gave it
    units: Floats | float = 1.0  # what the columns were divided by
    norms: Floats
    knows_norms = True  # or else they are only typical, and ``norm_of`` has the true ones

    def __init__(self, normalize: bool) -> None:
        self.closed = self.norms == 0
        self.last_grouping: Any = None  # what ``groups`` has worked out, for the next signal
        if normalize:
            self.weights = np.reciprocal(np.where(self.closed, np.inf, self.norms))
        else:
            weights = np.where(self.closed, 0.0, self.units / np.max(self.units))
            self.weights = weights / ((weights * self.norms).max() or 1.0)

    @abstractmethod
    def correlate(self, residuals: Numbers) -> Numbers:
        """rᴴΦ, for one residual or for each row of a stack."""

    @abstractmethod
    def atoms(self, indices: Ints | Sequence[int]) -> Numbers:
        """A copy of these columns, as rows."""

    @abstractmethod
    def weighted(self, roots: Floats, normalize: bool) -> "Dictionary":
        """Multiply each row by its √w. Minimising Σ wᵢ|rᵢ|² is plain OMP on such rows."""

    def norm_of(self, atom: int) -> float:
        return float(self.norms[atom])

    @property
    def rows_in_use(self) -> int:
        """Beyond so many rows, y and all atoms that have been handed out are zero."""
        return self.n_rows

    @property
    def spare_bytes(self) -> int:
        return max(_SPARE_BYTES, 8 * self.entries // 3)

    def twin(self, normalize: bool) -> Self:
        """The same atoms, with these selection weights."""
        twin = copy.copy(self)
        Dictionary.__init__(twin, normalize)
        return twin

    def _standing_for(self, original: "Dictionary", normalize: bool) -> Self:
        """Keep the precision of the caller's type in these weighted rows."""
        self.dtype, self.units = original.dtype, self.units * original.units
        return self.twin(normalize)
