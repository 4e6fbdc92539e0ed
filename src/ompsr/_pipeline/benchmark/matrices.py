"""The benchmark's kinds of Φ, all made offline. Each takes a generator, N and d."""

import math
from collections.abc import Callable
from itertools import combinations_with_replacement, count, islice
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from matplotlib import cbook
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from ompsr._files.reader import read_array
from ompsr._solvers.arrays import Floats, Numbers


def portrait() -> Floats:
    """The public-domain one that Matplotlib ships."""
    return read_array(Path(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)))


def patches(rng: Generator, n: int, d: int) -> Floats:
    """Square patches of the portrait, less their means."""
    side = math.isqrt(n)
    every = sliding_window_view(portrait(), (side, side)).reshape(-1, n)
    # A flat patch is zero once its mean is gone, and the peers cannot take that.
    chosen = rng.choice(every[np.ptp(every, axis=1) > 0], d, replace=False)
    return np.asarray((chosen - chosen.mean(axis=1, keepdims=True)).T)


def _cosines(_: Generator, n: int, d: int) -> Floats:
    return np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(d)) / d)


def _patch_cosines(rng: Generator, n: int, d: int) -> Floats:
    side = _cosines(rng, math.isqrt(n), math.isqrt(d))
    return np.kron(side, side).astype(np.float64)


def _pulses(_: Generator, n: int, d: int) -> Floats:
    """Ricker wavelets, about five samples wide, at d shifts."""
    offsets = (np.arange(n)[:, None] - np.linspace(0, n - 1, d)) / 2
    return np.asarray((1 - offsets**2) * np.exp(-np.minimum(offsets**2 / 2, 40)))


def _spectra(rng: Generator, n: int, d: int) -> Floats:
    """Smooth and positive: five broad peaks each."""
    bands, (centres, widths, heights) = np.linspace(0, 1, n)[:, None, None], rng.random((3, d, 5))
    peaks = heights * np.exp(-np.minimum(((bands - centres) / (0.02 + 0.1 * widths)) ** 2, 40))
    return np.asarray(peaks.sum(axis=2))


def _monomials(rng: Generator, n: int, d: int) -> Floats:
    """Make the monomials of six positive inputs, lowest degrees first."""
    inputs = rng.uniform(0.5, 1.5, (6, n))
    terms = (term for degree in count() for term in combinations_with_replacement(range(6), degree))
    return np.array([inputs[list(term)].prod(axis=0) for term in islice(terms, d)]).T


def _embeddings(rng: Generator, n: int, d: int) -> Floats:
    """Imitate word vectors, which are clustered, off centre, and have a falling spectrum."""
    clusters = rng.standard_normal((d // 50 + 1, n))[rng.integers(d // 50 + 1, size=d)]
    spectrum = np.arange(1, n + 1) ** -0.25
    return np.asarray(((clusters + rng.standard_normal((d, n)) + 0.5) * spectrum).T)


def _steering(_: Generator, n: int, d: int) -> Numbers:
    """A line of sensors half a wavelength apart."""
    return np.exp(1j * np.pi * np.outer(np.arange(n), np.linspace(-1, 1, d, endpoint=False)))


def _fourier(rng: Generator, n: int, d: int) -> Numbers:
    """Random times, on a grid of frequencies that is oversampled twice."""
    return np.exp(2j * np.pi * np.outer(rng.uniform(0, d / 2, n), np.arange(d)) / d)


def _pooling(rng: Generator, n: int, d: int) -> Any:
    """Each item goes into about a hundredth of the pools."""
    return (_counts(rng.integers(n, size=(d, max(8, n // 100))), n) > 0).astype(float)


def _documents(rng: Generator, n: int, d: int) -> Any:
    """tf-idf columns of 150 words each, which follow Zipf's law."""
    counts = _counts((n ** rng.random((d, 150))).astype(int) - 1, n)
    return counts * np.log(1 + d / (1 + (counts > 0).sum(axis=1)))[:, None]


def _counts(rows: Numbers, n: int) -> Any:
    """How often each atom, a row of ``rows``, names each row of Φ."""
    where = rows.ravel(), np.repeat(np.arange(len(rows)), rows.shape[1])
    return scipy.sparse.csc_array((np.ones(rows.size), where), (n, len(rows)))


MATRICES: dict[str, Callable[[Generator, int, int], Any]] = {
    "cosines": _cosines,
    "patch cosines": _patch_cosines,
    "patches": patches,
    "pulses": _pulses,
    "spectra": _spectra,
    "monomials": _monomials,
    "embeddings": _embeddings,
    "steering": _steering,
    "fourier": _fourier,
    "pooling": _pooling,
    "documents": _documents,
}
