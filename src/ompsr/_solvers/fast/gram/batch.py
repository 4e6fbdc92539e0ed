"""The route ``gram``: one matrix product gives many signals their correlations."""

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, read_only
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.task import Outlet, Task
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.dictionaries.gram_matrix import gram_matrix
from ompsr._solvers.fast.gram.loop import GROWTH, ONE, Shorts, Tables, allocate_scratch, pursue
from ompsr._solvers.runtime.blas import serial_blas
from ompsr._solvers.runtime.compiled import aligned, kernel
from ompsr._solvers.runtime.threads import in_chunks, split
from ompsr._solvers.variants.exclude import rows_for

# Entries of a chunk's signals or correlations: they hide Python's time, and fit the cache.
_CHUNK = 2**18
# The signals that make a quick product, and the multiply-adds that Ctrl-C may have to wait for.
_FEWEST, _BURST = 64, 2**33


def gram(task: Task, which: Ints, outlet: Outlet) -> None:
    k, stops = task.expected_atoms, task.stops
    dictionary = task.dictionary.for_batch(len(which), k, widened=True)
    tables, columns, (n, d) = tables_of(dictionary), dictionary.columns, dictionary.matrix.shape
    if task.variants.ols:  # its weights would magnify the errors of float32
        tables = tables._replace(coarse=tables.coarse[:0], ols=True)
    if task.penalty:
        tables = tables._replace(penalty=task.penalty)

    def solve(chunk: Ints) -> None:
        rows, own = read_only(task.signals.read(chunk)), tables
        if task.variants.exclude is not None:
            own = tables._replace(excluded=rows_for(task.variants.exclude, chunk))
        products = dictionary.correlate(rows if len(rows) > 1 else rows[0]).reshape(-1, d)
        scratch = allocate_scratch(tables, n, stops.capacity)
        out = Outcomes.allocate(len(chunk), stops.capacity)
        pursue((columns[:], own[:], scratch[:], stops[:], out[:]), rows, products, 1.0, 1.0, 1.0)
        outlet.add(chunk, out, "gram")

    each = d * (n + 8 * k + k * k) + 4000 * k
    most = max(1, min(max(_CHUNK // max(n, d), _FEWEST), _BURST // each, 8 * _CHUNK // n))
    in_chunks(solve, which, most, len(which) * each)


def tables_of(dictionary: Dense) -> Tables:
    def make() -> Tables:
        with serial_blas():  # even a small product would leave BLAS's workers spinning beside ours
            sizes = dictionary.norms, dictionary.weights, gram_matrix(dictionary)
        d = dictionary.n_atoms
        # Whole turns of the vector loops, whose scalar ends would cost as much on a small d.
        coarse = aligned((d, d + -d % 64), np.int16)
        split(lambda start, stop: _coarsen(*sizes, start, stop, coarse), d, 24 * d * d)
        return Tables(*sizes, coarse, GROWTH)

    return dictionary.remembered("tables", make, weighed=True)


@kernel
def _coarsen(
    norms: Floats, weights: Floats, gram: Floats, start: int, stop: int, out: Shorts
) -> None:
    for i in range(start, stop):
        row, narrow, factor = gram[i], out[i], ONE / norms[i] if norms[i] else 0.0
        for j in range(len(row)):
            narrow[j] = np.int32(np.rint(row[j] * weights[j] * factor))
        for j in range(len(row), len(narrow)):
            narrow[j] = 0
