"""What each route costs for ``count`` signals of k atoms, c to a block.

Work is in nanoseconds of one core of a Zen 4. Only its ratios matter.
"""

import math

from ompsr._solvers.dense import Dense
from ompsr._solvers.fast import int8

# Multiply-adds a nanosecond.
FLOAT64 = 23
INT8 = {"avx512-vnni": 200, "avx-vnni": 150, "avx2": 90, "neon": 100, "portable": 20}[int8.BEST]


def streaming(size: float) -> float:
    """To read so many bytes again and again, from whichever cache holds them."""
    return size / (80 if size < 2**20 else 45 if size < 2**24 else 20)


def copy(dictionary: Dense) -> float:
    return 0.0 if dictionary.knows("codes") else 0.6 * dictionary.n_rows * dictionary.n_atoms


def lockstep(dictionary: Dense, count: int, k: int, c: int) -> float:
    n, d = dictionary.n_rows, dictionary.n_atoms
    if n > int8.MAX_ROWS:  # plain passes
        return count * (k / c * streaming(dictionary.matrix.nbytes) + n * k * k / 4)
    near = dictionary.fetches_quickly if count > 1 else dictionary.matrix.flags.f_contiguous
    return copy(dictionary) + count * one_in_lockstep(n, d, k, c, count, near)


def one_in_lockstep(n: int, d: int, k: int, c: int, count: int, near: bool = True) -> float:
    """For one of ``count`` signals in lockstep; ``near`` if an atom's entries lie together."""
    product = max(n * d * (1 + (count == 1)) / INT8, streaming(n * d) / min(count, 2 * int8.GROUP))
    own = k * (250 + n * (2 if near else 12)) + n * k * k / 9
    # Alone, a signal's own work runs on one thread while the others wait.
    return k / c * (product + 0.15 * d) + own * (2 if count == 1 and n * d >= 2**22 else 1)


def guess(dictionary: Dense, k: int, c: int, start: int = 0) -> float:
    """For atoms ``start`` to k of one signal. A round has a fixed cost, and some are wasted."""
    n, d, atoms = dictionary.n_rows, dictionary.n_atoms, k - start
    window = max(15, 0.75 * math.sqrt(n))
    rounds = 1.5 * atoms / window + 1
    screening = max(n * d * window / c / INT8, streaming(n * d)) + d * (window / c + 30)
    pool = n * (2.5 * atoms + 3 * window) * (2 * window + (k + start) / 2) / FLOAT64
    return rounds * (screening + 8e5) + pool + n * atoms * (k + start) / 2 / FLOAT64


def gram(dictionary: Dense, count: int, k: int, c: int) -> float:
    n, d = dictionary.n_rows, dictionary.n_atoms
    known = dictionary.knows(f"gram {dictionary.normalize}")
    setup = 0 if known else d * d * (0.6 * n / FLOAT64 + 3) + 5e4
    products, read = d / FLOAT64, float(k)
    if dictionary.matrix.itemsize == 4:  # the longer the sums, the more atoms need a second one
        products, read = products / 2, read + min(d, k * (1 + (n / 2**14) ** 3))
    read *= 0.15 if dictionary.fetches_quickly else 4
    return setup + count * (n * (products + 1 + read) + _gram_loop(d, k, c))


def one_streamed(n: int, d: int, k: int, c: int) -> float:
    return streaming(2 * n * d) + n * k * (0.3 + n / 2**12) + _gram_loop(d, k, c)


def _gram_loop(d: int, k: int, c: int) -> float:
    return k / c * (streaming(2 * d * k) + 0.2 * d + 60) + k * d / 8 + k**3 / 14
