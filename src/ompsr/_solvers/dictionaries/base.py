"""Φ as the solvers see it, whatever kind of object the caller gave."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self, TypeVar, cast

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers

_T = TypeVar("_T")
# What a call may hold besides its result: a third of Φ in float64, or this many bytes.
_SPARE_BYTES = 2**26


class Dictionary(ABC):
    """N × d atoms, checked once and in range, with their selection weights.

    An atom's score is ``weights[j] * |φⱼᴴr|``, and no weight times its atom's norm exceeds 1.
    """

    n_rows: int
    n_atoms: int
    entries = 0  # that are stored
    dtype: np.dtype[Any]  # as the caller gave it
    units: Floats | float = 1.0  # what the columns were divided by
    norms: Floats

    def __init__(self, normalize: bool, compiled: bool) -> None:
        """``compiled`` says whether kernels may be used."""
        self.normalize, self.compiled, self.closed = normalize, compiled, self.norms == 0
        self.known: dict[str, Any] = {}
        self._weigh()

    @abstractmethod
    def correlate(self, residuals: Numbers) -> Numbers:
        """rᴴΦ, for one residual or for each row of a stack."""

    @abstractmethod
    def atoms(self, indices: Ints, out: Numbers | None = None) -> Numbers:
        """Copy the given columns into the rows of ``out``."""

    @property
    def spare_bytes(self) -> int:
        return max(_SPARE_BYTES, 8 * self.entries // 3)

    def for_batch(self, signals: int, atoms: int, widened: bool) -> "Dictionary":
        """The same atoms, stored as suits so many signals of so many atoms."""
        return self

    def remembered(self, name: str, make: Callable[[], _T], weighed: bool = False) -> _T:
        """Made on first need. Two threads may both make it, which is cheaper than a lock.

        Twins share it, unless it is ``weighed`` and so depends on the selection weights.
        """
        known = self._known_if_weighed if weighed else self.known
        if name not in known:
            known[name] = make()
        return cast(_T, known[name])

    def twin(self, **changes: Any) -> Self:
        """The same atoms, with another value of ``normalize``, ``compiled`` or the like."""
        twin = copy.copy(self)
        vars(twin).update(changes)
        twin._weigh()
        return twin

    def _weigh(self) -> None:
        self._known_if_weighed: dict[str, Any] = {}
        if self.normalize:
            self.weights = np.reciprocal(np.where(self.closed, np.inf, self.norms))
        else:
            weights = ~self.closed * (self.units / np.max(self.units))
            self.weights = weights / ((weights * self.norms).max() or 1.0)


def shape_of(value: Any) -> tuple[int, int]:
    if len(value.shape) != 2:
        raise ValueError(f"A must have shape N × d, not {value.shape}")
    if 0 in value.shape:
        raise ValueError(f"A is empty: its shape is {value.shape}")
    return int(value.shape[0]), int(value.shape[1])
