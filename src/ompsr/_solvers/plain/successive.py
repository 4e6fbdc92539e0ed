"""``omp-sr`` and ``bsr``: Algorithms 1 and 2 of the paper, without the constant z₀."""

from collections.abc import Callable

import numpy as np

from ompsr._solvers.core.arrays import Numbers, enlarged
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.plain.gram_schmidt import GramSchmidt


class SuccessiveRegression(GramSchmidt):
    """Unnormalised z, unit-triangular γ, and each iteration b by back-substitution and r from b.

    Algorithm 2's pseudo-inverse of a block is applied by regressing within the block as well.
    """

    def __init__(self, dictionary: Dictionary, y: Numbers, capacity: int) -> None:
        super().__init__(dictionary, y, capacity)
        self._atoms = np.empty((0, len(y)), y.dtype)
        self._fitted = 0

    def _enlarge(self) -> None:
        super()._enlarge()
        self._atoms = enlarged(self._atoms, self.room, len(self.y))

    def _pivot(self, norm: float) -> float:
        return 1.0

    def _store(self, t: int, z: Numbers, energy: float) -> None:
        self.basis[t], self.energies[t] = z, energy
        self.beta[t] = self.blas.dotc(z, self.y) / energy

    def fit(self) -> Callable[[], Numbers]:
        new = slice(self._fitted, self.size)
        self.dictionary.atoms(self.support[new], out=self._atoms[new])
        self._fitted = self.size
        b = self.back_substitute(self.size)
        self.residual = self.blas.gemv(-1.0, self._atoms[: self.size].T, b, 1.0, self.y)
        return lambda: b
