"""The one set of Numba options that all kernels share, and their vector operations."""

import math
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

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
_SOURCES = [zlib.crc32(path.read_bytes()) for path in sorted(Path(__file__).parent.rglob("*.py"))]


def _compile(function: _Function, **options: Any) -> _Function:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    # Numba renews a cached kernel when its own file changes, but not when a kernel that it calls
    # does. Stamped with all the solvers' sources, an edit can never run against stale code.
    with suppress(AttributeError):
        dispatcher._cache._cache_file._source_stamp = _SOURCES
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache on disk."""
    return _compile(function)


def inlined(function: _Function) -> _Function:
    """A kernel so short that passing its arrays would cost as much as its work."""
    return _compile(function, forceinline=True)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Start on a cache line, or every vector load would straddle two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.zeros(size + 64, dtype=np.uint8)
    return buffer[-buffer.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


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
