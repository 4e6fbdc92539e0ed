"""Many signals: form ΦᵀΦ once, and hand each signal's correlations to the loop in Gram space."""

import math

import numpy as np

from ompsr._solvers.arrays import Floats, Numbers
from ompsr._solvers.blas import serial_blas
from ompsr._solvers.compiled import ZERO, aligned, assign, inlined, kernel, lean
from ompsr._solvers.dense import Columns, Dense, columns_of, fetch, storable
from ompsr._solvers.fast.gram_loop import (
    ONE,
    Scratch,
    Shorts,
    Tables,
    allocate_scratch,
    normalise,
    pursue,
    summing_error,
)
from ompsr._solvers.ledger import Entries, Ledger, allocate_out, consecutive
from ompsr._solvers.options import Limits, Stops
from ompsr._solvers.threads import abandoned, available, split

# Correlations held per thread at a time: enough for a quick product, few enough for the cache.
_CHUNK = 2**16
# Entries of Y, or of its outcomes, that a thread takes on at a time.
_SIGNALS, _OUTCOMES = 2**20, 2**17
# Multiply-adds after which a compiled call returns, so as not to keep Ctrl-C waiting.
_BURST = 2**31


def in_range(dictionary: Dense) -> bool:
    """Whether products in Φ's own type neither overflow nor lose more than ``Tables.rough``."""
    if dictionary.matrix.itemsize == 8:
        return True
    norms = dictionary.norms
    extreme = (norms > 1e30) | (norms < 1e-20) & (norms > 0)
    return dictionary.n_rows < 2**20 and not extreme.any()


@serial_blas()  # throughout, as even a small product would leave BLAS's workers spinning
def solve_in_gram_space(
    dictionary: Dense, signals: Numbers, stops: Stops, ledger: Ledger, expected: int
) -> None:
    """Enter each signal that Gram space can settle; ``expected`` atoms each are planned for."""
    tables = tables_of(dictionary)
    (n_rows, d), unsolved, capacity = dictionary.matrix.shape, ledger.unsolved, stops.capacity
    width = max(64, min(_SIGNALS // n_rows, _OUTCOMES // capacity))

    def solve_range(start: int, stop: int) -> None:
        while start < stop and not abandoned():
            chunk = unsolved[start : min(start + width, stop)]
            columns = columns_of(np.asfortranarray(storable(signals[:, consecutive(chunk)])))
            out = Entries(*allocate_out(len(chunk), capacity))
            done = _solve(tables, columns, stops[:4], out)
            ledger.enter(chunk[:done], Entries._make(array[:done] for array in out))
            start += done

    each = d * (n_rows + 8 * expected + expected**2) + 4000 * expected
    split(solve_range, len(unsolved), len(unsolved) * each, blas=True)


def tables_of(dictionary: Dense) -> Tables:
    return dictionary.remembered(f"gram {dictionary.normalize}", lambda: _tables(dictionary))


def _tables(dictionary: Dense) -> Tables:
    (n_rows, d), norms = dictionary.matrix.shape, dictionary.norms
    inverses, weights = 1 / np.where(norms > 0, norms, 1.0), dictionary.weights * norms
    weights /= weights.max() or 1.0
    # Whole turns of the vector loops, whose scalar ends would cost as much on a small d.
    gram, coarse = _gram(dictionary), aligned(d * (d + -d % 64), np.int16).reshape(d, -1)
    split(lambda start, stop: _scale(gram, inverses, weights, start, stop, coarse), d, 24 * d * d)
    rough = summing_error(n_rows) if dictionary.matrix.itemsize == 4 else 0.0
    columns = dictionary.near_columns()
    return Tables(columns, inverses, dictionary.units, weights, gram, coarse, rough)


def _gram(dictionary: Dense) -> Floats:
    """ΦᵀΦ in float64, by strips of its upper half. A long strip and a short one go together."""
    n_rows, d = dictionary.matrix.shape
    gram, cost = np.empty((d, d)), n_rows * d * d / 2
    strips = 2 * max(available(), d // 512) if cost > 2e7 else 1
    # Rows a product: few enough for Ctrl-C, and fewer where they have to be widened.
    height = 4096 if dictionary.matrix.itemsize == 8 else max(256, 2**18 // d)

    def multiply(first: int, last: int) -> None:
        for strip in {*range(first, last), *range(strips - last, strips - first)}:
            start, stop = d * strip // strips, d * (strip + 1) // strips
            upper = gram[start:stop, start:]
            for top in range(0, n_rows, height):
                if abandoned():
                    return
                band = dictionary.matrix[top : top + height, start:].astype(np.float64, copy=False)
                if top == 0:
                    np.matmul(band[:, : stop - start].T, band, out=upper)
                else:
                    upper += band[:, : stop - start].T @ band
            gram[stop:, start:stop] = gram[start:stop, stop:].T

    split(multiply, math.ceil(strips / 2), cost, blas=True)
    return gram


@lean
def _scale(
    gram: Floats, inverses: Floats, weights: Floats, start: int, stop: int, coarse: Shorts
) -> None:
    for i in range(start, stop):
        row, narrow, factor = gram[i], coarse[i], inverses[i]
        for j in range(len(row)):
            row[j] *= factor * inverses[j]
            narrow[j] = np.int32(np.rint(row[j] * weights[j] * ONE))
        for j in range(len(row), len(narrow)):
            narrow[j] = 0


@kernel
def _solve(tables: Tables, signals: Columns, limits: Limits, out: Entries) -> int:
    """Solve the first signals, and return how many. Products included, this needs no GIL."""
    doubles, singles, by_column = tables.columns
    count, d = len(out.n_iter), len(tables.weights)
    n_rows = (doubles.size + singles.size) // d
    width = min(count, max(128, _CHUNK // max(d, n_rows)))
    scratch, sizes, work = allocate_scratch(tables, n_rows, limits[0]), np.empty(width), 0
    # Products are in Φ's own type, so one pair of these has no rows.
    wide, narrow = (width, 0) if doubles.size else (0, width)
    rows, products = np.empty((wide, n_rows)), np.empty((wide, d))
    rows32, products32 = np.empty((narrow, n_rows), np.float32), np.empty((narrow, d), np.float32)
    for first in range(0, count, width):
        height = min(width, count - first)
        for s in range(height):
            sizes[s] = _load(signals, first + s, rows[s] if wide else scratch.signal)
            if narrow:
                assign(scratch.signal, rows32[s])
        if wide:
            _product(rows[:height], doubles, by_column, products[:height])
        else:
            _product(rows32[:height], singles, by_column, products32[:height])
        for s in range(height):
            if wide:
                _start(tables, products[s], scratch)
                assign(rows[s], scratch.signal)
            else:
                _start(tables, products32[s], scratch)
                _load(signals, first + s, scratch.signal)
            work += d * pursue(tables, sizes[s], limits, scratch, first + s, out) ** 2
            if work > 4 * _BURST:  # late, as it throws the remaining products away
                return first + s + 1
        work += height * n_rows * d
        if work > _BURST:
            return first + height
    return count


@inlined
def _load(signals: Columns, s: int, out: Floats) -> float:
    fetch(signals, s, ZERO, out)
    return normalise(out)


@kernel
def _product(rows: Numbers, stored: Numbers, by_column: bool, out: Numbers) -> None:
    if by_column:
        np.dot(rows, stored.T, out)
    else:
        np.dot(rows, stored, out)


@inlined
def _start(tables: Tables, products: Numbers, scratch: Scratch) -> None:
    c, initial, inverses, weights = scratch.c, scratch.initial, tables.inverses, tables.weights
    for j in range(len(c)):
        c[j] = value = products[j] * inverses[j]
        initial[j] = value * weights[j]
