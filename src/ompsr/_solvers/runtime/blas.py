"""SciPy's BLAS for real and complex vectors, and the limit on every BLAS library's threads."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs
from threadpoolctl import ThreadpoolController

from ompsr._machine import ACCELERATE_VARIABLE, usable_cpus

TRANSPOSE, ADJOINT = 1, 2  # as `trans` arguments


class Routines(NamedTuple):
    dotc: Any
    nrm2: Any
    gemv: Any
    gemm: Any
    tpsv: Any
    geqrt: Any
    trtrs: Any


@cache
def routines(dtype: np.dtype[Any]) -> Routines:
    blas = get_blas_funcs(Routines._fields[:5], dtype=dtype)
    return Routines(*blas, *get_lapack_funcs(Routines._fields[5:], dtype=dtype))


@dataclass(eq=False)
class _Library:
    get: Callable[[], int]
    set: Callable[[int], object]
    shared: bool  # whether one count serves the whole process, or each thread has its own


@cache
def _libraries() -> list[_Library]:
    found = []
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        openblas = library.internal_api == "openblas"
        shared = library.internal_api != "mkl" and not (
            openblas and library.threading_layer == "openmp"
        )
        # threadpoolctl would make this thread the owner of the limit, and then ignore all others.
        get, put = (
            library._get_symbol(f"openblas_{verb}_num_threads") if openblas and shared else None
            for verb in ("get", "set")
        )
        if library.get_num_threads():
            found.append(
                _Library(get or library.get_num_threads, put or library.set_num_threads, shared)
            )
    return found


class _Own(threading.local):
    def __init__(self) -> None:
        self.before: dict[_Library, int] = {}  # this thread's own counts, while it holds them


_own, _lock = _Own(), threading.RLock()
_holders: list[int] = []  # threads, once for each hold
_before: dict[_Library, int] = {}  # the shared counts, while they are held


def allowed_threads() -> int:
    """As many as BLAS may use. If it does not tell, as Apple's does not, the environment does."""
    with _lock:
        held = _before | _own.before
        told = min((held.get(lib) or lib.get() for lib in _libraries()), default=0)
    return told or _untold_threads()


@cache
def _untold_threads() -> int:
    limit = os.environ.get(ACCELERATE_VARIABLE, "")
    return min(usable_cpus(), int(limit) if limit.isdecimal() and int(limit) else sys.maxsize)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, as its idle workers spin and would fight ours for the cores.

    Overlapping holds share one, and the last to end restores the counts.
    """
    with _lock:
        if not _holders:
            _before.update({library: library.get() for library in _libraries() if library.shared})
        _holders.append(threading.get_ident())
    try:
        for library in _libraries():
            if library.shared and library.get() > 1:
                library.set(1)
        with serial_in_thread():
            yield
    finally:
        with _lock:
            _holders.remove(threading.get_ident())
            _restore()


@contextmanager
def serial_in_thread() -> Iterator[None]:
    """The part of ``serial_blas`` that each thread has to do for itself."""
    if _own.before:
        yield
        return
    try:
        _own.before = {library: library.get() for library in _libraries() if not library.shared}
        for library in _own.before:
            library.set(1)
        yield
    finally:
        own, _own.before = _own.before, {}
        for library, count in own.items():
            library.set(count)


def _restore() -> None:
    while _before and not _holders:
        library, count = _before.popitem()
        if library.get() == 1:  # else the caller has set another count meanwhile, which stands
            library.set(count)


def _after_fork() -> None:
    """Only the forking thread lives on in the child, and only its holds will end."""
    global _lock
    _lock = threading.RLock()
    _holders[:] = [holder for holder in _holders if holder == threading.get_ident()]
    _restore()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
