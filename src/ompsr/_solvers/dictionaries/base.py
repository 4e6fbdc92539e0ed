"""Φ as the solvers see it, whatever kind of object the caller gave."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers

# Squared column norms in this range keep every intermediate far from overflow and underflow.
SAFE_ENERGY = (1e-150, 1e150)


class Dictionary(ABC):
    """N × d atoms, checked once, with their selection weights. Nothing writes to it later.

    An atom's score is ``weights[j] * |φⱼᴴr|``. ``units`` is what each column was divided by:
    one, unless the caller's values are so extreme that their squares leave float64's range.
    """

    n_rows: int
    n_atoms: int
    dtype: np.dtype[Any]  # as the caller gave it
    nbytes = 0  # of a dense one
    units: Floats
    norms: Floats
    weights: Floats

    @abstractmethod
    def correlate(self, residuals: Numbers) -> Numbers:
        """rᴴΦ, for one residual or for each row of a stack."""

    @abstractmethod
    def atoms(self, indices: Ints, out: Numbers | None = None) -> Numbers:
        """Copy the given columns into the rows of ``out``."""

    def weigh(self, normalize: bool) -> None:
        self.normalize = normalize
        self.weights = selection_weights(self.norms, self.units, normalize)

    def weighed(self, normalize: bool) -> Self:
        """The same atoms, and whatever has been worked out about them, under the other rule."""
        twin = copy.copy(self)
        twin.weigh(normalize)
        return twin


def selection_weights(norms: Floats, units: Floats, normalize: bool) -> Floats:
    """Zero for a zero atom."""
    above, below = (1.0, norms) if normalize else (units, units.max())
    return np.asarray(np.divide(above, below, out=np.zeros(norms.shape), where=norms > 0))


def shape_of(value: Any) -> tuple[int, int]:
    if len(value.shape) != 2:
        raise ValueError(f"A must have shape N × d, not {value.shape}")
    if 0 in value.shape:
        raise ValueError(f"A is empty: its shape is {value.shape}")
    return int(value.shape[0]), int(value.shape[1])
