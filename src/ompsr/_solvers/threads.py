"""Run kernels and BLAS products on as many threads as BLAS is allowed.

OpenBLAS's idle workers spin, so they would fight our kernels' threads for the cores. While a
team is at work BLAS is therefore held to one thread, and the team splits the products itself.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the libraries are listed)
from threadpoolctl import ThreadpoolController

# A part smaller than this many multiply-adds of a matrix product is not worth waking a thread.
_WAKE_UP = 10_000_000
# Streaming a number from memory takes about as long as this many.
STREAMED = 8

_lock = threading.Lock()
_teams = 0
_allowed: list[int] = []


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def _serial_blas() -> Iterator[int]:
    """Hold BLAS to one thread and give its former count; overlapping calls share one hold."""
    global _teams, _allowed
    with _lock:
        if _teams == 0:
            _allowed = [library.get_num_threads() for library in _libraries()]
            for library in _libraries():
                library.set_num_threads(1)
        _teams += 1
    try:
        yield min(_allowed, default=1)
    finally:
        with _lock:
            _teams -= 1
            if _teams == 0:
                for library, count in zip(_libraries(), _allowed, strict=True):
                    library.set_num_threads(count)


class Team:
    """Threads that share ranges of work. They start on first need and end with ``close``."""

    def __init__(self) -> None:
        self._helpers: ThreadPoolExecutor | None = None
        self._size = 1

    @contextmanager
    def working(self) -> Iterator[None]:
        """Take the cores over from BLAS; outside this block ``split`` uses one thread."""
        with _serial_blas() as self._size:
            try:
                yield
            finally:
                self._size = 1

    def split(self, task: Callable[[int, int], object], count: int, cost: float) -> None:
        """Call ``task(start, stop)`` on parts of ``range(count)``; ``cost`` is in multiply-adds."""
        parts = min(self._size, count, int(cost // _WAKE_UP))
        if parts <= 1:
            task(0, count)
            return
        if self._helpers is None:
            self._helpers = ThreadPoolExecutor(self._size - 1, "ompsr")
        cuts = [count * part // parts for part in range(parts + 1)]
        others = {self._helpers.submit(task, *part): part for part in pairwise(cuts[1:])}
        task(0, cuts[1])
        for other, part in others.items():
            if other.cancel():  # its thread has not even woken: the machine is busy
                task(*part)
            else:
                other.result()

    def close(self) -> None:
        if self._helpers is not None:
            self._helpers.shutdown()
