"""Each solver as a call on the same Φ and Y that takes k atoms, set-up included."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ompsr import solve, solve_many
from ompsr._pipeline.benchmark.cases import Case
from ompsr._solvers.arrays import Floats

# The call returns d × signals coefficients, dense or sparse as its library does.
Call = Callable[[Floats, Floats, int], Any]
# omp-gpu holds signals × k × d numbers. Of 32 to 4096 signals a call, this many ran fastest.
_CHUNK = 256


def solver(name: str, case: Case, threads: int) -> Call:
    """Raises ImportError for a peer that is not installed."""
    if name.startswith("sklearn"):
        from sklearn.linear_model import orthogonal_mp

        gram = name == "sklearn-gram"
        return lambda A, Y, k: orthogonal_mp(A, Y, n_nonzero_coefs=k, precompute=gram)
    if name == "spams":
        import spams

        return lambda A, Y, k: spams.omp(Y, A, L=k, numThreads=threads)
    if name.startswith("omp-gpu"):
        import torch
        from orthogonal_matching_pursuit_gpu import run_omp

        torch.set_num_threads(threads)
        algorithm = "v0" if name == "omp-gpu-v0" else "v0_blas"
        run = partial(
            run_omp, precompute=False, normalize=False, fit_intercept=False, alg=algorithm
        )
        return lambda A, Y, k: (
            np.concatenate(
                [run(A, Y.T[i : i + _CHUNK], k).numpy() for i in range(0, Y.shape[1], _CHUNK)]
            ).T
        )
    options: dict[str, Any] = {"method": name, "block_size": case.block_size, "rtol": 0}
    if case.signals > 1:
        return lambda A, Y, k: solve_many(A, Y, max_atoms=k, **options).x
    return lambda A, Y, k: solve(A, Y[:, 0], max_atoms=k, **options).x
