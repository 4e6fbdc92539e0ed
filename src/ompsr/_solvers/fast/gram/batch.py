"""The route ``gram``: one matrix product gives many signals their correlations."""

import numpy as np

from ompsr._solvers.core.arrays import Floats, Numbers
from ompsr._solvers.core.outcomes import Collector, Outcomes, consecutive
from ompsr._solvers.core.stops import Stops
from ompsr._solvers.dictionaries.columns import Columns, columns_of, fetch, storable
from ompsr._solvers.fast.costs import Problem
from ompsr._solvers.fast.gram.loop import Tables, allocate_scratch, pursue
from ompsr._solvers.fast.gram.tables import in_range, normalise, tables_of
from ompsr._solvers.fast.task import Task
from ompsr._solvers.runtime.blas import serial_blas
from ompsr._solvers.runtime.compiled import ZERO, allocating_kernel, assign, inlined
from ompsr._solvers.runtime.threads import abandoned, split

# Correlations held per thread at a time: enough for a quick product, few enough for the cache.
_CHUNK = 2**16
# Entries of Y, or of its outcomes, that a thread takes on at a time.
_SIGNALS, _OUTCOMES = 2**20, 2**17
# Multiply-adds after which a compiled call returns, so as not to keep Ctrl-C waiting.
_BURST = 2**31


@serial_blas()  # throughout, as even a small product would leave BLAS's workers spinning
def in_gram_space(task: Task, collector: Collector, problem: Problem) -> None:
    dictionary, signals, stops, variants, _ = task
    if not in_range(dictionary):
        return
    tables, unsolved, k = tables_of(dictionary), collector.unsolved, problem.atoms
    if variants.ols:  # its weights would magnify the errors of float32
        columns = columns_of(np.asfortranarray(dictionary.matrix, float))
        tables = tables._replace(columns=columns, coarse=tables.coarse[:0], rough=0.0, ols=True)
    width = max(64, min(_SIGNALS // problem.n_rows, _OUTCOMES // stops.capacity))

    def solve_range(start: int, stop: int) -> None:
        while start < stop and not abandoned():
            chunk = unsolved[start : min(start + width, stop)]
            columns = columns_of(np.asfortranarray(storable(signals[:, consecutive(chunk)])))
            out = Outcomes.allocate(len(chunk), stops.capacity)
            done = _solve(tables, columns, stops, out)
            collector.add(chunk[:done], out.rows(slice(done)))
            start += done

    each = problem.n_atoms * (problem.n_rows + 8 * k + k * k) + 4000 * k
    split(solve_range, len(unsolved), len(unsolved) * each, blas=True)


@allocating_kernel
def _solve(tables: Tables, signals: Columns, stops: Stops, out: Outcomes) -> int:
    """Solve the first signals, and return how many. Products included, this needs no GIL."""
    doubles, singles, by_column = tables.columns
    count, d = len(out.n_iter), len(tables.weights)
    n_rows = (doubles.size + singles.size) // d
    width = min(count, max(128, _CHUNK // max(d, n_rows)))
    scratch, sizes, work = allocate_scratch(tables, n_rows, stops.capacity), np.empty(width), 0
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
                assign(products[s], scratch.c)
                assign(rows[s], scratch.signal)
            else:
                assign(products32[s], scratch.c)
                _load(signals, first + s, scratch.signal)
            work += d * pursue(tables, scratch, stops, out, first + s, sizes[s], 1.0, 1.0) ** 2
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


@allocating_kernel
def _product(rows: Numbers, stored: Numbers, by_column: bool, out: Numbers) -> None:
    if by_column:
        np.dot(rows, stored.T, out)
    else:
        np.dot(rows, stored, out)
