"""``omp-qr``: incremental QR. It is also the plain route of ``fast``."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ompsr._solvers.core.arrays import Numbers
from ompsr._solvers.plain.gram_schmidt import GramSchmidt


class IncrementalQR(GramSchmidt):
    """An orthonormal basis, so r loses one component per atom and x can wait until asked for."""

    def _pivot(self, norm: float) -> float:
        return norm

    def _store(self, t: int, z: Numbers, energy: float) -> None:
        q = np.divide(z, math.sqrt(energy), out=self.basis[t])
        self.rule.follow(q, joined=True)
        self._deflate(t, q)

    def _deflate(self, t: int, q: Numbers) -> None:
        self.beta[t] = beta = self.blas.dotc(q, self.residual)
        self.residual = self.residual - beta * q

    def shares(self, size: int) -> Numbers:
        """Qᴴy on the first ``size`` directions, as a column."""
        return self.beta[:size, None]

    def fit(self) -> Callable[[], Numbers]:
        return partial(self.back_substitute, self.size)
