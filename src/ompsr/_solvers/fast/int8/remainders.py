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
from ompsr._solvers.runtime.compiled import allocating_kernel, assign, dot, inlined
from ompsr._solvers.runtime.threads import STREAMED, split

NONE: Words = np.empty((0, 0), np.int32)
# Steps of a remainder to one of a code. A code misses by a hair over a half at most, so they fit.
_FINE = 250
# Φ is converted in pieces of this many words down, a cache line, and this many panels across.
_DOWN, _ACROSS = 16, 16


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


@allocating_kernel
def _fill(matrix: Numbers, codes: Codes, first: int, last: int, out: Words) -> None:
    inverses, end = 1 / codes.scales, len(matrix) - 1
    words = np.empty((_DOWN, _ACROSS * PANEL + 16), np.int32)
    for left in range(first, last, _ACROSS):
        start, stop = left * PANEL, min(left + _ACROSS, last) * PANEL
        factors = inverses[start:stop]
        for top in range(0, out.shape[1], _DOWN):
            height = min(_DOWN, out.shape[1] - top)
            for quad in range(height):
                row, i = words[quad], 4 * (top + quad)
                for column in range(0, stop - start, PANEL):
                    assign(codes.panels[left + column // PANEL, top + quad], row[column:][:PANEL])
                # Past the last row, that row stands in, as it does for the codes.
                p, q = matrix[i, start:], matrix[min(i + 1, end), start:]
                r, s = matrix[min(i + 2, end), start:], matrix[min(i + 3, end), start:]
                for j in range(len(factors)):
                    word, factor = row[j], factors[j]
                    low = _missed(p[j] * factor, word, 0) | _missed(q[j] * factor, word, 8)
                    row[j] = (
                        low | _missed(r[j] * factor, word, 16) | _missed(s[j] * factor, word, 24)
                    )
            for j in range(len(factors)):
                assign(words[:, j], out[start + j, top : top + height])


@inlined
def _missed(scaled: float, word: int, shift: int) -> int:
    """The remainder of the code that lies at this place in the word, at the same place."""
    return int(np.int32(np.rint((scaled - np.int8(word >> shift)) * _FINE)) & 255) << shift
