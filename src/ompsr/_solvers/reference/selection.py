"""The selection rule: the highest score wins, and ties go to the lowest index.

Routes round differently, so with a strict comparison rounding would settle true ties.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ompsr._solvers.arrays import Floats

# The residual is y less a fit of about its size, so a unit atom's score is off by a share of ‖y‖.
ROUNDING = 1e-13
# A residual far below ‖y‖ may be exact all the same, so no more than this share of it is a tie.
_WIDEST = 1e-7
# Winners that are found by a scan of all scores. Only dependent atoms and large blocks need more.
_MOST_SCANS = 64


def tie_margin(y_norm: float, r_norm: float, reach: float = 1.0) -> float:
    """Scores this close below the leader's are tied with it.

    The leader's ``reach`` is its weight times its norm, which exceeds 1 only under ``rule="ols"``.
    """
    return min(ROUNDING * y_norm * reach, _WIDEST * r_norm * min(reach, 1.0))


def best_first(scores: Floats, margin_of: Callable[[int], float]) -> Iterator[int]:
    """Yield one winner after another. No negative score wins, and ``scores`` is used up."""
    for _ in range(_MOST_SCANS):
        if scores[leader := int(scores.argmax())] < 0:
            return
        bar = max(scores[leader] - margin_of(leader), 0.0)
        winner = int((scores[: leader + 1] >= bar).argmax())
        scores[winner] = -1.0
        yield winner
    yield from _best_first_by_rows(scores, margin_of)


def _best_first_by_rows(scores: Floats, margin_of: Callable[[int], float]) -> Iterator[int]:
    """Lay the scores out as a square, so that a winner costs a scan of √d of them."""
    width = math.isqrt(len(scores)) + 1
    rows = np.pad(scores, (0, -len(scores) % width), constant_values=-1.0).reshape(-1, width)
    tops = rows.max(axis=1)
    while tops[row := int(tops.argmax())] >= 0:
        bar = max(tops[row] - margin_of(row * width + int(rows[row].argmax())), 0.0)
        row = int((tops >= bar).argmax())
        place = int((rows[row] >= bar).argmax())
        rows[row, place] = -1.0
        tops[row] = rows[row].max()
        yield row * width + place
