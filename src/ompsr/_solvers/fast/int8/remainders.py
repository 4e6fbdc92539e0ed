"""What the int8 copy misses of a row-major Φ, as a second byte an entry, stored by columns.

Fetching a row-major atom costs a cache miss a row, and on noise the bound leaves a hundred close
calls an iteration. With the remainder, ‖δφ‖ is all but gone from the bound, and few are fetched.
"""

import math

import numpy as np

from ompsr._solvers.core.arrays import Floats, Numbers
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.int8.product import PANEL, Words
from ompsr._solvers.fast.int8.rounding import Codes, codes_of
from ompsr._solvers.runtime.compiled import dot, inlined, kernel
from ompsr._solvers.runtime.threads import STREAMED, split

NONE: Words = np.empty((0, 0), np.int32)
# Steps of a remainder to one of a code. A code misses by a hair over a half at most, so they fit.
_FINE = 250
# Φ is converted in pieces of this many rows, a cache line of remainders.
_DOWN = 64


def remainders_of(dictionary: Dense) -> Words:
    def convert() -> Words:
        matrix, codes = dictionary.matrix, codes_of(dictionary)
        out = np.empty((dictionary.n_atoms, codes.panels.shape[1]), np.int32)
        split(
            lambda first, last: _fill(matrix, codes, first, last, out),
            len(codes.panels),
            2 * STREAMED * matrix.size,
        )
        return out

    return dictionary.remembered("remainders", convert)


@inlined
def refined(remainder: Words, residual: Floats, r_norm: float, total: float) -> tuple[float, float]:
    """An atom's total with its remainder, and the ‖δφ‖ that is left, in steps of its codes."""
    correction = dot(residual, remainder.view(np.int8)) / _FINE / r_norm
    return total + correction, 0.51 * math.sqrt(len(residual)) / _FINE


@kernel
def _fill(matrix: Numbers, codes: Codes, first: int, last: int, out: Words) -> None:
    fine = out.view(np.int8)
    for top in range(0, len(matrix), _DOWN):
        band = matrix[top : top + _DOWN]
        for j in range(first * PANEL, min(last * PANEL, len(out))):
            words, inverse = codes.panels[j // PANEL, top // 4 :], 1 / codes.scales[j]
            for i in range(len(band)):
                code = np.int8(words[i // 4, j % PANEL] >> 8 * (i % 4))
                fine[j, top + i] = np.int32(np.rint((band[i, j] * inverse - code) * _FINE))
