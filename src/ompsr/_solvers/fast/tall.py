"""Tall Φ: trade its N rows for d + 1 that have the same inner products, then take any route.

With ΦᵀΦ = RᵀR, least squares on all of Φ gives y = Φw + e with e orthogonal to every atom. Then
atoms [R; 0] and the signal [Rw; ‖e‖] give each support the same fit, scores and ‖r‖ as before.
"""

from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np
from scipy.linalg import lapack

from ompsr._solvers.arrays import Floats, Numbers, binary_unit
from ompsr._solvers.blas import serial_blas
from ompsr._solvers.dense import Dense
from ompsr._solvers.fast.cholesky import GROWTH
from ompsr._solvers.threads import STREAMED, split

# Entries of Φ in a band that stays in cache between two products.
_BAND = 2**17


def shorten(dictionary: Dense, signals: Numbers) -> tuple[Dense, Floats] | None:
    """None if Φ is too ill-conditioned for Gram space."""
    with serial_blas():
        factors = dictionary.remembered("short", lambda: _factor(dictionary))
        if factors is None:
            return None
        short, inverse = factors
        peaks = np.maximum(signals.max(axis=0).astype(float), -signals.min(axis=0).astype(float))
        units = binary_unit(peaks)
        count, d = signals.shape[1], dictionary.n_atoms

        def leftovers(band: Floats, rows: slice, w: Floats | None) -> Floats:
            """Φᵀe above ‖e‖², over these rows, for e = y − Φw."""
            rest = signals[rows] / units
            if w is not None:
                rest -= band @ w
            return np.vstack([band.T @ rest, np.einsum("ij,ij->j", rest, rest)])

        cost = dictionary.matrix.size * (count + STREAMED)
        z = inverse.T @ _total(dictionary, partial(leftovers, w=None), cost)[:d]
        # Forming e outright finds the digits that ‖y‖² − ‖z‖² would lose, and refines z.
        sums = _total(dictionary, partial(leftovers, w=inverse @ z), 2 * cost)
        correction = inverse.T @ sums[:d]
    outside = np.sqrt(np.maximum(sums[d] - (correction**2).sum(axis=0), 0))
    result = short.weighed(dictionary.normalize)
    result.weights = dictionary.weights  # the very same, so that ties stay ties
    return result, np.vstack([z + correction, outside]) * units


def _factor(dictionary: Dense) -> tuple[Dense, Floats] | None:
    """The short atoms, and R⁻¹."""
    d, zero = dictionary.n_atoms, dictionary.norms == 0
    gram = _total(
        dictionary, lambda band, _: band.T @ band, dictionary.matrix.size * d / 2, rows=4096
    )
    gram[zero, zero] = 1.0  # a direction of its own, in which no signal has a part
    factor, failed = lapack.dpotrf(gram)
    inverse, singular = lapack.dtrtri(factor)
    if failed or singular or (np.vecdot(inverse, inverse) * dictionary.energies).max() > GROWTH:
        return None
    short = Dense(np.vstack([factor * ~zero, np.zeros(d)]).copy("F"), dictionary.normalize)
    short.units = dictionary.units
    return short, inverse


def _total(
    dictionary: Dense, term: Callable[[Floats, slice], Floats], cost: float, rows: int = 64
) -> Floats:
    """The sum of ``term`` over bands of at least ``rows``, in an order that timing cannot alter."""
    sums, height = {}, max(rows, _BAND // dictionary.n_atoms)

    def add(start: int, stop: int) -> None:
        parts = (
            dictionary.bands(top, min(top + height, stop)) for top in range(start, stop, height)
        )
        sums[start] = sum(term(band, rows) for rows, band in chain.from_iterable(parts))

    split(add, dictionary.n_rows, cost, blas=True)
    return np.asarray(sum(sums[start] for start in sorted(sums)))
