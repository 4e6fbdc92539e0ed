"""``joint=True``: one support for all signals, by ‖φᴴR‖₂. It is also known as simultaneous OMP."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np
import scipy.linalg

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.plain.qr import IncrementalQR
from ompsr._solvers.runtime.blas import ADJOINT, routines, serial_blas
from ompsr._solvers.runtime.threads import split_sum
from ompsr._solvers.variants.running import RunningSquares, bands, squares

# Entries of Φ up to which BLAS's threads cost more than they save.
_SMALL = 2**20
# If Y has this share of its energy in every direction, YYᴴ's rounding is within the tie margin.
_WEAKEST = 1e-6


def threads_for(dictionary: Dictionary) -> AbstractContextManager[None]:
    """A joint run calls NumPy's BLAS and SciPy's in turn, whose idle workers spin at each other."""
    return serial_blas() if 0 < dictionary.entries <= _SMALL else nullcontext()


def _traded(signals: Numbers) -> Numbers:
    """N signals with the same YYᴴ: its Cholesky factor if that has digits enough, or else by QR."""
    n_rows, blas = signals.shape[1], routines(signals.dtype)
    gram = blas.gemm(1.0, signals.T, signals.T, trans_b=ADJOINT).conj()
    try:
        scipy.linalg.cholesky(gram - _WEAKEST * gram.trace() * np.eye(n_rows))
    except np.linalg.LinAlgError:
        return np.asarray(np.triu(blas.geqrt(min(32, n_rows), signals)[0][:n_rows]))
    return np.asarray(scipy.linalg.cholesky(gram))


class JointQR(IncrementalQR):
    """``residual`` has a row a signal, and ``residual_norm`` is its Frobenius norm.

    The scores depend on the signals only through YYᴴ, so more than N of them are traded for N.
    """

    def __init__(self, dictionary: Dictionary, signals: Numbers, capacity: int) -> None:
        super().__init__(dictionary, signals[0], capacity)
        self._signals, n_rows = signals, dictionary.n_rows
        self.residual = np.array(
            _traded(signals) if len(signals) > 2 * n_rows else signals, order="C"
        )
        self.y_norm = self.residual_norm = self.blas.nrm2(self.residual.ravel())
        self._energies = RunningSquares(self._all_energies())

    def correlations(self, residual: Numbers) -> Floats:
        return self._energies.roots(self.closed, self._afresh)

    def _deflate(self, t: int, q: Numbers) -> None:
        """Two products with Φ update all scores, however many signals there are."""
        blas, columns, correlate = self.blas, self.residual.T, self.dictionary.correlate
        shares = blas.gemv(1.0, columns, q, trans=ADJOINT)
        blas.gemm(-1.0, q[:, None], shares.conj()[None], 1.0, columns, overwrite_c=True)
        along, across = correlate(q), correlate(blas.gemv(1.0, columns, shares))
        self._energies.subtract((along.conj() * (2 * across + along * squares(shares))).real)

    def back_substitute(self, size: int) -> Numbers:
        """A row a signal."""
        factor = np.zeros((size, size), self.y.dtype)
        factor.T[np.tril_indices(size)] = self.triangle[: size * (size + 1) // 2]
        return np.asarray(scipy.linalg.solve_triangular(factor, self.shares(size)).T)

    def each_norms(self, sizes: list[int], left: Numbers) -> Floats:
        """Each signal's ‖r‖ at these sizes of the support, given its residual at the last."""
        parts = np.vstack([np.abs(self.shares(sizes[-1])) ** 2, squares(left)])
        return np.asarray(np.sqrt(np.cumsum(parts[::-1], axis=0)[::-1][sizes].T))

    def shares(self, size: int) -> Numbers:
        """A column a signal."""
        if size == 0:
            return np.empty((0, len(self._signals)))
        return np.asarray(
            self.blas.gemm(1.0, self.basis[:size].T, self._signals.T, trans_a=ADJOINT)
        )

    @serial_blas()  # NumPy's workers would go on spinning beside SciPy's
    def _afresh(self, stale: Ints) -> Floats:
        if len(stale) > self.dictionary.n_atoms // 4:
            return self._all_energies()[stale]
        rows = self.residual.conj().T
        parts = (self.dictionary.atoms(band) @ rows for band in bands(stale, max(rows.shape)))
        return np.concatenate([squares(part) for part in parts])

    @serial_blas()
    def _all_energies(self) -> Floats:
        dictionary = self.dictionary
        height = max(64, 2**20 // dictionary.n_atoms)

        def some_rows(start: int, stop: int) -> Floats:
            rows = self.residual[start:stop]
            parts = (
                dictionary.correlate(rows[i : i + height]) for i in range(0, len(rows), height)
            )
            return np.asarray(sum((np.abs(part) ** 2).sum(axis=0) for part in parts))

        # An operator need not be safe to call from two threads, and has no entries.
        cost = len(self.residual) * dictionary.entries
        return np.asarray(split_sum(some_rows, len(self.residual), cost, blas=True))
