"""The benchmark's problems. Atoms have unit norm, as the peers assume."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
from matplotlib import cbook
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator

from ompsr._files.reader import read_array
from ompsr._pipeline.benchmark.cases import Case
from ompsr._pipeline.data.problems import build, generator, random_matrix
from ompsr._pipeline.data.sparsify import keep_largest
from ompsr._solvers.core.arrays import Floats


def make(case: Case, threads: int, scratch: Path) -> tuple[Any, Floats]:
    """Φ in the case's layout, and Y with a signal in each column."""
    rng = generator(case.seed, "benchmark", case.name)
    if case.kind == "operator":
        return _operator(case, rng)
    if case.problem:
        A, _, y, _ = build(case.problem, threads=threads)
        Y = y[:, None]
    elif case.kind == "patches":
        A = np.kron(_cosines(8, 16), _cosines(8, 16)).astype(np.float64)
        Y = _patches(case.signals, rng)
    else:
        n, d = case.n_rows, case.d
        A = _cosines(n, d) if case.kind == "dct" else random_matrix("gaussian", n, d, rng, threads)
        if case.dtype == "complex128":
            A = A + 1j * random_matrix("gaussian", n, d, rng, threads)
        Y = np.empty((n, case.signals), A.dtype, order="F")
        for y in Y.T:
            y[:] = A[:, rng.choice(d, case.k, replace=False)] @ rng.standard_normal(case.k)
        if case.kind == "noise":
            Y = rng.standard_normal(Y.shape)
    A = np.asarray(A, case.dtype, order="C" if case.layout == "C" else "F")
    A /= np.sqrt(np.vecdot(A.T, A.T).real)
    if case.layout == "memmap":
        np.save(scratch / "matrix.npy", A)
        A = np.load(scratch / "matrix.npy", mmap_mode="r")
    return A, np.asfortranarray(Y, case.dtype)


def _operator(case: Case, rng: np.random.Generator) -> tuple[Any, Floats]:
    """Half of the DCT of a square image, whose k non-zeros are the portrait's strongest edges."""
    side, kept = math.isqrt(case.d), rng.choice(case.d, case.n_rows, replace=False)

    def forward(x: Floats) -> Floats:
        return np.asarray(scipy.fft.dctn(x.reshape(side, side), norm="ortho").ravel()[kept])

    def adjoint(y: Floats) -> Floats:
        spectrum = np.zeros(case.d)
        spectrum[kept] = y.ravel()
        return np.asarray(scipy.fft.idctn(spectrum.reshape(side, side), norm="ortho").ravel())

    edges = ndimage.generic_gradient_magnitude(_portrait()[: 2 * side : 2, ::2], ndimage.sobel)
    A = LinearOperator((case.n_rows, case.d), forward, adjoint, dtype=float)
    return A, forward(keep_largest(edges, case.k))[:, None]


def _portrait() -> Floats:
    """The public-domain one that Matplotlib ships."""
    return read_array(Path(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)))


def _cosines(n: int, d: int) -> Floats:
    return np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(d)) / d)


def _patches(count: int, rng: np.random.Generator) -> Floats:
    """8 × 8 patches less their means."""
    patches = sliding_window_view(_portrait(), (8, 8)).reshape(-1, 64)
    # A flat patch is zero once its mean is gone, and the peers cannot take that.
    patches = rng.choice(patches[np.ptp(patches, axis=1) > 0], count, replace=False)
    return np.asarray((patches - patches.mean(axis=1, keepdims=True)).T)
