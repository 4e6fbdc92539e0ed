"""``omp`` and ``gomp``: the paper's baselines, which solve least squares afresh each iteration."""

from collections.abc import Callable

import numpy as np

from ompsr._solvers.arrays import Ints, Numbers
from ompsr._solvers.dictionary import Dictionary
from ompsr._solvers.greedy import DEPENDENT, Projector


class LeastSquares(Projector):
    """Householder QR of [Φ_S | y] by ``geqrt``, whose recursive panels run at level 3.

    With y as the last column, Qᵀy comes out of the factorisation and Q is never formed.
    """

    def __init__(self, dictionary: Dictionary, y: Numbers, capacity: int) -> None:
        super().__init__(dictionary, y, capacity)
        self._atoms = np.empty((capacity, len(y)), y.dtype)
        self._work = np.empty((capacity + 1, len(y)), y.dtype)
        self._coefficients = np.empty(0)

    def extend(self, candidates: Ints) -> None:
        while len(candidates):
            start, stop = self.size, self.size + len(candidates)
            self.dictionary.atoms(candidates, out=self._atoms[start:stop])
            factor = self._factor(stop)
            norms = np.array([self.blas.nrm2(atom) for atom in self._atoms[start:stop]])
            dependent = np.abs(factor.diagonal()[start:stop]) <= DEPENDENT * norms
            if not dependent.any():
                self.support[start:stop] = candidates
                self.size = stop
                self._coefficients = self.blas.trtrs(factor[:, :stop], factor[:, stop])[0][:stop]
                return
            # Later pivots mean nothing once one has vanished, so drop only the first.
            candidates = np.delete(candidates, np.argmax(dependent))

    def fit(self) -> Callable[[], Numbers]:
        coefficients = self._coefficients
        self.residual = self.blas.gemv(-1.0, self._atoms[: self.size].T, coefficients, 1.0, self.y)
        return lambda: coefficients

    def _factor(self, size: int) -> Numbers:
        work = self._work[: size + 1]
        work[:size] = self._atoms[:size]
        work[size] = self.y
        # The quickest panel width grows with the matrix.
        panel = min(max(32, size // 16), 128, *work.shape)
        return np.asarray(self.blas.geqrt(panel, work.T, overwrite_a=True)[0])
