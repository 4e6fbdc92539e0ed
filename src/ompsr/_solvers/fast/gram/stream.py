"""The route ``streamed``: Gram space for a signal or a few a call, on a small prepared Φ.

With no other signals to share a matrix product, reading Φ would be most of the work. So Φᵀy comes
from an int16 copy of the unit atoms, which adds ‖y‖₁ / 65534 to the error of a float32 sum.
"""

import math
from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import Floats, default_errors
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.stops import HANDED_OVER, Stops
from ompsr._solvers.dictionaries.columns import Columns
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.gram.loop import ONE, Shorts, Tables, allocate_scratch, pursue
from ompsr._solvers.fast.gram.tables import normalise, summing_error, tables_of
from ompsr._solvers.runtime.blas import serial_blas
from ompsr._solvers.runtime.compiled import aligned, allocating_kernel, assign, subtract_rows


def streamed(
    dictionary: Dense, signals: Floats, normalize: bool, stops: Stops, out: Outcomes
) -> bool:
    """A signal a row; false if a guard trips for any of them."""
    known = dictionary.remembered(f"stream {normalize}", lambda: _prepare(dictionary))
    return _solve(*known, signals, stops[:], out[:])


@default_errors
@serial_blas()
def _prepare(dictionary: Dense) -> tuple[Any, Any, Shorts]:
    """As plain tuples, which Numba takes in far more quickly."""
    tables, (n, d) = tables_of(dictionary), dictionary.matrix.shape
    rows = aligned(n * tables.coarse.shape[1], np.int16).reshape(n, -1)
    factors = ONE / np.where(tables.norms > 0, tables.norms, 1.0)
    rows[:, :d], rows[:, d:] = np.rint(dictionary.matrix * factors), 0
    rough = summing_error(n) + 1.1 * math.sqrt(n) / (2 * ONE)
    return tables.columns[:], tables._replace(rough=rough)[1:], rows


@allocating_kernel
def _solve(stored: Any, rest: Any, rows: Shorts, signals: Floats, limits: Any, arrays: Any) -> bool:
    tables, stops, out = Tables(Columns(*stored), *rest), Stops(*limits), Outcomes(*arrays)
    scratch = allocate_scratch(tables, len(rows), stops.capacity)
    factors, every = np.empty(len(rows), np.float32), np.arange(len(rows))
    y, c, sums = scratch.signal, scratch.c, scratch.current
    for s in range(len(signals)):
        assign(signals[s], y)
        size = normalise(y)
        for i in range(len(y)):
            factors[i] = y[i] * (-1 / ONE)
        sums[:] = 0
        subtract_rows(factors, rows, every, sums)
        for j in range(len(c)):
            c[j] = sums[j] * tables.norms[j]
        pursue(tables, scratch, stops, out, s, size, 1.0, 1.0)
        if out.reasons[s] == HANDED_OVER:
            return False
    return True
