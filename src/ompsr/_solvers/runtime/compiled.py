"""The one set of Numba options that all kernels share, and their vector operations."""

import math
import os
from collections.abc import Callable
from ctypes import addressof, c_char
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable
from numpy.typing import NDArray
from scipy.linalg.blas import drot

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.runtime import cache
from ompsr._solvers.runtime.numba_internals import JIT, compiler_lock

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered and fused, as in BLAS, so that they vectorise. The other fast-math
# licences stay off: NaN and infinity must reach the checks that look for them.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}

# Numba would compile a kernel once more for a literal 0 among its arguments.
ZERO = cast(int, np.intp(0))

# A child that is forked while another thread compiles would inherit the lock, but not its holder.
if JIT and hasattr(os, "register_at_fork"):
    os.register_at_fork(before=compiler_lock.acquire, after_in_parent=compiler_lock.release)
    os.register_at_fork(after_in_child=compiler_lock.__init__)


def _compile(function: _Function, cached: bool, **options: Any) -> _Function:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if cached and JIT:
        cache.attach(dispatcher)
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache on disk.

    It may allocate nothing, and so counts no references for threads to fight over. Python passes
    it a named tuple as a plain one, ``value[:]``, which Numba takes in three times as quickly.
    """
    return _compile(function, True, _nrt=False)


def allocating_kernel(function: _Function) -> _Function:
    return _compile(function, True, _nrt=True)


def inlined(function: _Function) -> _Function:
    """For other kernels only, and so short that a call would cost as much as its work."""
    return _compile(function, False, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def shared(function: _Function) -> _Function:
    """Runs as Python, or compiled within a kernel."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def in_python(twin: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """A loop for kernels, with the NumPy call that ``shared`` code makes instead as Python."""

    def register(loop: _Function) -> _Function:
        options: Any = _OPTIONS | {"forceinline": True, "_nrt": False}
        overload(twin, jit_options=options, strict=False)(lambda *_: loop)
        return cast(_Function, twin)

    return register


def aligned(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Uninitialised, and starting on a cache line, or every vector load would straddle two."""
    buffer = np.empty((count := math.prod(shape)) + 64, dtype)
    skip = -addressof(c_char.from_buffer(buffer.data)) % 64 // buffer.itemsize
    return buffer[skip : skip + count].reshape(shape)


@inlined
def dot(a: Numbers, b: Numbers) -> Any:
    total = 0.0
    for i in range(len(a)):
        total += a[i].conjugate() * b[i]
    return total


@inlined
def squared(value: Any) -> Any:
    """|value|², without the slow ``hypot`` that ``abs`` of a complex number takes."""
    return value.real * value.real + value.imag * value.imag


@inlined
def norm(vector: Numbers) -> float:
    """Right even where the squares underflow."""
    energy = dot(vector, vector).real
    if energy > 1e-280:
        return math.sqrt(energy)
    size = 0.0
    for i in range(len(vector)):
        size = math.hypot(size, abs(vector[i]))
    return size


@inlined
def peak(vector: NDArray[Any]) -> float:
    """The largest magnitude. Those order as their bits do, and integer reductions vectorise."""
    top = np.int64(0)
    for i in range(len(vector)):
        top = max(top, np.float64(abs(vector[i])).view(np.int64))
    return float(np.int64(top).view(np.float64))


@in_python(lambda factor, vector, out: np.subtract(out, factor * vector, out=out))
def subtract(factor: Any, vector: Numbers, out: Numbers) -> None:
    """``out -= factor * vector`` with no temporary."""
    for i in range(len(out)):
        out[i] -= factor * vector[i]


@shared
def back_substitute(triangle: Numbers, x: Numbers) -> None:
    """Solve in place with an upper triangle that is packed by columns, and real on its diagonal."""
    for t in range(len(x) - 1, -1, -1):
        column = triangle[t * (t + 1) // 2 :]
        x[t] *= 1 / column[t].real
        subtract(x[t], column[:t], x[:t])


@inlined
def subtract_rows(factors: Numbers, table: Numbers, rows: Ints, out: Numbers) -> None:
    """``out -= factors @ table[rows]`` in the type of ``out``, which ``factors`` must have."""
    size, kind = len(factors), out.dtype.type
    # Four rows a sweep: with one, storing the sum would be the bottleneck.
    for t in range(0, size - 3, 4):
        p, q = table[rows[t]], table[rows[t + 1]]
        r, s = table[rows[t + 2]], table[rows[t + 3]]
        a, b, c, d = factors[t], factors[t + 1], factors[t + 2], factors[t + 3]
        for j in range(len(out)):
            out[j] -= a * kind(p[j]) + b * kind(q[j]) + c * kind(r[j]) + d * kind(s[j])
    for t in range(size - size % 4, size):
        p, a = table[rows[t]], factors[t]
        for j in range(len(out)):
            out[j] -= a * kind(p[j])


@in_python(lambda cosine, sine, a, b: drot(a, b, cosine, sine, overwrite_x=True, overwrite_y=True))
def rotate(cosine: float, sine: float, a: Floats, b: Floats) -> None:
    for i in range(len(a)):
        a[i], b[i] = cosine * a[i] + sine * b[i], cosine * b[i] - sine * a[i]


@in_python(lambda source, out: np.copyto(out, source[: len(out)], "unsafe"))
def assign(source: NDArray[Any], out: NDArray[Any]) -> None:
    """``out[:] = source[: len(out)]``; Numba's own slice assignment is slow to compile and run."""
    for i in range(len(out)):
        out[i] = source[i]
