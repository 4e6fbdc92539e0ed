"""The selection rule: the highest score wins, and ties go to the lowest index."""

import numpy as np

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.compiled import kernel, lean

# Scores this close, relatively, are tied. BLAS rounds equal columns differently by position,
# so with a strict comparison rounding, not the index, would settle true ties.
TIE = 1e-13


@lean
def best(scores: Floats, ranks: Ints) -> int:
    """The position of the top score; among ties, the one of lowest rank. -1 if all are negative."""
    # Non-negative floats order as their bits do, and integer reductions vectorise.
    bits = scores.view(np.int64)
    top = -1
    for j in range(len(bits)):
        top = max(top, bits[j])
    if top < 0:
        return -1
    bar = np.int64(top).view(np.float64) * (1 - TIE)
    nobody = key = 1 << 62
    for j in range(len(scores)):
        candidate = (ranks[j] << 31) | j
        key = min(key, candidate if scores[j] >= bar else nobody)
    return key & (2**31 - 1)


@kernel
def take_best(scores: Floats, count: int) -> Ints:
    """Up to ``count`` winners, best first. Their scores become -1."""
    ranks = np.arange(len(scores))
    winners = np.empty(count, dtype=np.intp)
    for i in range(count):
        winners[i] = best(scores, ranks)
        if winners[i] < 0:
            return winners[:i]
        scores[winners[i]] = -1.0
    return winners
