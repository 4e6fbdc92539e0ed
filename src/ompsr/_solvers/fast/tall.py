"""The route ``tall``: trade N rows for d + 1 with the same inner products.

With ΦᵀΦ = RᵀR, least squares on all of Φ gives y = Φw + e with e orthogonal to every atom. Then
atoms [R; 0] and the signal [Rw; ‖e‖] give each support the same fit, scores and ‖r‖ as before.
"""

from functools import partial

import numpy as np
from scipy.linalg import lapack

from ompsr._solvers.core.arrays import Floats, binary_unit
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.dictionaries.gram_matrix import gram_matrix
from ompsr._solvers.fast.gram.loop import GROWTH
from ompsr._solvers.fast.task import Task
from ompsr._solvers.runtime.blas import serial_blas
from ompsr._solvers.runtime.threads import STREAMED

# The fewest rows that make a quick product.
_ROWS = 64


def shorten(task: Task) -> Task:
    """It stays as it is if Φ is too ill-conditioned for Gram space."""
    dictionary, signals = task.dictionary, task.signals
    with serial_blas():
        factors = dictionary.remembered("short", lambda: _factor(dictionary))
        if factors is None:
            return task
        short, inverse = factors
        peaks = np.maximum(signals.max(axis=0).astype(float), -signals.min(axis=0).astype(float))
        units = binary_unit(peaks)
        count, d = signals.shape[1], dictionary.n_atoms

        def leftovers(rows: slice, band: Floats, w: Floats | None) -> Floats:
            """Φᵀe above ‖e‖², over these rows, for e = y − Φw."""
            rest = signals[rows] / units
            if w is not None:
                rest -= band @ w
            return np.vstack([band.T @ rest, np.einsum("ij,ij->j", rest, rest)])

        cost = dictionary.matrix.size * (count + STREAMED)
        z = inverse.T @ dictionary.sum_over_bands(partial(leftovers, w=None), _ROWS, cost)[:d]
        # Forming e outright finds the digits that ‖y‖² − ‖z‖² would lose, and refines z.
        sums = dictionary.sum_over_bands(partial(leftovers, w=inverse @ z), _ROWS, 2 * cost)
        correction = inverse.T @ sums[:d]
    outside = np.sqrt(np.maximum(sums[d] - (correction**2).sum(axis=0), 0))
    result = short.weighed(dictionary.normalize)
    result.weights = dictionary.weights  # the very same, so that ties stay ties
    return task._replace(dictionary=result, signals=np.vstack([z + correction, outside]) * units)


def _factor(dictionary: Dense) -> tuple[Dense, Floats] | None:
    """The short atoms, and R⁻¹."""
    d, zero = dictionary.n_atoms, dictionary.norms == 0
    # A zero atom gets a direction of its own, in which no signal has a part.
    factor, failed = lapack.dpotrf(gram_matrix(dictionary) + np.diag(zero))
    inverse, singular = lapack.dtrtri(factor)
    if failed or singular or (np.vecdot(inverse, inverse) * dictionary.energies).max() > GROWTH:
        return None
    short = Dense(np.vstack([factor * ~zero, np.zeros(d)]).copy("F"), dictionary.normalize)
    short.units = dictionary.units
    return short, inverse
