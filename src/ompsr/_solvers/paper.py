"""The paper's four methods, to be read beside it. These are what the pipeline times.

Each yields the coefficients b of the selected atoms, and the residual r, after every iteration.
The caller decides when to stop. The selected indices are J in Algorithm 1 and Γ in Algorithm 2.
Vectors such as a and z are kept as the rows of a stack, and places count from 0.

All four depart from the paper in four ways, each of which lies within ``choose`` or ``admit``:

- An atom's score is |⟨φ, r⟩| / ‖φ‖, unless ``normalize=False``. The paper's is |⟨φ, r⟩|, and the
  pipeline uses that.
- Scores within rounding of each other are tied, and the lowest index wins.
- The last block is cut short, so that a run takes no more than ``max_atoms``, N or d atoms.
- An atom that depends on those selected is passed over for the next best. This is the only reason
  that ``choose`` may give more than one block.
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
_PANELS, _NARROWEST_PANEL, _WIDEST_PANEL = 16, 32, 128


def omp(Phi: Dictionary, y: Numbers, J: Support) -> Iterations:
    """Run orthogonal matching pursuit, which is gOMP with one atom an iteration."""
    return gomp(Phi, y, J, c=1)


def gomp(Phi: Dictionary, y: Numbers, Gamma: Support, c: int) -> Iterations:
    """Run generalised OMP (Wang, Kwon and Shim, 2012), which solves least squares afresh."""
    least_squares = _LeastSquares(Phi, y, Gamma)
    r = y
    while True:
        for Gamma_t in Gamma.choose(least_squares.correlate(r), r, c):  # the c largest |⟨φ, r⟩|
            least_squares.factorise_with(Gamma_t)
        b = least_squares.solve()  # argmin ‖y − Φ_Γ b‖
        r = least_squares.residual(b)  # y − Φ_Γ b
        yield b, r


def omp_sr(Phi: Dictionary, y: Numbers, J: Support) -> Iterations:
    """Run Algorithm 1, OMP by successive regression."""
    # Departure: there is no z₀ = 1. With it the method is not OMP, nor what the tables report.
    A, Z = J.stack(), J.stack()
    gamma = Triangle(y.dtype)  # γₗₜ, with ones on its diagonal
    zz = np.empty(J.capacity)  # ⟨zₗ, zₗ⟩
    beta = np.empty(J.capacity, y.dtype)
    r = y
    while True:
        for [j] in J.choose(Phi.correlate(r), r, 1):  # argmax |⟨φⱼ, r⟩|
            t = J.size
            [a_t] = Phi.atoms([j])
            gamma_t = inner_products(Z.rows, a_t) / zz[:t]  # γₗₜ = ⟨zₗ, aₜ⟩ / ⟨zₗ, zₗ⟩
            z_t = a_t - gamma_t @ Z.rows  # zₜ = aₜ − Σ γₗₜ zₗ
            # Departure: after cancellation, z is regressed a second time.
            z_t, gamma_t, a_norm, z_norm = _again_if_cancelled(a_t, z_t, gamma_t, Z.rows, zz[:t])
            if J.admit(j, a_norm, outside=z_norm, column=gamma_t, pivot=1.0, solve=gamma.solve):
                zz[t] = z_norm**2
                beta[t] = np.vdot(z_t, y) / zz[t]  # βₜ = ⟨zₜ, y⟩ / ⟨zₜ, zₜ⟩
                A.append(a_t)
                Z.append(z_t)
                gamma.append(gamma_t, 1.0)
        b = gamma.solve(beta[: J.size])  # bₗ = βₗ − Σ bₖ γₗₖ, from l = t down to 1
        r = y - b @ A.rows  # r = y − Σ bₗ aₗ
        yield b, r


def bsr(Phi: Dictionary, y: Numbers, Gamma: Support, c: int) -> Iterations:
    """Run Algorithm 2, blocked successive regression, which selects the atoms of gOMP."""
    # Departure: there is no z₀ = 1, as in Algorithm 1.
    A, Z = Gamma.stack(), Gamma.stack()
    gamma = Triangle(y.dtype)  # γᵢⱼ, with ones on its diagonal
    zz = np.empty(Gamma.capacity)  # ⟨zᵢ, zᵢ⟩
    beta = np.empty(Gamma.capacity, y.dtype)
    r = y
    while True:
        for Gamma_t in Gamma.choose(Phi.correlate(r), r, c):  # the c largest |⟨φ, r⟩|
            start = Gamma.size
            A_t = Phi.atoms(Gamma_t)
            gamma_t = inner_products(Z.rows, A_t) / zz[:start]  # γ = Z⁺aⱼ, on each earlier block
            Z_t = A_t - gamma_t @ Z.rows  # zⱼ = aⱼ − Σ γᵢⱼ zᵢ
            for j, a_j, z_j, gamma_j in zip(Gamma_t, A_t, Z_t, gamma_t, strict=True):
                # Departure: the paper leaves a block's z as they are, and applies their
                # pseudo-inverse. Regressing them on each other gives the same fit, and makes every
                # Z⁺ a division by ⟨z, z⟩.
                place = Gamma.size
                if place > start:
                    within = inner_products(Z.rows[start:], z_j) / zz[start:place]
                    z_j = z_j - within @ Z.rows[start:]
                    gamma_j = np.concatenate([gamma_j, within])
                # Departure: after cancellation, z is regressed a second time.
                z_j, gamma_j, a_norm, z_norm = _again_if_cancelled(
                    a_j, z_j, gamma_j, Z.rows, zz[:place]
                )
                if Gamma.admit(
                    j, a_norm, outside=z_norm, column=gamma_j, pivot=1.0, solve=gamma.solve
                ):
                    zz[place] = z_norm**2
                    beta[place] = np.vdot(z_j, y) / zz[place]  # β = Z⁺y, on this block
                    A.append(a_j)
                    Z.append(z_j)
                    gamma.append(gamma_j, 1.0)
        b = gamma.solve(beta[: Gamma.size])  # bᵢ = βᵢ − Σ bⱼ γᵢⱼ, from the last block down
        r = y - b @ A.rows  # r = y − Φ_Γ b
        yield b, r


def _again_if_cancelled(
    a: Numbers, z: Numbers, gamma: Numbers, Z: Numbers, zz: Floats
) -> tuple[Numbers, Numbers, float, float]:
    """Return z, γ, ‖a‖ and ‖z‖. A z with under half of a's energy is short of orthogonal."""
    a_norm, z_norm = norm(a), norm(z)
    if z_norm >= a_norm * math.sqrt(0.5):
        return z, gamma, a_norm, z_norm
    correction = inner_products(Z, z) / zz
    z = z - correction @ Z
    return z, gamma + correction, a_norm, norm(z)


class _LeastSquares:
    """This solves by a Householder QR of [Φ_Γ | y], whose last column gives Qᴴy.

    The baseline gets the quickest QR there is, LAPACK's ``geqrt``, which only SciPy has. SciPy's
    and NumPy's BLAS each have threads that spin after a call, so its products use SciPy's too. An
    operator will have used NumPy's, and so gets NumPy's QR.
    """

    def __init__(self, Phi: Dictionary, y: Numbers, support: Support) -> None:
        self._Phi, self._y, self._support = Phi, y, support
        self._atoms = support.stack()
        self._work = support.stack()
        self._factor = y[:0, None]
        self._geqrt, self._trtrs = get_lapack_funcs(("geqrt", "trtrs"), dtype=y.dtype)
        self._gemv: Callable[..., Numbers] = get_blas_funcs("gemv", dtype=y.dtype)

    def correlate(self, r: Numbers) -> Numbers:
        if not isinstance(self._Phi, Dense) or (matrix := self._Phi.matrix).dtype != r.dtype:
            return self._Phi.correlate(r)
        if matrix.flags.f_contiguous:
            return self._gemv(1.0, matrix, r.conj(), trans=1)
        return self._gemv(1.0, matrix.T, r.conj())

    def factorise_with(self, block: list[int]) -> None:
        """Factorise anew, and add the block's independent atoms to the support."""
        support = self._support
        while block:
            start = support.size
            self._atoms.grow(len(block))[:] = self._Phi.atoms(block)
            self._factor = factor = self._factorise()
            for t, j in enumerate(block, start):
                pivot = factor[t, t].real
                a_norm = norm(self._atoms.rows[t])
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
        # LAPACK's quickest panel grows with the matrix.
        panel = min(max(_NARROWEST_PANEL, len(work) // _PANELS), _WIDEST_PANEL, *work.shape)
        return np.asarray(self._geqrt(panel, work.T, overwrite_a=True)[0])
