"""What the loop in Gram space needs of a dense Φ."""

import math

import numpy as np

from ompsr._solvers.core.arrays import Floats
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.dictionaries.gram_matrix import gram_matrix
from ompsr._solvers.fast.gram.loop import GROWTH, ONE, Shorts, Tables
from ompsr._solvers.runtime.compiled import aligned, dot, inlined, kernel, peak
from ompsr._solvers.runtime.threads import split


def tables_of(dictionary: Dense) -> Tables:
    return dictionary.remembered(f"tables {dictionary.normalize}", lambda: _tables(dictionary))


def _tables(dictionary: Dense) -> Tables:
    (n_rows, d), norms, gram = dictionary.matrix.shape, dictionary.norms, gram_matrix(dictionary)
    weights = dictionary.weights / ((dictionary.weights * norms).max() or 1.0)
    # Whole turns of the vector loops, whose scalar ends would cost as much on a small d.
    coarse = aligned(d * (d + -d % 64), np.int16).reshape(d, -1)
    split(lambda start, stop: _coarsen(gram, norms, weights, start, stop, coarse), d, 24 * d * d)
    rough = summing_error(n_rows) if dictionary.matrix.itemsize == 4 else 0.0
    columns = dictionary.near_columns()
    return Tables(columns, norms, dictionary.units, weights, gram, coarse, rough, GROWTH)


def summing_error(n_rows: int) -> float:
    """Of unit vectors' product in float32, in any order, with room for the higher-order terms."""
    return 1.1 * (n_rows + 2) * 2.0**-24


def in_range(dictionary: Dense) -> bool:
    """Whether products in Φ's own type neither overflow nor lose more than ``summing_error``."""
    if dictionary.matrix.itemsize == 8:
        return True
    norms = dictionary.norms
    extreme = (norms > 1e30) | (norms < 1e-20) & (norms > 0)
    return dictionary.n_rows < 2**20 and not extreme.any()


@kernel
def _coarsen(
    gram: Floats, norms: Floats, weights: Floats, start: int, stop: int, out: Shorts
) -> None:
    for i in range(start, stop):
        row, narrow, factor = gram[i], out[i], ONE / norms[i] if norms[i] else 0.0
        for j in range(len(row)):
            narrow[j] = np.int32(np.rint(row[j] * weights[j] * factor))
        for j in range(len(row), len(narrow)):
            narrow[j] = 0


@inlined
def normalise(y: Floats) -> float:
    """Scale y to unit norm; returns the norm that it had, or NaN if its squares are extreme."""
    energy = dot(y, y)
    size = math.sqrt(energy) if 1e-200 < energy < 1e200 else np.nan if peak(y) else 0.0
    scale = 1 / size if size > 0 else 0.0
    for i in range(len(y)):
        y[i] *= scale
    return size
