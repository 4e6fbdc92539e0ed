"""The selection rule: the highest score wins, and ties go to the lowest index.

Routes round differently, so with a strict comparison rounding would settle true ties.
"""

from collections.abc import Callable

from ompsr._solvers.arrays import Floats

# The residual is y less a fit of about its size, so a unit atom's score is off by a share of ‖y‖.
ROUNDING = 1e-13
# A residual far below ‖y‖ may be exact all the same, so no more than this share of it is a tie.
_WIDEST = 1e-7


def tie_margin(y_norm: float, r_norm: float) -> float:
    """Scores this close below that of a leader of unit norm and weight are tied with it."""
    return min(ROUNDING * y_norm, _WIDEST * r_norm)


def take_best(scores: Floats, count: int, margin_of: Callable[[int], float]) -> list[int]:
    """Up to ``count`` winners, best first. Their scores become -1, and no negative one wins."""
    winners: list[int] = []
    while len(winners) < count and scores[leader := int(scores.argmax())] >= 0:
        bar = max(scores[leader] - margin_of(leader), 0.0)
        winners.append(winner := int((scores[: leader + 1] >= bar).argmax()))
        scores[winner] = -1.0
    return winners
