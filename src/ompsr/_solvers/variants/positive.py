"""``positive=True``: only a positive score counts, and x is non-negative least squares.

This is Lawson and Hanson's active-set method, with OMP's weights and stops. ``restore`` is its
inner loop, which both the plain loop and a kernel run.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints
from ompsr._solvers.core.selection import ROUNDING
from ompsr._solvers.core.stops import OPTIMAL
from ompsr._solvers.plain.loop import Step
from ompsr._solvers.plain.qr import IncrementalQR
from ompsr._solvers.runtime.compiled import assign, back_substitute, rotate, shared, subtract


class NonNegativeQR(IncrementalQR):
    exhausted = OPTIMAL

    def correlations(self, residual: Floats) -> Floats:
        products = self.dictionary.correlate(residual)
        return np.where(products > zero_level(self.y_norm) * self.dictionary.norms, products, -1.0)

    def conclude(self) -> Step:
        grown, norms = self.size, self.dictionary.norms
        measured = dict(zip(self.support[:grown], self.atom_norms, strict=False))
        factors = Factors(self.support, self.basis, self.triangle, self.beta, self.probe)
        x = restore(factors, grown, self.residual, norms, zero_level(self.y_norm))
        self.size, support = len(x), self.support[: len(x)].copy()
        self.atom_norms[: self.size] = [measured[atom] for atom in support]
        for direction in self.basis[self.size : grown]:
            self.rule.follow(direction, joined=False)
        before, self.residual_norm = self.residual_norm, self.blas.nrm2(self.residual)
        if self.residual_norm < before:  # only then may atoms return, so that no run can cycle
            self.closed = self.barred.copy()
            self.closed[support] = True
        return Step(support, self.residual_norm, partial(np.copy, x))


class Factors(NamedTuple):
    """One signal's arrays, as ``IncrementalQR`` holds them."""

    support: Ints
    basis: Floats
    triangle: Floats
    beta: Floats
    probe: Floats


@shared
def zero_level(y_norm: float) -> float:
    """A unit atom's score or coefficient is positive only above its rounding error."""
    return ROUNDING * y_norm


@shared
def restore(factors: Factors, size: int, residual: Floats, norms: Floats, zero: float) -> Floats:
    """Make the fit positive again after an atom has joined, and return its coefficients.

    Go from the last fit towards the new one, until a coefficient falls to zero. That atom leaves.
    """
    x, goal = np.zeros(size), _fit(factors, size)
    grown = size
    while True:
        step, leaving = math.inf, -1
        for t in range(size):
            if goal[t] * norms[factors.support[t]] <= zero:
                if size == grown and leaving < 0:  # most iterations never need the last fit
                    assign(_fit(factors, size - 1), x[: size - 1])
                reach = x[t] / (x[t] - min(goal[t], 0.0)) if x[t] > 0 else 0.0
                if reach < step:
                    step, leaving = reach, t
        if leaving < 0:
            return goal
        _remove(factors, leaving, size, residual)
        size -= 1
        for t in range(size):
            old = t + (t >= leaving)
            x[t] = x[old] + step * (goal[old] - x[old])
        goal = _fit(factors, size)


@shared
def _fit(factors: Factors, size: int) -> Floats:
    """Least squares on the first ``size`` atoms."""
    x = factors.beta[:size].copy()
    back_substitute(factors.triangle, x)
    return x


@shared
def _remove(factors: Factors, place: int, size: int, residual: Floats) -> None:
    """Take a column out of the QR by Givens rotations. The freed direction ends up last."""
    support, basis, triangle, beta, probe = factors
    turns = np.empty((size, 2))
    for t in range(place, size - 1):
        column = triangle[(t + 1) * (t + 2) // 2 :][: t + 2]
        for i in range(place, t):
            _turn(turns[i], column, i)
        length = math.hypot(column[t], column[t + 1])
        turns[t, 0], turns[t, 1] = column[t] / length, column[t + 1] / length
        column[t], support[t] = length, support[t + 1]
        assign(column[: t + 1], triangle[t * (t + 1) // 2 :][: t + 1])
        _turn(turns[t], beta, t)
        _turn(turns[t], probe, t)
        rotate(turns[t, 0], turns[t, 1], basis[t], basis[t + 1])
    subtract(-beta[size - 1], basis[size - 1], residual)


@shared
def _turn(turn: Floats, vector: Floats, i: int) -> None:
    cosine, sine, upper, lower = turn[0], turn[1], vector[i], vector[i + 1]
    vector[i], vector[i + 1] = cosine * upper + sine * lower, cosine * lower - sine * upper
