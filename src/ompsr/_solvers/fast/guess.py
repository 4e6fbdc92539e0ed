"""OMP within the pool, from inner products alone."""

from typing import NamedTuple

import numpy as np

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.compiled import assign, kernel, subtract
from ompsr._solvers.fast.cholesky import extend_inverse
from ompsr._solvers.selection import best


class Trace(NamedTuple):
    """The record of a run over p atoms; q₀, q₁, … are its orthonormal directions."""

    picks: Ints  # (steps,) positions among the p atoms
    scores: Floats  # (steps,) each pick's score when its block was chosen
    beta: Floats  # (steps,) qₜᵀr
    products: Floats  # (steps, p) qₜᵀφⱼ
    inverse: Floats  # (steps, steps) lower triangle: qₜ = Σᵢ inverse[t, i] φ_picks[i]

    @classmethod
    def allocate(cls, steps: int, atoms: int) -> "Trace":
        picks, (scores, beta) = np.empty(steps, dtype=np.intp), np.empty((2, steps))
        return cls(picks, scores, beta, np.empty((steps, atoms)), np.zeros((steps, steps)))


@kernel
def pursue_gram(
    gram: Floats,
    correlations: Floats,
    weights: Floats,
    energies: Floats,
    ranks: Ints,
    block_size: int,
    energy: float,
    floor: float,
    growth: float,
    trace: Trace,
) -> int:
    """Fill ``trace`` with whole blocks, using up ``correlations`` and ``weights``.

    Stops when the trace is full, when ‖r‖² (``energy`` at the start) is down to ``floor``, or
    before a block that exceeds ``growth``. Returns the number of atoms taken.
    """
    picks, products, beta, inverse = trace.picks, trace.products, trace.beta, trace.inverse
    scores, known, sizes = np.empty(len(weights)), np.empty(len(picks)), np.empty(len(picks))
    for start in range(0, len(picks), block_size):
        if energy <= floor:
            return start
        for j in range(len(scores)):
            scores[j] = abs(correlations[j]) * weights[j]
        for t in range(start, min(start + block_size, len(picks))):
            pick = picks[t] = best(scores, ranks)
            trace.scores[t], sizes[t] = scores[pick], energies[pick]
            for i in range(t):
                known[i] = products[i, pick]
            if scores[pick] == 0 or not extend_inverse(
                inverse, t, known, gram[pick, pick], sizes, growth
            ):
                return start
            scores[pick] = weights[pick] = 0.0
            row = products[t]
            assign(gram[pick], row)
            for i in range(t):
                subtract(known[i], products[i], row)
            for j in range(len(row)):
                row[j] *= inverse[t, t]
            beta[t] = correlations[pick] * inverse[t, t]
            subtract(beta[t], row, correlations)
            energy -= beta[t] ** 2
    return len(picks)
