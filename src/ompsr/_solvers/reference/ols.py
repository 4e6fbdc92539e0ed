"""``rule="ols"``, orthogonal least squares: take the atom that most lowers the residual.

An atom takes (|φᴴr| / ‖φ⊥‖)² off ‖r‖², where φ⊥ is its part outside the support's span. So this
is OMP with the weights 1 / ‖φ⊥‖, and each new direction q takes |qᴴφ|² off ‖φ⊥‖².
"""

import numpy as np

from ompsr._solvers.arrays import Floats, Ints, Numbers, bands, squares
from ompsr._solvers.reference.dictionary import Dictionary
from ompsr._solvers.reference.qr import IncrementalQR, Rule
from ompsr._solvers.reference.running import RunningSquares


class LeastResidual(Rule):
    def __init__(self, dictionary: Dictionary) -> None:
        self._dictionary = dictionary
        self._outside = RunningSquares(dictionary.norms**2)

    def follow(self, direction: Numbers, joined: bool) -> None:
        parts = np.abs(self._dictionary.correlate(direction)) ** 2
        self._outside.subtract(parts if joined else -parts)

    def weights(self, qr: IncrementalQR) -> Floats:
        """Weigh the atoms, and close those in the span, whose scores would be noise."""
        support, n_rows = qr.support, self._dictionary.n_rows

        def afresh(stale: Ints) -> Floats:
            return np.concatenate([squares(qr.outside_span(band)) for band in bands(stale, n_rows)])

        outside = self._outside.roots(support.closed, afresh)
        support.closed |= outside <= support.least_independence * self._dictionary.norms
        return np.asarray(1 / np.where(support.closed, np.inf, outside))
