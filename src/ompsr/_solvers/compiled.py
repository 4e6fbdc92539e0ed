"""The one set of Numba options that all kernels share, and their vector operations."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from ompsr._solvers.arrays import Floats

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered and fused, as in BLAS, so that they vectorise. The other fast-math
# licences stay off: NaN and infinity must reach the checks that look for them.
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache on disk."""
    return cast(_Function, numba.njit(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A kernel so short that passing its arrays would cost as much as its work."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))


@inlined
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inlined
def subtract(factor: float, vector: Floats, out: Floats) -> None:
    """``out -= factor * vector`` with no temporary."""
    for i in range(len(out)):
        out[i] -= factor * vector[i]


@inlined
def assign(source: Floats, out: Floats) -> None:
    """``out[:] = source[: len(out)]``; Numba's own slice assignment is slow to compile and run."""
    for i in range(len(out)):
        out[i] = source[i]
