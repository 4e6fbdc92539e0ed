"""``omp-qr``: incremental QR. It is also the state that ``fast`` builds on."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ompsr._solvers.core.arrays import Ints, Numbers
from ompsr._solvers.plain.gram_schmidt import GramSchmidt
from ompsr._solvers.plain.loop import Step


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

    def fit(self) -> Callable[[], Numbers]:
        return partial(self.back_substitute, self.size)

    def adopt(self, sizes: Ints, residual_norms: Numbers) -> list[Step]:
        """Take over the iterations that a route has written into these arrays.

        Each can still give its x, as every leading part of a QR is the QR of an earlier one.
        """
        if len(sizes):
            new = slice(self.size, sizes[-1])
            self.closed[self.support[new]] = True
            self.atom_norms[new] = self.dictionary.norms[self.support[new]]
            self.size, self.residual_norm = int(sizes[-1]), float(residual_norms[-1])
        return [
            Step(self.support[:size], norm, partial(self.back_substitute, size))
            for size, norm in zip(sizes.tolist(), residual_norms.tolist(), strict=True)
        ]
