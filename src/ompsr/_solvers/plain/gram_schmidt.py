"""Φ_S = ZΓ with orthogonal Z, grown by blocks: what successive regression and QR share."""

import math
from abc import abstractmethod

import numpy as np

from ompsr._solvers.core.arrays import Ints, Numbers, enlarged
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.plain.loop import Projector
from ompsr._solvers.runtime.blas import ADJOINT


class GramSchmidt(Projector):
    """Holds the zₗ in ``basis``, ⟨zₗ, zₗ⟩ in ``energies``, and y's coefficients in ``beta``.

    The upper triangle Γ is packed by columns, so it grows by appending and every leading
    triangle is contiguous.
    """

    def __init__(self, dictionary: Dictionary, y: Numbers, capacity: int) -> None:
        super().__init__(dictionary, y, capacity)
        self.basis = np.empty((0, len(y)), y.dtype)
        self.energies = np.ones(capacity)
        self.beta = np.empty(capacity, y.dtype)
        self.triangle = np.empty(0, y.dtype)

    @abstractmethod
    def _pivot(self, norm: float) -> float:
        """The diagonal entry of Γ for a z of this norm."""

    @abstractmethod
    def _store(self, t: int, z: Numbers, energy: float) -> None:
        """Fill row t of the basis from z."""

    def _enlarge(self) -> None:
        self.basis = enlarged(self.basis, self.room, len(self.y))
        self.triangle = enlarged(self.triangle, self.room * (self.room + 1) // 2)

    def _combination(self, column: Numbers) -> Numbers:
        return np.asarray(self.blas.tpsv(len(column), self.triangle, column))

    def _fetch(self, atoms: Ints) -> Numbers:
        return self.dictionary.atoms(atoms, np.empty((len(atoms), len(self.y)), self.y.dtype))

    def outside_span(self, atoms: Ints) -> Numbers:
        return self._regress(self._fetch(atoms), 0, self.size)[0]

    def extend(self, candidates: Ints) -> None:
        start, block = self.size, self._fetch(candidates)
        wholes = [self.blas.dotc(atom, atom).real for atom in block]
        block, earlier = self._regress(block, 0, start)
        for atom, whole, z, gamma in zip(candidates, wholes, block, earlier, strict=True):
            t = self.size
            column = self.triangle[t * (t + 1) // 2 :][: t + 1]
            column[:start] = gamma
            if t > start:
                (z,), (column[start:t],) = self._regress(z[None], start, t)
            energy = self.blas.dotc(z, z).real
            if energy < whole / 2:
                # Cancellation left z short of orthogonal. A second pass always suffices
                # (Daniel, Gragg, Kaufman and Stewart's criterion).
                (z,), (correction,) = self._regress(z[None], 0, t)
                column[:t] += correction
                energy = self.blas.dotc(z, z).real
            outside = math.sqrt(energy)
            column[t] = pivot = self._pivot(outside)
            if self.admit(atom, math.sqrt(whole), column[:t], pivot, outside):
                self._store(t, z, energy)

    def back_substitute(self, size: int) -> Numbers:
        """The coefficients b of the first ``size`` atoms, from Γb = β."""
        return self._combination(self.beta[:size])

    def _regress(self, rows: Numbers, start: int, stop: int) -> tuple[Numbers, Numbers]:
        """What is left of each row after regression on ``basis[start:stop]``, and the γ."""
        if start == stop:
            return rows, np.empty((len(rows), 0))
        basis, energies = self.basis[start:stop].T, self.energies[start:stop]
        if len(rows) == 1:  # a one-column gemm would still pack the whole basis
            gamma = self.blas.gemv(1.0, basis, rows[0], trans=ADJOINT) / energies
            rest = self.blas.gemv(-1.0, basis, gamma, 1.0, rows[0], overwrite_y=True)
            return rest[None], gamma[None]
        gamma = self.blas.gemm(1.0, basis, rows.T, trans_a=ADJOINT) / energies[:, None]
        return self.blas.gemm(-1.0, basis, gamma, 1.0, rows.T, overwrite_c=True).T, gamma.T
