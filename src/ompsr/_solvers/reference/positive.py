"""``positive=True``: only a positive score counts, and x is non-negative least squares.

This is Lawson and Hanson's active-set method, with OMP's weights and stops.
"""

import numpy as np

from ompsr._solvers.arrays import Floats
from ompsr._solvers.reference.qr import IncrementalQR, Step
from ompsr._solvers.reference.selection import ROUNDING
from ompsr._solvers.stops import OPTIMAL


class NonNegativeQR(IncrementalQR):
    exhausted = OPTIMAL

    @property
    def _zero(self) -> float:
        """A unit atom's score or coefficient is positive only above its rounding error."""
        return ROUNDING * self.support.y_norm

    def correlations(self) -> Floats:
        products = self.dictionary.correlate(self.residual)
        dictionary = self.dictionary
        counts = products > self._zero * dictionary.norms
        if not dictionary.knows_norms:  # then the few that are in doubt are worth a product each
            for j in np.flatnonzero((products > 0) & ~counts & ~self.support.closed).tolist():
                counts[j] = products[j] > self._zero * dictionary.norm_of(j)
        return np.where(counts, products, -1.0)

    def conclude(self) -> Step:
        support, before = self.support, self.residual_norm
        x = self._restore_positivity()
        step = super().conclude()._replace(coefficients=x.copy)
        if self.residual_norm < before:  # only then may atoms return, so that no run can cycle
            support.closed = support.barred.copy()
            support.closed[support.atoms] = True
        return step

    def _restore_positivity(self) -> Floats:
        """Go from the last fit towards the new one, until a coefficient falls to zero.

        That atom leaves, and the rest are fitted again. Returns the fit that needs no such step.
        """
        support = self.support
        x = np.append(self.coefficients(support.size - 1), 0.0)
        while True:
            goal = self.coefficients(support.size)
            if not len(falling := np.flatnonzero(goal * support.norms <= self._zero)):
                return goal
            start = x[falling]
            end = np.minimum(goal[falling], 0.0)
            reaches = np.divide(start, start - end, out=np.zeros_like(start), where=start > 0)
            leaving = falling[reaches.argmin()]
            x = np.delete(x + reaches.min() * (goal - x), leaving)
            self._remove(leaving)

    def _remove(self, place: int) -> None:
        """Undo the QR back to that atom, and extend it by those that followed."""
        size = self.support.size
        later = self.support.atoms[place + 1 :].tolist()
        self.residual = self.residual + self.beta[place:size] @ self.basis.rows[place:]
        for direction in self.basis.rows[place:]:
            self.rule.follow(direction, joined=False)
        for part in self.support, self.basis, self.triangle:
            part.cut(place)
        self.extend(later)
