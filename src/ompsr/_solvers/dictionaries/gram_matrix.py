"""ΦᵀΦ in float64, formed once for a dictionary."""

import math

import numpy as np

from ompsr._solvers.core.arrays import Floats, read_only
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.runtime.threads import available, split

# Up to this many atoms, each thread can afford a sum of its own.
_NARROW = 1024


def gram_matrix(dictionary: Dense) -> Floats:
    return dictionary.remembered("gram", lambda: read_only(_form(dictionary)))


def _form(dictionary: Dense) -> Floats:
    """Threads share out the rows of a tall Φ, or else strips of the product's upper half."""
    n_rows, d = dictionary.matrix.shape
    cost = n_rows * d * d / 2
    # Rows a product: few enough for Ctrl-C, and fewer where they have to be widened.
    height = 4096 if dictionary.matrix.itemsize == 8 else max(256, min(1024, 2**20 // d))
    if d <= min(_NARROW, n_rows // 4):
        return dictionary.sum_over_bands(lambda _, band: band.T @ band, height, cost)
    gram, strips = np.empty((d, d)), 2 * max(available(), d // 512) if cost > 2e7 else 1

    def multiply(first: int, last: int) -> None:
        # A long strip and a short one go together.
        for strip in {*range(first, last), *range(strips - last, strips - first)}:
            start, stop = d * strip // strips, d * (strip + 1) // strips
            upper = gram[start:stop, start:]
            for rows, band in dictionary.bands(0, n_rows, height, start):
                if rows.start == 0:
                    np.matmul(band[:, : stop - start].T, band, out=upper)
                else:
                    upper += band[:, : stop - start].T @ band
            gram[stop:, start:stop] = gram[start:stop, stop:].T

    split(multiply, math.ceil(strips / 2), cost, blas=True)
    return gram
