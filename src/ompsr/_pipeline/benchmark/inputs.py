"""The benchmark's problems. Atoms have unit norm, as the peers assume."""

from pathlib import Path

import numpy as np
from matplotlib import cbook
from numpy.lib.stride_tricks import sliding_window_view

from ompsr._files.reader import read_array
from ompsr._pipeline.benchmark.cases import Case
from ompsr._pipeline.data.problems import build, generator, random_matrix
from ompsr._solvers.arrays import Floats


def make(case: Case, threads: int, scratch: Path) -> tuple[Floats, Floats]:
    """Φ in the case's layout, and Y with a signal in each column."""
    rng = generator(case.seed, "benchmark", case.name)
    if case.problem:
        A, _, y, _ = build(case.problem, threads=threads)
        Y = y[:, None]
    elif case.kind == "patches":
        A = np.kron(_cosines(8, 16), _cosines(8, 16)).astype(np.float64)
        Y = _patches(case.signals, rng)
    else:
        n, d = case.n_rows, case.d
        A = _cosines(n, d) if case.kind == "dct" else random_matrix("gaussian", n, d, rng, threads)
        Y = np.empty((n, case.signals), order="F")
        for y in Y.T:
            y[:] = A[:, rng.choice(d, case.k, replace=False)] @ rng.standard_normal(case.k)
        if case.kind == "noise":
            Y = rng.standard_normal(Y.shape)
    A = np.asarray(A, order="C" if case.layout == "C" else "F")
    A /= np.sqrt(np.einsum("ij,ij->j", A, A))
    if case.layout == "memmap":
        np.save(scratch / "matrix.npy", A)
        A = np.load(scratch / "matrix.npy", mmap_mode="r")
    return A, np.asfortranarray(Y)


def _cosines(n: int, d: int) -> Floats:
    return np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(d)) / d)


def _patches(count: int, rng: np.random.Generator) -> Floats:
    """8 × 8 patches less their means, from the public-domain portrait that Matplotlib ships."""
    image = read_array(Path(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)))
    patches = sliding_window_view(image, (8, 8)).reshape(-1, 64)
    # A flat patch is zero once its mean is gone, and the peers cannot take that.
    patches = rng.choice(patches[np.ptp(patches, axis=1) > 0], count, replace=False)
    return np.asarray((patches - patches.mean(axis=1, keepdims=True)).T)
