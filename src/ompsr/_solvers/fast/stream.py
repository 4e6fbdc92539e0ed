"""Gram space for a signal or a few a call, on a small prepared Φ.

With no other signals to share a matrix product, reading Φ would be most of the work. So Φᵀy comes
from an int16 copy of the unit atoms, which adds ‖y‖₁ / 65534 to the error of a float32 sum.
"""

import math
from typing import Any

import numpy as np

from ompsr._solvers.arrays import Floats
from ompsr._solvers.blas import serial_blas
from ompsr._solvers.compiled import aligned, assign, kernel
from ompsr._solvers.dense import Columns, Dense
from ompsr._solvers.fast import gram_loop
from ompsr._solvers.fast.gram import tables_of
from ompsr._solvers.fast.gram_loop import ONE, Shorts, Tables
from ompsr._solvers.ledger import Entries, Out
from ompsr._solvers.options import Limits


def solve_streamed(dictionary: Dense, signals: Floats, limits: Limits, out: Out) -> bool:
    """A signal a row; false if a guard trips for any of them."""
    known = dictionary.remembered(f"stream {dictionary.normalize}", lambda: _prepare(dictionary))
    return _solve(*known, signals, limits, out)


@serial_blas()
def _prepare(dictionary: Dense) -> tuple[Any, Any, Shorts]:
    """As plain tuples, which Numba takes in far more quickly."""
    tables, (n, d) = tables_of(dictionary), dictionary.matrix.shape
    rows = aligned(n * tables.coarse.shape[1], np.int16).reshape(n, -1)
    rows[:, :d], rows[:, d:] = np.rint(dictionary.matrix * tables.inverses * ONE), 0
    rough = gram_loop.summing_error(n) + 1.1 * math.sqrt(n) / (2 * ONE)
    return tuple(tables.columns), tables._replace(rough=rough)[1:], rows


@kernel
def _solve(stored: Any, rest: Any, rows: Shorts, signals: Floats, limits: Limits, out: Out) -> bool:
    tables, entries = Tables(Columns(*stored), *rest), Entries(*out)
    scratch = gram_loop.allocate_scratch(tables, len(rows), limits[0])
    factors, every = np.empty(len(rows), np.float32), np.arange(len(rows))
    y, c, sums, initial = scratch.signal, scratch.c, scratch.current, scratch.initial
    for s in range(len(signals)):
        assign(signals[s], y)
        size = gram_loop.normalise(y)
        for i in range(len(y)):
            factors[i] = y[i] * (-1 / ONE)
        sums[:] = 0
        gram_loop.subtract_rows(factors, rows, every, sums)
        for j in range(len(c)):
            c[j], initial[j] = sums[j], sums[j] * tables.weights[j]
        gram_loop.pursue(tables, size, limits, scratch, s, entries)
        if entries.n_iter[s] < 0:
            return False
    return True
