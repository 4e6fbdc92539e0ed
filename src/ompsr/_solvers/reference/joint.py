"""``joint=True``: one support for all signals, by ‖φᴴR‖₂. It is also known as simultaneous OMP."""

import numpy as np

from ompsr._solvers.arrays import Floats, Ints, Numbers, bands, squares
from ompsr._solvers.reference.qr import IncrementalQR, Rule, inner_products
from ompsr._solvers.reference.running import RunningSquares
from ompsr._solvers.reference.support import Support

# If Y has this share of its energy in every direction, YYᴴ's rounding is within the tie margin.
_WEAKEST = 1e-6


def _traded(signals: Numbers) -> Numbers:
    """N signals with the same YYᴴ: its Cholesky factor if that has digits enough, or else by QR."""
    gram = signals.conj().T @ signals
    try:
        np.linalg.cholesky(gram - _WEAKEST * gram.trace() * np.eye(len(gram)))
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.qr(signals, mode="r"))
    return np.linalg.cholesky(gram, upper=True)


class JointQR(IncrementalQR):
    """``residual`` has a row a signal, and ``residual_norm`` is its Frobenius norm.

    The scores depend on the signals only through YYᴴ, so more than N of them are traded for N.
    """

    def __init__(self, support: Support, signals: Numbers, rule: Rule) -> None:
        is_many = len(signals) > 2 * support.dictionary.n_rows
        super().__init__(support, _traded(signals) if is_many else signals.copy(), rule)
        self._signals, self._energies = signals, RunningSquares(self._all_energies())

    def correlations(self) -> Floats:
        return self._energies.roots(self.support.closed, self._afresh)

    def deflate(self, direction: Numbers) -> None:
        """Two products with Φ update all scores, however many signals there are."""
        shares = self.residual @ direction.conj()
        self.residual -= np.dot(shares[:, None], direction[None])
        along = self.dictionary.correlate(direction)
        across = self.dictionary.correlate(shares.conj() @ self.residual)
        self._energies.subtract((along.conj() * (2 * across + along * squares(shares))).real)

    def shares(self, size: int) -> Numbers:
        """A column a signal."""
        return inner_products(self.basis.rows[:size], self._signals).T

    def coefficients(self, size: int) -> Numbers:
        """A row a signal."""
        return np.asarray(np.linalg.solve(self.triangle.square(size), self.shares(size)).T)

    def each_norms(self, sizes: list[int], left: Numbers) -> Floats:
        """Each signal's ‖r‖ at these sizes of the support, given its residual at the last."""
        parts = np.vstack([np.abs(self.shares(sizes[-1])) ** 2, squares(left)])
        return np.asarray(np.sqrt(np.cumsum(parts[::-1], axis=0)[::-1][sizes].T))

    def _afresh(self, stale: Ints) -> Floats:
        if len(stale) > self.dictionary.n_atoms // 4:
            return self._all_energies()[stale]
        rows = self.residual.conj().T
        parts = (self.dictionary.atoms(band) @ rows for band in bands(stale, max(rows.shape)))
        return np.concatenate([squares(part) for part in parts])

    def _all_energies(self) -> Floats:
        height = max(64, 2**20 // self.dictionary.n_atoms)
        energies = np.zeros(self.dictionary.n_atoms)
        for top in range(0, len(self.residual), height):
            products = self.dictionary.correlate(self.residual[top : top + height])
            energies += (np.abs(products) ** 2).sum(axis=0)
        return energies
