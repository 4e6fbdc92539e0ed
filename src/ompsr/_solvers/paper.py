"""The paper's four methods, to be read beside it. These are what the pipeline times.

Each yields the coefficients b of the selected atoms, and the residual r, after every iteration.
The caller decides when to stop. Vectors such as a and z are kept as the rows of a stack.

All four depart from the paper in the same two ways, both within ``support``. Scores within rounding
of each other are tied, and the lowest index wins. An atom that depends on those selected is passed
over for the next best, which is the only reason that ``choose`` may give more than one block.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ompsr._solvers.arrays import Floats, Numbers
from ompsr._solvers.reference.dense import Dense
from ompsr._solvers.reference.dictionary import Dictionary
from ompsr._solvers.reference.growing import Triangle, norm
from ompsr._solvers.reference.operator import Operator
from ompsr._solvers.reference.qr import inner_products
from ompsr._solvers.reference.support import Support

Iterations = Iterator[tuple[Numbers, Numbers]]


def omp(Phi: Dictionary, y: Numbers, support: Support) -> Iterations:
    """Orthogonal matching pursuit, which is gOMP with one atom an iteration."""
    return gomp(Phi, y, support, 1)


def gomp(Phi: Dictionary, y: Numbers, support: Support, c: int) -> Iterations:
    """Generalised OMP (Wang, Kwon and Shim, 2012), which solves least squares afresh each time."""
    least_squares, r = _LeastSquares(Phi, y, support), y
    while True:
        for block in support.choose(least_squares.correlate(r), r, c):  # the c largest |⟨φ, r⟩|
            least_squares.factorise_with(block)
        b = least_squares.solve()  # argmin ‖y − Φ_Γ b‖
        r = least_squares.residual(b)  # y − Φ_Γ b
        yield b, r


def omp_sr(Phi: Dictionary, y: Numbers, support: Support) -> Iterations:
    """Algorithm 1: OMP by successive regression."""
    # Departure: there is no z₀ = 1. With it the method is not OMP, nor what the tables report.
    A, Z, Gamma = support.stack(), support.stack(), Triangle(y.dtype)
    zz, beta = np.empty(support.capacity), np.empty(support.capacity, y.dtype)  # ⟨zₗ, zₗ⟩ and βₗ
    r = y
    while True:
        for [j] in support.choose(Phi.correlate(r), r, 1):  # argmax |⟨φⱼ, r⟩|
            t, [a] = support.size, Phi.atoms([j])
            gamma = inner_products(Z.rows, a) / zz[:t]  # γₗₜ = ⟨zₗ, aₜ⟩ / ⟨zₗ, zₗ⟩
            z = a - gamma @ Z.rows  # zₜ = aₜ − Σ γₗₜ zₗ
            # Departure: after cancellation, z is regressed a second time.
            z, gamma, a_norm, z_norm = _again_if_cancelled(a, z, gamma, Z.rows, zz[:t])
            if support.admit(j, a_norm, z_norm, gamma, 1.0, Gamma.solve):
                zz[t] = z_norm**2
                beta[t] = np.vdot(z, y) / zz[t]  # βₜ = ⟨zₜ, y⟩ / ⟨zₜ, zₜ⟩
                A.append(a)
                Z.append(z)
                Gamma.append(gamma, 1.0)
        b = Gamma.solve(beta[: support.size])  # bₗ = βₗ − Σ bₖ γₗₖ, from l = t down to 1
        r = y - b @ A.rows  # r = y − Σ bₗ aₗ
        yield b, r


def bsr(Phi: Dictionary, y: Numbers, support: Support, c: int) -> Iterations:
    """Algorithm 2: blocked successive regression, which selects the atoms of gOMP."""
    # Departure: there is no z₀ = 1, as in Algorithm 1.
    A, Z, Gamma = support.stack(), support.stack(), Triangle(y.dtype)
    zz, beta = np.empty(support.capacity), np.empty(support.capacity, y.dtype)
    r = y
    while True:
        for block in support.choose(Phi.correlate(r), r, c):  # Γₜ has the c largest |⟨φ, r⟩|
            start, atoms = support.size, Phi.atoms(block)
            gammas = inner_products(Z.rows, atoms) / zz[:start]  # γ = Z⁺aⱼ, on each earlier block
            zs = atoms - gammas @ Z.rows  # zⱼ = aⱼ − Σ γᵢⱼ zᵢ
            for j, a, z, gamma in zip(block, atoms, zs, gammas, strict=True):
                # Departure: the paper leaves a block's z as they are, and applies their
                # pseudo-inverse. Regressing them on each other gives the same fit, and makes every
                # Z⁺ a division by ⟨z, z⟩.
                t = support.size
                if t > start:
                    within = inner_products(Z.rows[start:], z) / zz[start:t]
                    z, gamma = z - within @ Z.rows[start:], np.concatenate([gamma, within])
                # Departure: after cancellation, z is regressed a second time.
                z, gamma, a_norm, z_norm = _again_if_cancelled(a, z, gamma, Z.rows, zz[:t])
                if support.admit(j, a_norm, z_norm, gamma, 1.0, Gamma.solve):
                    zz[t] = z_norm**2
                    beta[t] = np.vdot(z, y) / zz[t]  # β = Z⁺y, on this block
                    A.append(a)
                    Z.append(z)
                    Gamma.append(gamma, 1.0)
        b = Gamma.solve(beta[: support.size])  # bᵢ = βᵢ − Σ bⱼ γᵢⱼ, from the last block down
        r = y - b @ A.rows  # r = y − Φ_Γ b
        yield b, r


def _again_if_cancelled(
    a: Numbers, z: Numbers, gamma: Numbers, Z: Numbers, zz: Floats
) -> tuple[Numbers, Numbers, float, float]:
    """z and γ, with ‖a‖ and ‖z‖. A z with under half of a's energy is short of orthogonal."""
    a_norm, z_norm = norm(a), norm(z)
    if z_norm >= a_norm * math.sqrt(0.5):
        return z, gamma, a_norm, z_norm
    correction = inner_products(Z, z) / zz
    z = z - correction @ Z
    return z, gamma + correction, a_norm, norm(z)


class _LeastSquares:
    """By a Householder QR of [Φ_Γ | y], whose last column gives Qᴴy without Q being formed.

    The baseline gets the quickest QR there is, LAPACK's ``geqrt``, which only SciPy has. SciPy's
    and NumPy's BLAS each have threads that spin after a call, so its products use SciPy's too. An
    operator will have used NumPy's, and so gets NumPy's QR.
    """

    def __init__(self, Phi: Dictionary, y: Numbers, support: Support) -> None:
        self._Phi, self._y, self._support = Phi, y, support
        self._atoms, self._work, self._factor = support.stack(), support.stack(), y[:0, None]
        self._geqrt, self._trtrs = get_lapack_funcs(("geqrt", "trtrs"), dtype=y.dtype)
        self._gemv: Callable[..., Numbers] = get_blas_funcs("gemv", dtype=y.dtype)

    def correlate(self, r: Numbers) -> Numbers:
        if not isinstance(self._Phi, Dense) or (matrix := self._Phi.matrix).dtype != r.dtype:
            return self._Phi.correlate(r)
        if matrix.flags.f_contiguous:
            return self._gemv(1.0, matrix, r.conj(), trans=1)
        return self._gemv(1.0, matrix.T, r.conj())

    def factorise_with(self, block: list[int]) -> None:
        """Also appends the block's atoms to the support, but for those that are dependent."""
        support = self._support
        while block:
            start = support.size
            self._atoms.grow(len(block))[:] = self._Phi.atoms(block)
            self._factor = factor = self._factorise()
            for t, j in enumerate(block, start):
                pivot, a_norm = factor[t, t].real, norm(self._atoms.rows[t])
                if not support.admit(j, a_norm, abs(pivot), factor[:t, t], pivot, self._invert):
                    break  # later pivots mean nothing once one has vanished
            self._atoms.cut(support.size)
            block = block[support.size - start + 1 :]

    def solve(self) -> Numbers:
        # The leading rows of Qᴴy are right even if dependent atoms followed in the factorisation.
        return self._invert(self._factor[: self._support.size, -1])

    def residual(self, b: Numbers) -> Numbers:
        if isinstance(self._Phi, Operator):
            return np.asarray(self._y - b @ self._atoms.rows)
        return self._gemv(-1.0, self._atoms.rows.T, b, 1.0, self._y)

    def _invert(self, column: Numbers) -> Numbers:
        return np.asarray(self._trtrs(self._factor[:, : len(column)], column)[0])

    def _factorise(self) -> Numbers:
        self._work.cut(0)
        work = self._work.grow(len(self._atoms.rows) + 1)
        work[:-1], work[-1] = self._atoms.rows, self._y
        if isinstance(self._Phi, Operator):
            return np.asarray(np.linalg.qr(work.T, mode="r"))
        panel = min(
            max(32, len(work) // 16), 128, *work.shape
        )  # the quickest grows with the matrix
        return np.asarray(self._geqrt(panel, work.T, overwrite_a=True)[0])
