"""The route ``tall``: trade N rows for d + 1 with the same inner products.

With ΦᵀΦ = RᵀR, least squares on all of Φ gives y = Φw + e with e orthogonal to every atom. Then
atoms [R; 0] and the signal [Rw; ‖e‖] give each support the same fit, scores and ‖r‖ as before.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack

from ompsr._solvers.core.arrays import Floats, Ints, read_only
from ompsr._solvers.core.independence import cancels
from ompsr._solvers.core.task import Signals, Task
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.dictionaries.gram_matrix import gram_matrix
from ompsr._solvers.fast.gram.loop import GROWTH
from ompsr._solvers.runtime.blas import serial_blas
from ompsr._solvers.runtime.threads import STREAMED

# The fewest rows that make a quick product, and the entries of Y that are read at a time.
_ROWS, _CHUNK = 64, 2**22
# Up to this growth, ΦR⁻¹ is nearly orthonormal in spite of the rounding of ΦᵀΦ.
_REPAIRABLE = 1e10


def shorten(task: Task, which: Ints) -> Iterator[tuple[Task, Ints]]:
    """The short task with its signals, unless Φ is as short already, or all but singular.

    A signal whose w is too large to trust is left out.
    """
    dictionary, kept = task.dictionary, []
    if dictionary.n_rows <= dictionary.n_atoms + 1:
        return
    if (factors := dictionary.remembered("factors", lambda: _factor(dictionary))) is None:
        return
    (matrix, inverse), d = factors, dictionary.n_atoms
    signals = np.empty((d + 1, task.signals.given.shape[1]), order="F")
    for chunk in np.array_split(
        which, min(len(which), 1 + len(which) * dictionary.n_rows // _CHUNK)
    ):
        sums = partial(_leftovers, dictionary, task.signals.read(chunk).T)
        with serial_blas():
            first = sums(None)
            w = inverse @ (inverse.T @ first[:d])
            # Forming e outright finds the digits that ‖y‖² − ‖Rw‖² would lose, and refines Rw.
            second = sums(w)
            correction = inverse.T @ second[:d]
            signals[:d, chunk] = matrix[:d] @ w + correction
        signals[d, chunk] = np.sqrt(np.maximum(second[d] - (correction**2).sum(axis=0), 0))
        kept.append(chunk[~cancels(dictionary.norms @ np.abs(w), np.sqrt(first[d]))])
    # The very same norms and weights, so that ties stay ties.
    short = dictionary.remembered(
        "short",
        lambda: dictionary.twin(
            matrix=matrix, n_rows=d + 1, entries=matrix.size, peaks=None, known={}
        ),
        weighed=True,
    )
    short_task = task._replace(dictionary=short, signals=Signals(signals, signals.dtype))
    yield short_task, np.concatenate(kept)


def _leftovers(dictionary: Dense, Y: Floats, w: Floats | None) -> Floats:
    """Φᵀe above ‖e‖², for e = y − Φw."""

    def some_rows(rows: slice, band: Floats) -> Floats:
        rest = Y[rows] if w is None else Y[rows] - band @ w
        return np.vstack([band.T @ rest, np.einsum("ij,ij->j", rest, rest)])

    return dictionary.sum_over_bands(some_rows, _ROWS, dictionary.entries * (Y.shape[1] + STREAMED))


def _factor(dictionary: Dense) -> tuple[Floats, Floats] | None:
    """The short atoms, and R⁻¹."""
    d, zero = dictionary.n_atoms, dictionary.norms == 0
    with serial_blas():
        # A zero atom gets a direction of its own, in which no signal has a part.
        factor, failed = lapack.dpotrf(gram_matrix(dictionary) + np.diag(zero))
        inverse, singular = lapack.dtrtri(factor)
    growth = (np.vecdot(inverse, inverse) * dictionary.norms**2).max()
    if failed or singular or not growth <= _REPAIRABLE:
        return None
    if growth > GROWTH:
        # ΦᵀΦ has lost digits. Factoring ΦR⁻¹ in turn brings them back, as in CholeskyQR2.
        second = np.diag(zero.astype(float)).T
        for _, band in dictionary.bands(0, dictionary.n_rows, 2048):
            whitened = blas.dtrsm(1.0, factor, band.T, trans_a=True)
            second = blas.dsyrk(1.0, whitened, 1.0, second, overwrite_c=True)
        factor = blas.dtrmm(1.0, lapack.dpotrf(second)[0], factor)
        inverse = lapack.dtrtri(factor)[0]
    return read_only(np.vstack([factor * ~zero, np.zeros(d)]).copy("F")), inverse
