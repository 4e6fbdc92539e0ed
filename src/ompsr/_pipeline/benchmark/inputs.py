"""The benchmark's problems. Atoms have unit norm, as the peers assume."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse
import scipy.sparse.linalg
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator

from ompsr._pipeline.benchmark.cases import Case
from ompsr._pipeline.benchmark.matrices import MATRICES, patches, portrait
from ompsr._pipeline.data.problems import build, generator, random_matrix
from ompsr._pipeline.data.sparsify import keep_largest
from ompsr._solvers.arrays import Floats


def make(case: Case, threads: int, scratch: Path) -> tuple[Any, Floats]:
    """Φ in the case's layout, and Y with a signal in each column."""
    rng = generator(case.seed, "benchmark", case.name)
    if case.kind == "operator":
        return _operator(case, rng)
    if case.problem:
        A, _, y, _ = build(case.problem, threads=threads)
        Y = y[:, None]
    else:
        more = case.signals if case.kind == "alike" else 0
        A = _matrix(case.model_copy(update={"d": case.d + more}), rng, threads)
        A, Y = (A[:, more:], A[:, :more]) if more else (A, _signals(case, A, rng))
    Y = Y + case.noise * np.linalg.norm(Y) / math.sqrt(Y.size) * rng.standard_normal(Y.shape)
    if scipy.sparse.issparse(A):
        A = scipy.sparse.csc_array(A / scipy.sparse.linalg.norm(A, axis=0), dtype=case.dtype)
    else:
        A = np.asarray(A, case.dtype, order="C" if case.layout == "C" else "F")
        A /= 1 if case.variant == "raw" else np.sqrt(np.vecdot(A.T, A.T).real)
    if case.layout == "memmap":
        np.save(scratch / "matrix.npy", A)
        A = np.load(scratch / "matrix.npy", mmap_mode="r")
    return A, np.asfortranarray(Y, case.dtype)


def _matrix(case: Case, rng: np.random.Generator, threads: int) -> Any:
    n, d = case.n_rows, case.d
    if case.matrix != "gaussian":
        A = MATRICES[case.matrix](rng, n, d)
        return A.tocsc() if scipy.sparse.issparse(A) else A
    A = random_matrix("gaussian", n, d, rng, threads)
    return A + 1j * random_matrix("gaussian", n, d, rng, threads) if "complex" in case.dtype else A


def _signals(case: Case, A: Any, rng: np.random.Generator) -> Any:
    if case.kind == "patches":
        return patches(rng, case.n_rows, case.signals)
    if case.kind == "noise":
        return rng.standard_normal((case.n_rows, case.signals))
    if case.kind == "atoms":
        return A
    columns = []
    shared = rng.choice(case.d, case.k, replace=False)
    for _ in range(case.signals):
        atoms = shared if case.variant == "joint" else rng.choice(case.d, case.k, replace=False)
        values = rng.standard_normal(case.k)
        columns.append(A[:, atoms] @ (np.abs(values) if case.variant == "positive" else values))
    return np.array(columns).T


def _operator(case: Case, rng: np.random.Generator) -> tuple[Any, Floats]:
    """Half of the DCT of a square image, whose k non-zeros are the portrait's strongest edges."""
    side = math.isqrt(case.d)
    kept = rng.choice(case.d, case.n_rows, replace=False)

    def forward(x: Floats) -> Floats:
        return np.asarray(scipy.fft.dctn(x.reshape(side, side), norm="ortho").ravel()[kept])

    def adjoint(y: Floats) -> Floats:
        spectrum = np.zeros(case.d)
        spectrum[kept] = y.ravel()
        return np.asarray(scipy.fft.idctn(spectrum.reshape(side, side), norm="ortho").ravel())

    edges = ndimage.generic_gradient_magnitude(portrait()[: 2 * side : 2, ::2], ndimage.sobel)
    A = LinearOperator((case.n_rows, case.d), forward, adjoint, dtype=float)
    return A, forward(keep_largest(edges, case.k))[:, None]
