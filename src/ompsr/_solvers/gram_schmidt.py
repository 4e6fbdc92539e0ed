"""Φ_S = ZΓ with orthogonal Z, grown by blocks: what successive regression and QR share."""

from abc import abstractmethod

import numpy as np
from scipy.linalg.blas import ddot, dgemm, dgemv, dtpsv

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.dictionary import Dictionary
from ompsr._solvers.greedy import DEPENDENT, Projector


class GramSchmidt(Projector):
    """Holds the zₗ in ``basis``, ⟨zₗ, zₗ⟩ in ``energies``, and y's coefficients in ``beta``.

    The upper triangle Γ is packed by columns, so it grows by appending and every leading
    triangle is contiguous.
    """

    def __init__(self, dictionary: Dictionary, y: Floats, capacity: int) -> None:
        super().__init__(dictionary, y, capacity)
        self.basis = np.empty((capacity, len(y)))
        self.energies = np.ones(capacity)
        self.beta = np.empty(capacity)
        self.triangle = np.empty(capacity * (capacity + 1) // 2)

    @abstractmethod
    def _append(self, z: Floats, energy: float) -> float:
        """Fill row ``size`` of the basis from z, and return the diagonal entry of Γ."""

    def extend(self, candidates: Ints) -> None:
        start = self.size
        block, earlier = self._regress(self.dictionary.atoms(candidates), 0, start)
        for atom, z, gamma in zip(candidates, block, earlier, strict=True):
            t = self.size
            column = self.triangle[t * (t + 1) // 2 :][: t + 1]
            column[:start] = gamma
            if t > start:
                (z,), (column[start:t],) = self._regress(z[None], start, t)
            energy, whole = ddot(z, z), self.dictionary.energies[atom]
            if energy < whole / 2:
                # Cancellation left z short of orthogonal. A second pass always suffices
                # (Daniel, Gragg, Kaufman and Stewart's criterion).
                (z,), (correction,) = self._regress(z[None], 0, t)
                column[:t] += correction
                energy = ddot(z, z)
            if energy > DEPENDENT**2 * whole:
                column[t] = self._append(z, energy)
                self.support[t] = atom
                self.size += 1

    def back_substitute(self, size: int) -> Floats:
        """The coefficients b of the first ``size`` atoms, from Γb = β."""
        return np.asarray(dtpsv(size, self.triangle, self.beta[:size]))

    def _regress(self, rows: Floats, start: int, stop: int) -> tuple[Floats, Floats]:
        """What is left of each row after regression on ``basis[start:stop]``, and the γ."""
        if start == stop:
            return rows, np.empty((len(rows), 0))
        basis, energies = self.basis[start:stop].T, self.energies[start:stop]
        if len(rows) == 1:  # a one-column gemm would still pack the whole basis
            gamma = dgemv(1.0, basis, rows[0], trans=1) / energies
            return dgemv(-1.0, basis, gamma, 1.0, rows[0], overwrite_y=True)[None], gamma[None]
        gamma = dgemm(1.0, basis, rows.T, trans_a=True) / energies[:, None]
        return dgemm(-1.0, basis, gamma, 1.0, rows.T, overwrite_c=True).T, gamma.T
