"""A polynomial surrogate of the Ishigami function, whose terms leave-one-out error chooses."""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

import ompsr

RUNS, DEGREE = 500, 10
rng = np.random.default_rng(0)
DEGREES = np.array([each for each in product(range(DEGREE + 1), repeat=3) if sum(each) <= DEGREE])


def sample(count: int) -> tuple[NDArray, NDArray]:
    """Products of Legendre polynomials at random points, and the function's values there."""
    points = rng.uniform(-1, 1, (3, count))
    a, b, c = np.pi * points
    factors = [legvander(x, DEGREE)[:, n] for x, n in zip(points, DEGREES.T, strict=True)]
    return np.prod(factors, axis=0), np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


(A, y), (fresh, truth) = sample(RUNS), sample(10_000)
errors = []  # on fresh points, which the choice never sees


def look(iteration: ompsr.Iteration) -> None:
    errors.append(np.linalg.norm(fresh @ iteration.x - truth) / np.linalg.norm(truth))


result = ompsr.solve(A, y, criterion="loo", callback=look)
error = np.linalg.norm(fresh @ result.x - truth) / np.linalg.norm(truth)
print(f"{result.n_iter} of {len(DEGREES)} terms, with an error of {error:.1e} on fresh points")

figure, axes = plt.subplots(figsize=(7, 2.8), layout="constrained")
axes.semilogy(range(1, len(errors) + 1), errors)
axes.plot(result.n_iter, error, "o", label="Chosen by leave-one-out error")
axes.set(xlabel="Terms", ylabel="Relative error on fresh points")
axes.legend()
figure.savefig("surrogate.png")
