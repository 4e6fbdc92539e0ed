"""The route ``tall``: trade N rows for d + 1 with the same inner products.

With ΦᵀΦ = RᵀR, least squares on all of Φ gives y = Φw + e with e orthogonal to every atom. Then
atoms [R; 0] and the signal [Rw; ‖e‖] give each support the same fit, scores and ‖r‖ as before.
"""

from functools import partial

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ompsr._solvers.core.arrays import Floats, binary_unit
from ompsr._solvers.core.independence import cancels
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.dictionaries.gram_matrix import gram_matrix
from ompsr._solvers.fast.gram.loop import GROWTH
from ompsr._solvers.fast.task import Task
from ompsr._solvers.runtime.blas import serial_blas
from ompsr._solvers.runtime.threads import STREAMED

# The fewest rows that make a quick product.
_ROWS = 64
# Up to this growth, ΦR⁻¹ is nearly orthonormal in spite of the rounding of ΦᵀΦ.
_REPAIRABLE = 1e10


def shorten(task: Task) -> Task:
    """It stays as it is if Φ is all but singular, or if a signal's w is too large to trust."""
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
        sums = dictionary.sum_over_bands(partial(leftovers, w=None), _ROWS, cost)
        w = inverse @ (inverse.T @ sums[:d])
        if np.any(cancels(dictionary.norms @ np.abs(w), np.sqrt(sums[d]))):
            return task
        # Forming e outright finds the digits that ‖y‖² − ‖Rw‖² would lose, and refines Rw.
        sums = dictionary.sum_over_bands(partial(leftovers, w=w), _ROWS, 2 * cost)
        z, correction = short.matrix[:d] @ w, inverse.T @ sums[:d]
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
    growth = (np.vecdot(inverse, inverse) * dictionary.energies).max()
    if failed or singular or not growth <= _REPAIRABLE:
        return None
    if growth > GROWTH:
        # ΦᵀΦ has lost digits. Factoring ΦR⁻¹ in turn brings them back, as in CholeskyQR2.
        cost = dictionary.matrix.size * d
        second = dictionary.sum_over_bands(partial(_whitened_gram, factor), _ROWS, cost)
        factor = lapack.dpotrf(second + np.diag(zero))[0] @ factor
        inverse = lapack.dtrtri(factor)[0]
    short = Dense(np.vstack([factor * ~zero, np.zeros(d)]).copy("F"), dictionary.normalize)
    short.units, short.dtype = dictionary.units, dictionary.dtype
    return short, inverse


def _whitened_gram(factor: Floats, rows: slice, band: Floats) -> Floats:
    """These rows' share of the Gram matrix of ΦR⁻¹."""
    whitened = solve_triangular(factor, band.T, trans="T", check_finite=False)
    return np.asarray(whitened @ whitened.T)
