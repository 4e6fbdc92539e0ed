"""Build Φ, x and y from a problem's spec and a seed."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ompsr._errors import UserError
from ompsr._machine import usable_memory
from ompsr._pipeline.signals import keep_largest, read_source
from ompsr._pipeline.specs import Problem
from ompsr._solvers.arrays import Floats

# Columns drawn from one random stream. Fixed, so that Φ does not depend on the thread count.
_STREAM = 256


class Instance(NamedTuple):
    A: Floats
    x: Floats
    y: Floats
    noise: float = 0.0


def generator(*names: str | int) -> np.random.Generator:
    """A stream that depends on these names alone, and so not on job order."""
    return np.random.default_rng(
        int.from_bytes(hashlib.sha256(json.dumps(names).encode()).digest())
    )


def random_matrix(kind: str, n_rows: int, d: int, rng: np.random.Generator, threads: int) -> Floats:
    """Independent N(0, 1) or ±1 entries, column-major."""
    if (size := 8 * n_rows * d) > (free := usable_memory()):
        raise UserError(
            f"a {n_rows}×{d} matrix needs {size / 1e9:.1f} GB and {free / 1e9:.1f} GB are free; "
            "close other programs, or take its data set out of the config"
        )
    columns = np.empty((d, n_rows))

    def fill(start: int, stream: np.random.Generator) -> None:
        block = stream.standard_normal(out=columns[start : start + _STREAM])
        if kind == "bernoulli":
            np.copysign(1.0, block, out=block)

    starts = range(0, d, _STREAM)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, starts, rng.spawn(len(starts))))
    return columns.T


def build(problem: Problem, trial: int = 0, threads: int = 1) -> Instance:
    """Noise levels of one data set and trial share Φ and the direction of the noise."""
    image = np.load(problem.signal)
    rows, columns = (
        (2 * np.arange(new) + 1) * old // (2 * new)  # nearest pixel, which keeps zeros zero
        for old, new in zip(image.shape, problem.shape, strict=True)
    )
    image = image[np.ix_(rows, columns)]
    x = (keep_largest(image, problem.keep) if problem.keep else image).ravel(order="F")
    if not x.any():
        raise UserError(f"{problem.dataset} is blank at size {problem.shape}; raise its scaling")
    names = problem.seed, problem.dataset, trial
    if isinstance(problem.matrix, str):
        rng = generator(*names, "matrix")
        A = random_matrix(problem.matrix, problem.n_rows, len(x), rng, threads)
    else:
        A = np.asfortranarray(read_source(problem.matrix))
    noise = generator(*names, "noise").standard_normal(len(A))
    y = noise * (problem.noise / np.linalg.norm(noise))
    for j in np.flatnonzero(x):  # not BLAS, whose rounding may follow the thread count
        y += x[j] * A[:, j]
    return Instance(A, x, y, problem.noise)
