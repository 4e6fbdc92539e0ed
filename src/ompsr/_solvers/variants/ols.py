"""``rule="ols"``, orthogonal least squares: take the atom that most lowers the residual.

An atom takes (|φᴴr| / ‖φ⊥‖)² off ‖r‖², where φ⊥ is its part outside the support's span. So this
is OMP with the weights 1 / ‖φ⊥‖, and each new direction q takes |qᴴφ|² off ‖φ⊥‖².
"""

import math
from typing import cast

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.plain.loop import Projector, Rule
from ompsr._solvers.plain.qr import IncrementalQR
from ompsr._solvers.runtime.compiled import inlined, squared
from ompsr._solvers.variants.running import RunningSquares, bands, squares

# Kernels do not work ‖φ⊥‖² out afresh. Below this share of ‖φ‖², they hand the run over.
_NEAR = 1e-6


class LeastResidual(Rule):
    def __init__(self, dictionary: Dictionary) -> None:
        self._dictionary, self._outside = dictionary, RunningSquares(dictionary.norms**2)

    def follow(self, direction: Numbers, joined: bool) -> None:
        parts = np.abs(self._dictionary.correlate(direction)) ** 2
        self._outside.subtract(parts if joined else -parts)

    def weights(self, projector: Projector) -> Floats:
        """Also closes the atoms that lie in the span, whose scores would be noise."""
        qr = cast(IncrementalQR, projector)

        def afresh(stale: Ints) -> Floats:
            return np.concatenate([squares(qr.outside_span(b)) for b in bands(stale, len(qr.y))])

        outside = self._outside.roots(qr.closed, afresh)
        qr.closed |= outside <= qr.least_independence * self._dictionary.norms
        return np.asarray(1 / np.where(qr.closed, np.inf, outside))


@inlined
def reweigh(products: Numbers, sign: float, norms: Floats, outside: Floats, weights: Floats) -> int:
    """The same for kernels, from qᴴΦ and -1 if q has left. Counts the atoms near the span."""
    near = 0
    for j in range(len(outside)):
        outside[j] -= sign * squared(products[j])
        apart = outside[j] > _NEAR * norms[j] * norms[j]
        weights[j] = 1 / math.sqrt(outside[j]) if apart else 0.0
        near += (not apart) & (norms[j] > 0)
    return near
