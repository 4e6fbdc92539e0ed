"""``omp-qr``: incremental QR. It is also the state that ``fast`` builds on."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ompsr._solvers.arrays import Ints, Numbers
from ompsr._solvers.gram_schmidt import GramSchmidt
from ompsr._solvers.greedy import Step


class IncrementalQR(GramSchmidt):
    """An orthonormal basis, so r loses one component per atom and x can wait until asked for."""

    def _append(self, z: Numbers, energy: float) -> float:
        norm = math.sqrt(energy)
        q = np.divide(z, norm, out=self.basis[self.size])
        self.beta[self.size] = beta = self.blas.dotc(q, self.residual)
        self.residual = self.residual - beta * q
        return norm

    def fit(self) -> Callable[[], Numbers]:
        return partial(self.back_substitute, self.size)

    def steps(self, sizes: Ints, residual_norms: Numbers) -> list[Step]:
        """Several iterations at once: every leading part of a QR is the QR of an earlier one."""
        return [
            Step(size, norm, partial(self.back_substitute, size))
            for size, norm in zip(sizes.tolist(), residual_norms.tolist(), strict=True)
        ]
