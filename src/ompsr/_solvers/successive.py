"""``omp-sr`` and ``bsr``: Algorithms 1 and 2 of the paper, without the constant z₀."""

from collections.abc import Callable

import numpy as np

from ompsr._solvers.arrays import Numbers
from ompsr._solvers.dictionary import Dictionary
from ompsr._solvers.gram_schmidt import GramSchmidt


class SuccessiveRegression(GramSchmidt):
    """Unnormalised z, unit-triangular γ, and each iteration b by back-substitution and r from b.

    Algorithm 2's pseudo-inverse of a block is applied by regressing within the block as well.
    """

    def __init__(self, dictionary: Dictionary, y: Numbers, capacity: int) -> None:
        super().__init__(dictionary, y, capacity)
        self._atoms = np.empty((capacity, len(y)), y.dtype)
        self._fitted = 0

    def _append(self, z: Numbers, energy: float) -> float:
        self.basis[self.size] = z
        self.energies[self.size] = energy
        self.beta[self.size] = self.blas.dotc(z, self.y) / energy
        return 1.0

    def fit(self) -> Callable[[], Numbers]:
        new = slice(self._fitted, self.size)
        self.dictionary.atoms(self.support[new], out=self._atoms[new])
        self._fitted = self.size
        b = self.back_substitute(self.size)
        self.residual = self.blas.gemv(-1.0, self._atoms[: self.size].T, b, 1.0, self.y)
        return lambda: b
