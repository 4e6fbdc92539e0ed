"""Incremental QR. It is the method ``omp-qr``, and what ``fast`` must agree with."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ompsr._solvers.arrays import Floats, Ints, Numbers
from ompsr._solvers.reference.growing import Triangle, norm
from ompsr._solvers.reference.support import Support
from ompsr._solvers.stops import DEPENDENT


class Step(NamedTuple):
    """The state after one iteration. It stays valid while the run goes on."""

    support: Ints
    residual_norm: float
    coefficients: Callable[[], Numbers]


def inner_products(rows: Numbers, vectors: Numbers) -> Numbers:
    """⟨row, vector⟩ for each row, and for one vector or each of a stack."""
    return np.asarray((vectors.conj() @ rows.T).conj())


class Rule:
    """OMP's own selection rule, in which each atom keeps its weight."""

    def weights(self, qr: "IncrementalQR") -> Floats:
        return qr.dictionary.weights

    def follow(self, direction: Numbers, joined: bool) -> None:
        """Told of each unit vector that joins or leaves the span."""


class IncrementalQR:
    """An orthonormal basis, so r loses one component per atom and x can wait until asked for."""

    exhausted = DEPENDENT  # the reason to stop when it can take no more atoms

    def __init__(self, support: Support, y: Numbers, rule: Rule) -> None:
        self.support, self.dictionary, self.rule = support, support.dictionary, rule
        self.residual, self.residual_norm = y, support.y_norm
        self.basis = support.stack()
        self.triangle = Triangle(y.dtype)
        self.beta = np.empty(support.capacity, y.dtype)  # Qᴴy

    def pursue(self, block_size: int) -> Iterator[Step]:
        """Iterate with one pass over Φ each time."""
        while True:
            weights = self.rule.weights(self)
            scores = self.correlations() * weights
            r_norm = self.residual_norm
            for block in self.support.choose_by(
                scores, weights, r_norm, block_size, self.exhausted
            ):
                self.extend(block)
            yield self.conclude()

    def correlations(self) -> Floats:
        """The scores before the rule weighs them. An atom with a negative one cannot be taken."""
        return np.asarray(np.abs(self.dictionary.correlate(self.residual)))

    def extend(self, block: Sequence[int]) -> None:
        """Append to the support, in order, each of these atoms that is independent."""
        start = self.support.size
        atoms = self.dictionary.atoms(block)
        for j, atom, z, column in zip(block, atoms, *self._project(atoms), strict=True):
            if self.support.size > start:
                z, within = self._project(z, start)
                column = np.concatenate([column, within])
            whole, outside = norm(atom), norm(z)
            if outside < whole * 0.5**0.5:
                # Cancellation left z short of orthogonal. A second pass always suffices
                # (Daniel, Gragg, Kaufman and Stewart's criterion).
                z, correction = self._project(z)
                column = column + correction
                outside = norm(z)
            if self.support.admit(j, whole, outside, column, outside, self.triangle.solve):
                self.triangle.append(column, outside)
                self.basis.append(direction := z / outside)
                self.rule.follow(direction, joined=True)
                self.deflate(direction)

    def deflate(self, direction: Numbers) -> None:
        self.beta[self.support.size - 1] = beta = np.vdot(direction, self.residual)
        self.residual = self.residual - beta * direction

    def conclude(self) -> Step:
        """End the iteration that has extended the support."""
        self.residual_norm = norm(self.residual.ravel())
        fit = partial(self.coefficients, self.support.size)
        return Step(self.support.atoms, self.residual_norm, fit)

    def shares(self, size: int) -> Numbers:
        """Qᴴy on the first ``size`` directions, as a column."""
        return self.beta[:size, None]

    def coefficients(self, size: int) -> Numbers:
        """Least squares on the first ``size`` atoms."""
        return self.triangle.solve(self.beta[:size])

    def outside_span(self, atoms: Ints) -> Numbers:
        return self._project(self.dictionary.atoms(atoms))[0]

    def _project(self, vectors: Numbers, start: int = 0) -> tuple[Numbers, Numbers]:
        """What is left of them outside the basis from ``start`` on, and their coordinates on it."""
        in_use = slice(self.dictionary.rows_in_use)
        basis = self.basis.rows[start:, in_use]
        coordinates = inner_products(basis, vectors[..., in_use])
        left = vectors.astype(coordinates.dtype)
        left[..., in_use] -= coordinates @ basis
        return left, coordinates
