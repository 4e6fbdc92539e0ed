"""Each solver as a call on the same Φ and Y that takes k atoms, set-up included."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.optimize import nnls

from ompsr import prepare, solve, solve_many
from ompsr._pipeline.benchmark.cases import GROUP_SIZE, WITH_PEERS, Case
from ompsr._pipeline.benchmark.numpy_rivals import blocks, cholesky, lockstep, non_negative_ridge
from ompsr._solvers.arrays import Numbers

# Signals a call for the rivals that hold arrays per signal; of 32 to 4096, this ran fastest.
_CHUNK = 256
# The λ that coreset selection uses.
_RIDGE = 0.5


def solver(name: str, case: Case, A: Any, Y: Numbers, threads: int) -> Callable[[], Any]:
    """The call returns d × signals coefficients, dense or sparse as its library does.

    Raises ImportError for a peer that is not installed.
    """
    k = case.k
    y = Y[:, 0]
    if case.variant:
        return (_variant if case.variant in WITH_PEERS else _use)(name, case, A, Y, threads)
    if case.call == "coder":
        from sklearn import decomposition

        from ompsr import sklearn

        module = sklearn if name == "fast" else decomposition
        return lambda: module.SparseCoder(A.T, transform_n_nonzero_coefs=k).transform(Y.T).T
    if case.call == "k-svd":
        return _learner(name, A, Y, k)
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
    if name.startswith("omp-gpu"):
        return _torch_peer(name.removeprefix("omp-gpu-"), A, Y, k, threads)
    if name == "dictlearn":
        import dictlearn

        return lambda: dictlearn.sparse_encode(Y.T, A.T, n_nonzero_coefs=k).T
    if name == "pylops":
        import pylops

        # LSQR's default of 40 inner iterations is a limit; it stops at its tolerance long before.
        return lambda: pylops.omp(pylops.aslinearoperator(A), y, niter_outer=k, sigma=0.0)[0]
    method = "fast" if name == "solve" else name
    c = case.block_size
    normalize = case.kind != "operator"
    if case.signals > 1:
        return lambda: solve_many(A, Y, method=method, block_size=c, max_atoms=k, rtol=0).sparse
    return lambda: (
        solve(A, y, method=method, block_size=c, max_atoms=k, rtol=0, normalize=normalize).x
    )


def _torch_peer(algorithm: str, A: Numbers, Y: Numbers, k: int, threads: int) -> Callable[[], Any]:
    import torch
    from orthogonal_matching_pursuit_gpu import run_omp

    torch.set_num_threads(threads)
    options = {"precompute": None, "normalize": False, "fit_intercept": False, "alg": algorithm}
    if algorithm == "blas":  # which takes nothing but float64
        A, Y, options["alg"] = A.astype(float, copy=False), Y.astype(float, copy=False), "v0_blas"
    # v0 forms ΦᵀΦ in each call, so it gets as many signals as 1 GB holds.
    width = max(2**27 // (k * A.shape[1]), 1) if algorithm == "v0" else _CHUNK
    parts = _chunks(Y, width)
    return lambda: np.concatenate([run_omp(A, part.T, k, **options).numpy() for part in parts]).T


def _dense(A: Any) -> Any:
    return A.toarray() if scipy.sparse.issparse(A) else A


def _variant(name: str, case: Case, A: Numbers, Y: Numbers, threads: int) -> Callable[[], Any]:
    """Beside the peer that is made for it. ``positive`` runs to the end."""
    k = case.k
    known = np.asfortranarray(np.random.default_rng(case.seed).random(Y.shape) < 0.5)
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

    options = {
        "L": k,
        "eps": bound**2 if case.variant == "error bound" else 0.0,
        "numThreads": threads,
    }
    if case.variant == "joint":
        return lambda: spams.somp(Y, A, np.zeros(1, np.int32), **options)
    if case.variant == "masked":
        return lambda: spams.ompMask(Y, A, known, lambda1=0.0, **options)
    return lambda: spams.omp(Y, A, lambda1=0.0, **options)


def _use(name: str, case: Case, A: Numbers, Y: Numbers, threads: int) -> Callable[[], Any]:
    k = case.k
    own = np.arange(Y.shape[1])
    if name == "numpy":
        parts = list(zip(_chunks(Y), _chunks(own[None]), strict=True))
        return lambda: scipy.sparse.hstack([lockstep(A, some, k, j[0]) for some, j in parts])
    if name == "numpy-block":
        return lambda: blocks(A, Y[:, 0], k, GROUP_SIZE)
    if name == "numpy-ridge":
        return lambda: non_negative_ridge(A, Y[:, 0], k, _RIDGE)
    if name == "torch":
        from ompsr._pipeline.benchmark import torch_rival

        return lambda: torch_rival.lockstep(A, Y, k, threads)
    keywords: dict[str | None, dict[str, Any]] = {
        "exclude": {"exclude": own[None]},
        "groups": {"groups": np.arange(A.shape[1]) // GROUP_SIZE},
        "bic": {"criterion": "bic"},
        "loo": {"criterion": "loo"},
        "raw": {"normalize": False},
        "ridge": {"ridge": _RIDGE, "positive": True, "normalize": False},
    }
    chosen = keywords[case.variant] if name == "fast" else {}
    return lambda: solve_many(A, Y, max_atoms=k, rtol=0, **chosen).sparse


def _learner(name: str, A: Numbers, Y: Numbers, k: int) -> Callable[[], Any]:
    """Approximate K-SVD from the atoms of A. The call returns the atoms that it has learned."""
    if name == "fast":
        from ompsr.sklearn import KSVD as Learner
    else:
        from dictlearn import DictionaryLearning as Learner  # type: ignore[no-redef]

    model = Learner(A.shape[1], n_nonzero_coefs=k, max_iter=10, dict_init=A.T, random_state=0)
    return lambda: model.fit(Y.T).components_


def _stream(name: str, A: Numbers, Y: Numbers, k: int) -> Callable[[], Any]:
    """One signal a call, on a dictionary whose preparation is not timed."""
    if name == "sklearn-given-gram":
        from sklearn.linear_model import orthogonal_mp_gram

        gram = np.asfortranarray(A.T @ A)
        return lambda: np.array([orthogonal_mp_gram(gram, y @ A, n_nonzero_coefs=k) for y in Y.T]).T
    dictionary = prepare(A) if name == "fast" else A
    return lambda: np.array([solve(dictionary, y, max_atoms=k, rtol=0).x for y in Y.T]).T


def _chunks(Y: Numbers, width: int = _CHUNK) -> list[Numbers]:
    return [Y[:, start : start + width] for start in range(0, Y.shape[1], width)]
