"""Every choice that ``fast`` makes between its strategies. None of them changes the atoms.

The rules count work and never read a clock, so a run repeats exactly.
"""

import math
from contextlib import closing

from scipy.linalg.blas import dnrm2

from ompsr._solvers.arrays import Floats
from ompsr._solvers.dictionary import Dictionary
from ompsr._solvers.fast.int8 import LANES
from ompsr._solvers.fast.quantise import MAX_ROWS
from ompsr._solvers.fast.speculate import Speculator
from ompsr._solvers.fast.stepwise import step_in_cache
from ompsr._solvers.greedy import Steps, pursue
from ompsr._solvers.qr import IncrementalQR
from ompsr._solvers.threads import Team

# The int8 copy and the first pool cost a few passes over Φ; fewer atoms cannot repay them.
SHORT_RUN = 12
# Up to this many entries the int8 copy stays in cache, and guessing has nothing to save.
SMALL_MATRIX = 2**21
# The batch strategy's d × d Gram matrix may take 512 MiB.
MAX_GRAM_ATOMS = 8192
# Rounds that confirm fewer iterations than this draw on a credit; at zero, guessing ends.
BREAK_EVEN, CREDIT = 3, 9


def gram_pays(dictionary: Dictionary, signals: int, capacity: int) -> bool:
    """Whether a batch is large enough to repay forming ΦᵀΦ."""
    d = dictionary.n_atoms
    return capacity > 0 and d <= MAX_GRAM_ATOMS and signals * min(capacity, 32) * 4 >= d


def fast_steps(qr: IncrementalQR, block_size: int, target: float) -> Steps:
    """Plain passes while the run looks short, then a shortcut while it is safe, then plain."""
    dictionary, short = qr.dictionary, max(SHORT_RUN, 3 * block_size)
    if dictionary.n_rows <= MAX_ROWS:
        while qr.capacity - qr.size > short:
            scores = qr.scores()
            if qr.size >= short or _atoms_to_go(qr, scores) > short:
                if dictionary.matrix.size <= SMALL_MATRIX:
                    yield from step_in_cache(qr, block_size, target)
                else:
                    yield from _speculate(qr, scores, block_size, target)
                break
            step = qr.advance(scores, block_size)
            if step is None:
                return
            yield step
    yield from pursue(qr, block_size)


def _atoms_to_go(qr: IncrementalQR, scores: Floats) -> float:
    """An estimate: of k atoms, the best explains at least about 1/k of ‖r‖²."""
    winner = scores.argmax()
    reach = qr.dictionary.weights[winner] * qr.dictionary.norms[winner] * dnrm2(qr.residual)
    return float(reach / scores[winner]) ** 2 if scores[winner] > 1e-100 * reach else 0.0


def _speculate(qr: IncrementalQR, scores: Floats, block_size: int, target: float) -> Steps:
    n_rows, n_atoms = qr.dictionary.matrix.shape
    # Correlations wander by about √(atoms / N) over a window, which limits its useful length.
    # A window of w iterations has w + 1 residuals, and they should fill the vector lanes.
    window = LANES * max(1, round(0.75 * math.sqrt(n_rows) / LANES)) - 1
    window = max(2, window // block_size)
    wanted = min(3 * window * block_size, n_atoms)
    credit = CREDIT
    with closing(Team()) as team:
        with team.working():
            speculator = Speculator(qr, scores, min(wanted * 3 // 2, n_atoms), team)
        while qr.size < qr.capacity and credit > 0:
            atoms = min(window * block_size, qr.capacity - qr.size)
            with team.working():
                steps = speculator.round(atoms, wanted, block_size, target)
            if steps is None:
                return
            credit = min(CREDIT, credit + len(steps) - min(BREAK_EVEN, window))
            yield from steps
