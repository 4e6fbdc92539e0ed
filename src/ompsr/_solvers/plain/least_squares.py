"""``omp`` and ``gomp``: the paper's baselines, which solve least squares afresh each iteration."""

from collections.abc import Callable

import numpy as np

from ompsr._solvers.core.arrays import Ints, Numbers, enlarged
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.plain.loop import Projector


class LeastSquares(Projector):
    """Householder QR of [Φ_S | y] by ``geqrt``, whose recursive panels run at level 3.

    With y as the last column, Qᵀy comes out of the factorisation and Q is never formed.
    """

    def __init__(self, dictionary: Dictionary, y: Numbers, capacity: int) -> None:
        super().__init__(dictionary, y, capacity)
        self._atoms = self._work = self._factor = np.empty((0, len(y)), y.dtype)

    def _enlarge(self) -> None:
        self._atoms = enlarged(self._atoms, self.room, len(self.y))
        self._work = np.empty((self.room + 1, len(self.y)), self.y.dtype)

    def _combination(self, column: Numbers) -> Numbers:
        return np.asarray(self.blas.trtrs(self._factor[:, : len(column)], column)[0])

    def extend(self, candidates: Ints) -> None:
        while len(candidates):
            start, stop = self.size, self.size + len(candidates)
            self.dictionary.atoms(candidates, out=self._atoms[start:stop])
            self._factor = self._factorise(stop)
            for t, atom in enumerate(candidates, start):
                column, pivot = self._factor[:t, t], self._factor[t, t].real
                if not self.admit(atom, self.blas.nrm2(self._atoms[t]), column, pivot, abs(pivot)):
                    break  # later pivots mean nothing once one has vanished
            candidates = candidates[self.size - start + 1 :]

    def fit(self) -> Callable[[], Numbers]:
        # The leading rows of Qᵀy are right even if dependent atoms followed in the factorisation.
        coefficients = self._combination(self._factor[: self.size, -1])
        self.residual = self.blas.gemv(-1.0, self._atoms[: self.size].T, coefficients, 1.0, self.y)
        return lambda: coefficients

    def _factorise(self, size: int) -> Numbers:
        work = self._work[: size + 1]
        work[:size] = self._atoms[:size]
        work[size] = self.y
        # The quickest panel width grows with the matrix.
        panel = min(max(32, size // 16), 128, *work.shape)
        return np.asarray(self.blas.geqrt(panel, work.T, overwrite_a=True)[0])
