"""How quick a machine is at the three things that decide a run's length."""

import timeit
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits


class Speeds(NamedTuple):
    """Each is a rate a second, on all of the cores together."""

    cores: int
    flops: float  # of a float64 matrix product
    streamed: float  # bytes of a large matrix, times a vector
    drawn: float  # normal deviates, which also stand for the pace of Python

    def on_one_core(self) -> "Speeds":
        return Speeds(1, *(rate / self.cores for rate in self[1:]))

    def scalar(self, seconds: float) -> float:
        """Convert seconds of one core of the typical machine to this machine's."""
        return seconds * TYPICAL.on_one_core().drawn / self.on_one_core().drawn


# For a machine that cannot be measured, such as a cluster's node: two cores of a recent CPU.
TYPICAL = Speeds(2, 90e9, 27e9, 1.4e8)


class Probe(NamedTuple):
    work: Callable[[], object]
    amount: float

    def rate(self) -> float:
        return self.amount / timeit.timeit(self.work, number=1)


def multiplying(dtype: Any) -> Probe:
    left, right = np.ones((2, 1500, 1500), dtype)
    return Probe(lambda: left @ right, 2 * 1500**3)


def streaming() -> Probe:
    tall, vector = np.ones((10_000, 4000)), np.ones(4000)
    return Probe(lambda: tall @ vector, tall.nbytes)


def _drawing() -> Probe:
    rng = np.random.default_rng(0)
    out = np.zeros(10**6)
    return Probe(lambda: rng.standard_normal(out=out), out.size)


def measure(cores: int) -> Speeds:
    """Takes about a second."""

    def usual(probe: Probe) -> float:
        return float(np.median([probe.rate() for _ in range(5)]))

    with threadpool_limits(cores):
        drawn = cores * usual(_drawing())  # first, as BLAS's threads spin after their work
        return Speeds(cores, usual(multiplying(np.float64)), usual(streaming()), drawn)
