"""Try the theorems and lemmas on [I | H/√N], whose low coherence lets their conditions hold."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import scipy.linalg

from ompsr import theory
from ompsr._pipeline.data.problems import generator
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import write_csv
from ompsr._solvers.arrays import Floats

_N, _TRIALS = 128, 15
_SPARSITIES, _BLOCK_SIZES = (2, 4, 6, 16), (1, 2, 4)
_DECADES = {"equal": 0, "thousandfold": 3}


def run(job: Job) -> None:
    A = np.hstack([np.eye(_N), scipy.linalg.hadamard(_N) / math.sqrt(_N)])
    mu, rows = theory.coherence(A), []
    for kind, k, c, trial in product(_DECADES, _SPARSITIES, _BLOCK_SIZES, range(_TRIALS)):
        rng, x = generator(job.spec, "theorems", kind, k, c, trial), np.zeros(2 * _N)
        sizes = np.logspace(0, _DECADES[kind], k)
        x[rng.choice(2 * _N, k, replace=False)] = sizes * rng.choice([-1, 1], k)
        rows += [(name, kind, met, met and not held) for name, met, held in _check(A, mu, x, c)]
    table = pd.DataFrame(rows, columns=["statement", "coefficients", "met", "broken"])
    summary = table.groupby(["statement", "coefficients"], sort=False).agg(
        cases=("met", "size"), condition_met=("met", "sum"), counterexamples=("broken", "sum")
    )
    write_csv(summary.reset_index(), job.file("theorems.csv"))


def _check(A: Floats, mu: float, x: Floats, c: int) -> Iterator[tuple[str, bool, bool]]:
    """Each statement, whether its condition is met, and whether its conclusion holds."""
    true, y = np.flatnonzero(x), A @ x
    rho, rho_c = theory.greedy_ratios(A, y, true, block_size=c)
    k, iterations = len(true), len(rho)
    quick = iterations <= math.ceil(k / c)
    yield "Theorem 1: ρ_c < 1 gives recovery in ⌈k/c⌉ iterations", bool((rho_c < 1).all()), quick
    yield "Theorem 2: ρ < 1 gives recovery in k iterations", bool((rho < 1).all()), iterations <= k
    yield "Theorem 3: μ(2k − 1) < 1 gives recovery in ⌈k/c⌉ iterations", mu * (2 * k - 1) < 1, quick
    first, second = theory.lemma1_condition(A, true), theory.lemma2_condition(A, true)
    yield "Lemma 1: its condition gives ρ < 1 (first iteration)", first < 1, bool(rho[0] < 1)
    yield "Lemma 2: its condition gives Lemma 1's (first iteration)", second < 1, first < 1
