"""The random matrices and coefficients of the sweeps."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ompsr._solvers.arrays import Floats

# The correlation of neighbouring atoms in a coherent matrix.
_NEIGHBOURS = 0.9


def _gaussian(rng: Generator, n: int, d: int) -> Floats:
    return rng.standard_normal((d, n)).T


def _bernoulli(rng: Generator, n: int, d: int) -> Floats:
    return np.copysign(1.0, _gaussian(rng, n, d))


def _coherent(rng: Generator, n: int, d: int) -> Floats:
    """Gaussian atoms, of which two that are j apart have the correlation 0.9ʲ."""
    A = _gaussian(rng, n, d)
    for j in range(1, d):
        A[:, j] = _NEIGHBOURS * A[:, j - 1] + math.sqrt(1 - _NEIGHBOURS**2) * A[:, j]
    return A


def _partial_dct(rng: Generator, n: int, d: int) -> Floats:
    """Random rows of the orthogonal DCT-II."""
    rows = rng.choice(d, n, replace=False)[:, None]
    return _cosine(rows * (2 * np.arange(d) + 1), d) * np.where(rows, 1, math.sqrt(0.5))


def _partial_fourier(rng: Generator, n: int, d: int) -> Floats:
    """The real and the imaginary part of the DFT at random frequencies, N real rows in all."""
    frequency, sine = np.array(
        [
            (f, sine)
            for f in rng.permutation(d // 2 + 1)
            for sine in ((0, 1) if 0 < 2 * f < d else (0,))
        ]
    )[:n].T[:, :, None]
    paired = 2 * frequency % d > 0
    return _cosine(4 * frequency * np.arange(d) - d * sine, d) * np.where(paired, 1, math.sqrt(0.5))


def _cosine(steps: np.typing.NDArray[np.intp], d: int) -> Floats:
    """Return cos(steps · π/2d). NumPy's own cosine rounds differently from CPU to CPU."""
    return np.array([math.cos(math.pi * step / (2 * d)) for step in range(4 * d)])[steps % (4 * d)]


def _signs(rng: Generator, count: int) -> Floats:
    return np.copysign(1.0, rng.standard_normal(count))


def compressible_sizes(d: int) -> Floats:
    """The i-th largest entry of a compressible signal is 1 / i^1.5."""
    ranks = np.arange(1.0, d + 1)
    return np.asarray(1 / (ranks * np.sqrt(ranks)))


MATRICES: dict[str, Callable[[Generator, int, int], Floats]] = {
    "gaussian": _gaussian,
    "bernoulli": _bernoulli,
    "partial_dct": _partial_dct,
    "partial_fourier": _partial_fourier,
    "coherent": _coherent,
}
COEFFICIENTS: dict[str, Callable[[Generator, int], Floats]] = {
    "gaussian": lambda rng, k: rng.standard_normal(k),
    "signs": _signs,
    "compressible": lambda rng, d: _signs(rng, d) * compressible_sizes(d),
    "positive": lambda rng, k: np.abs(rng.standard_normal(k)),
}
