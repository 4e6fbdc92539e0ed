"""Build Φ, x and y from a problem's spec and a seed."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from ompsr._errors import UserError
from ompsr._machine import usable_memory
from ompsr._pipeline.data.ensembles import COEFFICIENTS, MATRICES
from ompsr._pipeline.data.patches import Patched, measure_patches
from ompsr._pipeline.data.sparsify import keep_largest, read_source
from ompsr._pipeline.data.specs import Draws, Patches, Point, Problem
from ompsr._solvers.arrays import Floats

# Columns drawn from one random stream. Fixed, so that Φ does not depend on the thread count.
_STREAM = 256
# No block size recovers much beyond this k/N.
_DENSEST = 0.6


class Instance(NamedTuple):
    A: Floats
    x: Floats
    y: Floats
    noise: float = 0.0

    @property
    def k(self) -> int:
        return int(np.count_nonzero(self.x))


class Compressible(NamedTuple):
    """This is an ``Instance`` whose x has no zero. Its k largest entries count as the true ones."""

    A: Floats
    x: Floats
    y: Floats
    noise: float
    k: int


AnyInstance = Instance | Compressible | Patched
Builder = Callable[[], AnyInstance]
Draw = tuple[dict[str, Any], Builder]


def true_atoms(instance: Instance | Compressible) -> NDArray[np.bool_]:
    """Mark the true support, which is that of x's k largest entries."""
    x = keep_largest(instance.x, instance.k) if isinstance(instance, Compressible) else instance.x
    return np.asarray(x != 0)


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
        if problem.matrix_on_pixels:  # a row's product with an image is that of their DCTs
            masks = A.reshape((len(A), *problem.shape), order="F")
            A = scipy.fft.dctn(masks, axes=(1, 2), norm="ortho").reshape(A.shape, order="F")
    return _observe(A, x, generator(*names, "noise"), problem.snr_db, problem.noise)


def _observe(
    A: Floats, x: Floats, rng: np.random.Generator, snr_db: float | None, size: float = 0.0
) -> Instance:
    """Add noise of exactly this signal-to-noise ratio, or else of this norm."""
    if snr_db is not None:
        size = math.hypot(*_measure(A, x, np.zeros(len(A)))) * 10 ** (-snr_db / 20)
    noise = rng.standard_normal(len(A))
    return Instance(A, x, _measure(A, x, noise * (size / np.linalg.norm(noise))), size)


def _measure(A: Floats, x: Floats, y: Floats) -> Floats:
    for j in np.flatnonzero(x):  # not BLAS, whose rounding may follow the thread count
        y += x[j] * A[:, j]
    return y


def draws(spec: Draws, threads: int) -> Iterator[Draw]:
    """Each instance's columns of runs.csv, and a way to build it."""
    problem = spec.problem
    trials = range(*spec.trials)
    if isinstance(problem, Problem):
        names = problem.model_dump(include={"dataset", "source", "seed", "snr_db"})
        names["matrix"] = problem.matrix_name
        for trial in trials:
            yield names | {"trial": trial}, partial(build, problem, trial, threads)
        return
    if isinstance(problem, Point):
        names = problem.model_dump(include={"matrix", "seed", "snr_db"})
        names |= {"dataset": problem.sweep, "source": "generated"}
        for trial in trials:
            yield names | {"trial": trial}, partial(_at_point, problem, trial)
        return
    if isinstance(problem, Patches):
        names = {"dataset": problem.name, "source": "own", "matrix": "gaussian"}
        names |= problem.model_dump(include={"seed", "snr_db"})
        image = read_source(problem.image)
        for trial in trials:
            yield names | {"trial": trial}, partial(_patches, problem, image, trial)
        return
    names = {"dataset": "random", "source": "generated", "seed": problem.seed, "matrix": "gaussian"}
    d = problem.d
    shares = np.arange(1, problem.steps + 1) / problem.steps
    grid = product(0.9 * shares, _DENSEST * shares)
    cells = dict.fromkeys((max(2, round(a * d)), max(1, round(a * d * b))) for a, b in grid)
    for (n, k), trial in product(cells, trials):
        yield names | {"trial": trial}, partial(_plant, problem.seed, d, n, k, trial)


def _plant(seed: int, d: int, n: int, k: int, trial: int) -> Instance:
    A, x = _random_pair(generator(seed, "phase", d, n, k, trial), "gaussian", "gaussian", d, n, k)
    return Instance(A, x, A @ x)


def _at_point(point: Point, trial: int) -> Instance | Compressible:
    """Points that differ only in their noise share Φ, x and the noise's direction."""
    setting = point.matrix, point.coefficients, point.d, point.n_rows, point.k
    rng = generator(point.seed, "sweep", *setting, trial)
    A, x = _random_pair(rng, *setting)
    instance = _observe(np.asfortranarray(A / np.linalg.norm(A, axis=0)), x, rng, point.snr_db)
    return Compressible(*instance, point.k) if point.coefficients == "compressible" else instance


def _patches(problem: Patches, image: Floats, trial: int) -> Patched:
    """Images, bases and noise levels share Φ."""
    rng = generator(problem.seed, "imaging", problem.d, problem.n_rows, trial)
    return measure_patches(problem, image, rng)._replace(is_shown=trial == 0)


def _random_pair(
    rng: np.random.Generator, matrix: str, coefficients: str, d: int, n: int, k: int
) -> tuple[Floats, Floats]:
    A = MATRICES[matrix](rng, n, d)
    x = np.zeros(d)
    count = d if coefficients == "compressible" else k
    x[rng.choice(d, count, replace=False)] = COEFFICIENTS[coefficients](rng, count)
    return A, x
