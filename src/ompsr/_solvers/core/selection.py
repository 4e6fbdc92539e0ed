"""The selection rule: the highest score wins, and ties go to the lowest index.

Routes round differently, so with a strict comparison rounding would settle true ties.
"""

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints
from ompsr._solvers.runtime.compiled import inlined, shared

# The residual is y less a fit of about its size, so a unit atom's score is off by a share of ‖y‖.
ROUNDING = 1e-13
# A residual far below ‖y‖ may be exact all the same, so no more than this share of it is a tie.
_WIDEST = 1e-7


@shared
def tie_margin(y_norm: float, r_norm: float) -> float:
    """Scores this close below that of a leader of unit norm and weight are tied with it."""
    return min(ROUNDING * y_norm, _WIDEST * r_norm)


def take_best(scores: Floats, count: int, weights: Floats, norms: Floats, margin: float) -> Ints:
    """Up to ``count`` winners among all atoms, best first. Their scores become -1."""
    winners: list[np.intp] = []
    while len(winners) < count and scores[leader := scores.argmax()] >= 0:
        bar = max(scores[leader] - margin * weights[leader] * norms[leader], 0.0)
        winners.append(winner := (scores[: leader + 1] >= bar).argmax())
        scores[winner] = -1.0
    return np.array(winners, np.intp)


@inlined
def best(scores: Floats, atoms: Ints, weights: Floats, norms: Floats, margin: float) -> int:
    """The same rule for kernels: the winner's place in a list of atoms, which is in any order."""
    leader, top = 0, scores[0]
    for i in range(len(scores)):
        if scores[i] > top:
            leader, top = i, scores[i]
    bar = max(top - margin * weights[atoms[leader]] * norms[atoms[leader]], 0.0)
    for i in range(len(scores)):
        if scores[i] >= bar and atoms[i] < atoms[leader]:
            leader = i
    return leader
