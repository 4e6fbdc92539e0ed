"""Try the theorems and lemmas on [I | H/√N], whose low coherence lets their conditions hold."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import scipy.linalg

from ompsr import solve, theory
from ompsr._pipeline.data.problems import generator
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import write_csv
from ompsr._solvers.arrays import Floats

_N, _TRIALS = 128, 15
_SPARSITIES, _BLOCK_SIZES = (2, 4, 6, 16), (1, 2, 4)
_DECADES = {"equal": 0, "thousandfold": 3}
# Each statement, under the place at which the paper makes it.
STATEMENTS = {
    "Theorem 1": "Theorem 1: ρ_c < 1 gives recovery in ⌈k/c⌉ iterations",
    "Theorem 2": "Theorem 2: ρ < 1 gives recovery in k iterations",
    "Theorem 3": "Theorem 3: μ(2k − 1) < 1 gives recovery in ⌈k/c⌉ iterations",
    "Lemma 1": "Lemma 1: its condition gives ρ < 1 (first iteration)",
    "Lemma 2": "Lemma 2: its condition gives Lemma 1's (first iteration)",
    "Lemma 3, in the appendix": "Lemma 3: Lemma 2's condition gives ρ_c < 1 (first iteration)",
    "Section 3.2": "With c = 1, BSR is OMP-SR",
}


def run(job: Job) -> None:
    A = np.hstack([np.eye(_N), scipy.linalg.hadamard(_N) / math.sqrt(_N)])
    mu = theory.coherence(A)
    rows = []
    for kind, k, c, trial in product(_DECADES, _SPARSITIES, _BLOCK_SIZES, range(_TRIALS)):
        rng = generator(job.spec, "theorems", kind, k, c, trial)
        x = np.zeros(2 * _N)
        sizes = np.logspace(0, _DECADES[kind], k)
        x[rng.choice(2 * _N, k, replace=False)] = sizes * rng.choice([-1, 1], k)
        for where, met, held in _check(A, mu, x, c):
            rows.append((STATEMENTS[where], kind, met, met and not held))
    table = pd.DataFrame(rows, columns=["statement", "coefficients", "met", "broken"])
    summary = table.groupby(["statement", "coefficients"], sort=False).agg(
        cases=("met", "size"), condition_met=("met", "sum"), counterexamples=("broken", "sum")
    )
    write_csv(summary.reset_index(), job.file("theorems.csv"))


def _check(A: Floats, mu: float, x: Floats, c: int) -> Iterator[tuple[str, bool, bool]]:
    """Yield each statement's place, whether its condition is met, and whether it then holds."""
    true = np.flatnonzero(x)
    y = A @ x
    rho, rho_c = theory.greedy_ratios(A, y, true, block_size=c)
    k, iterations = len(true), len(rho)
    quick = iterations <= math.ceil(k / c)
    yield "Theorem 1", bool((rho_c < 1).all()), quick
    yield "Theorem 2", bool((rho < 1).all()), iterations <= k
    yield "Theorem 3", mu * (2 * k - 1) < 1, quick
    lemma_1 = theory.lemma1_condition(A, true) < 1
    lemma_2 = theory.lemma2_condition(A, true) < 1
    yield "Lemma 1", lemma_1, bool(rho[0] < 1)
    yield "Lemma 2", lemma_2, lemma_1
    yield "Lemma 3, in the appendix", lemma_2, bool(rho_c[0] < 1)
    blocked, single = (solve(A, y, method=method, block_size=1) for method in ("bsr", "omp-sr"))
    yield "Section 3.2", True, np.array_equal(blocked.support, single.support)
