"""OMP as the textbook states it, sharing no code with the package, and problems to try it on."""

import hashlib
import pickle
from functools import wraps

import numpy as np

METHODS = ["omp", "omp-sr", "gomp", "bsr", "omp-qr", "fast"]
BLOCK_METHODS = ["gomp", "bsr", "omp-qr", "fast"]


def remembered(oracle):
    """Many routes are held to one answer, which costs far more than their own solves."""
    answers = {}

    @wraps(oracle)
    def answer(*arguments, **options):
        key = hashlib.sha256(pickle.dumps((arguments, options))).digest()
        if key not in answers:
            answers[key] = pickle.dumps(oracle(*arguments, **options))
        return pickle.loads(answers[key])

    return answer


@remembered
def textbook(A, y, atoms, block_size=1, normalize=True):
    """Return the support, the coefficients and the residual norms."""
    weights = 1 / np.linalg.norm(A, axis=0) if normalize else 1.0
    support, residual, norms = [], y, [np.linalg.norm(y)]
    while len(support) < atoms:
        scores = np.abs(A.conj().T @ residual) * weights
        scores[support] = -1
        support += list(np.argsort(-scores, kind="stable")[: min(block_size, atoms - len(support))])
        x = least_squares(A, y, support)
        residual = y - A @ x
        norms.append(np.linalg.norm(residual))
    return support, x, norms


def least_squares(A, y, support):
    x, sizes = (
        np.zeros(A.shape[1], np.result_type(A, y, float)),
        np.linalg.norm(A[:, support], axis=0),
    )
    x[support] = np.linalg.lstsq(A[:, support] / sizes, y, rcond=None)[0] / sizes
    return x


def gaussian(seed, n=60, d=150, k=12, noise=0.0):
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((n, d)), np.zeros(d)
    x[rng.choice(d, k, replace=False)] = rng.uniform(1, 2, k) * rng.choice([-1, 1], k)
    return A, A @ x + noise * rng.standard_normal(n), x


def overcomplete_dct(n, d):
    A = np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(d)) / d)
    return A / np.linalg.norm(A, axis=0)


def bumps(n, d, width):
    return np.exp(-((np.linspace(0, 1, n)[:, None] - np.linspace(0, 1, d)) ** 2) / (2 * width**2))


def matrix_of(family, rng, n, d):
    """Gaussian atoms, or coherent ones of several kinds."""
    if family == "dct":
        return overcomplete_dct(n, d)
    if family == "spectra":
        return bumps(n, d, 0.05) + 0.01 * rng.random((n, d))
    if family == "complex":
        return np.exp(2j * np.pi * np.outer(rng.random(n), np.arange(d) / 2))
    return rng.standard_normal((n, d))
