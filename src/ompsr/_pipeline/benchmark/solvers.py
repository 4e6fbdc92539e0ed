"""Each solver as a call on the same Φ and Y that takes k atoms, set-up included."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.optimize import nnls

from ompsr import prepare, solve, solve_many
from ompsr._pipeline.benchmark.cases import Case
from ompsr._pipeline.benchmark.numpy_rivals import cholesky, lockstep
from ompsr._solvers.core.arrays import Numbers

# Signals a call for the rivals that hold arrays per signal; of 32 to 4096, this ran fastest.
_CHUNK = 256


def solver(name: str, case: Case, A: Any, Y: Numbers, threads: int) -> Callable[[], Any]:
    """The call returns d × signals coefficients, dense or sparse as its library does.

    Raises ImportError for a peer that is not installed.
    """
    k, y = case.k, Y[:, 0]
    if case.variant:
        return _variant(name, case, A, Y, threads)
    if case.call == "stream":
        return _stream(name, A, Y, k)
    if case.call == "cross-validation":
        from sklearn import linear_model

        from ompsr import sklearn

        # With noise, as an exact fit would end every path early.
        noisy = y + 0.05 * y.std() * np.random.default_rng(case.seed).standard_normal(len(y))
        model = (sklearn if name == "fast" else linear_model).OrthogonalMatchingPursuitCV()
        return lambda: model.fit(A, noisy).coef_
    if case.call == "sklearn" and name == "fast":
        from ompsr.sklearn import orthogonal_mp as ours

        return lambda: ours(A, y, n_nonzero_coefs=k)
    if name.startswith("sklearn"):
        from sklearn.linear_model import orthogonal_mp

        gram = name == "sklearn-gram"  # which leaves A alone, so it need not copy it
        return lambda: orthogonal_mp(
            _dense(A), Y, n_nonzero_coefs=k, precompute=gram, copy_X=not gram
        )
    if name == "spams":
        import spams

        # Left out, these two can make it stop at no atom in float32.
        options = {"L": k, "eps": 0.0, "lambda1": 0.0, "numThreads": min(threads, case.signals)}
        return lambda: spams.omp(Y, np.asfortranarray(_dense(A)), **options)
    if name == "numpy":
        return lambda: scipy.sparse.hstack([lockstep(A, chunk, k) for chunk in _chunks(Y)])
    if name == "numpy-cholesky":
        return lambda: np.array([cholesky(A, signal, k) for signal in Y.T]).T
    if name == "omp-gpu-blas":
        import torch
        from orthogonal_matching_pursuit_gpu import run_omp

        torch.set_num_threads(threads)
        run = partial(
            run_omp, precompute=False, normalize=False, fit_intercept=False, alg="v0_blas"
        )
        A, Y = A.astype(float, copy=False), Y.astype(float, copy=False)  # it takes nothing else
        return lambda: np.concatenate([run(A, chunk.T, k).numpy() for chunk in _chunks(Y)]).T
    if name == "pylops":
        import pylops

        # LSQR's default of 40 inner iterations is a limit; it stops at its tolerance long before.
        return lambda: pylops.omp(pylops.aslinearoperator(A), y, niter_outer=k, sigma=0.0)[0]
    method, c, normalize = (
        "fast" if name == "solve" else name,
        case.block_size,
        case.kind != "operator",
    )
    if case.signals > 1:
        return lambda: solve_many(A, Y, method=method, block_size=c, max_atoms=k, rtol=0).sparse
    return lambda: (
        solve(A, y, method=method, block_size=c, max_atoms=k, rtol=0, normalize=normalize).x
    )


def _dense(A: Any) -> Any:
    return A.toarray() if scipy.sparse.issparse(A) else A


def _variant(name: str, case: Case, A: Numbers, Y: Numbers, threads: int) -> Callable[[], Any]:
    """Beside the peer that is made for it. ``positive`` runs to the end."""
    k, known = case.k, np.asfortranarray(np.random.default_rng(case.seed).random(Y.shape) < 0.5)
    # As in denoising: a little over the noise, which is that share of the signals' usual norm.
    bound = 1.15 * case.noise * float(np.linalg.norm(Y)) / math.sqrt(Y.shape[1])
    ours: dict[str | None, dict[str, Any]] = {
        "ols": {"rule": "ols", "max_atoms": k},
        "masked": {"weights": known, "max_atoms": k},
        "joint": {"rule": "ols", "joint": True, "max_atoms": k},
        "positive": {"positive": True},
        "error bound": {"tol": bound, "max_atoms": k},
    }
    if name == "fast":
        return lambda: solve_many(A, Y, **ours[case.variant]).sparse
    if name == "scipy-nnls":
        rows = np.ascontiguousarray(A)
        return lambda: np.array([nnls(rows, y, maxiter=30 * case.d)[0] for y in Y.T]).T
    import spams

    options = {"L": k, "eps": bound**2 * (case.variant == "error bound"), "numThreads": threads}
    if case.variant == "joint":
        return lambda: spams.somp(Y, A, np.zeros(1, np.int32), **options)
    if case.variant == "masked":
        return lambda: spams.ompMask(Y, A, known, lambda1=0.0, **options)
    return lambda: spams.omp(Y, A, lambda1=0.0, **options)


def _stream(name: str, A: Numbers, Y: Numbers, k: int) -> Callable[[], Any]:
    """One signal a call, on a dictionary whose preparation is not timed."""
    if name == "sklearn-given-gram":
        from sklearn.linear_model import orthogonal_mp_gram

        gram = np.asfortranarray(A.T @ A)
        return lambda: np.array([orthogonal_mp_gram(gram, y @ A, n_nonzero_coefs=k) for y in Y.T]).T
    dictionary = prepare(A) if name == "fast" else A
    return lambda: np.array([solve(dictionary, y, max_atoms=k, rtol=0).x for y in Y.T]).T


def _chunks(Y: Numbers) -> list[Numbers]:
    return [Y[:, start : start + _CHUNK] for start in range(0, Y.shape[1], _CHUNK)]
