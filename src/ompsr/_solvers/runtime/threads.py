"""Share ranges of work among as many threads as BLAS is allowed.

The caller works too, and never waits for a part that no helper has begun. So it makes no
difference if a helper is late, cannot be started, or has been lost in a fork.
"""

import math
import os
import queue
import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any

from ompsr._solvers.runtime.blas import allowed_threads, serial_blas, serial_in_thread

# Costs are in multiply-adds of a float64 matrix product; streaming 8 bytes takes as long as this.
STREAMED = 8
# A part smaller than the first is not worth waking a thread. One larger than the second would
# keep Ctrl-C waiting.
_WAKE_UP, _LONGEST = 4_000_000, 2e9
# Seconds that a helper waits for more work before it ends.
_IDLE = 0.25


class _Work:
    def __init__(self, task: Callable[[int, int], object], cuts: list[int], blas: bool) -> None:
        self._task, self._blas, self._parts = task, blas, list(pairwise(cuts))[::-1]
        self.taken: list[threading.Lock] = []  # one a helper, held while it works
        self.error: BaseException | None = None

    def run(self) -> None:
        _local.work = self
        try:
            with serial_in_thread() if self._blas and self._parts else nullcontext():
                while self.error is None and (part := self._next()):
                    self._task(*part)
        except BaseException as error:  # the caller raises it once all have stopped
            self.error = self.error or error
        finally:
            _local.work = None

    def _next(self) -> tuple[int, int] | None:
        with suppress(IndexError):
            return self._parts.pop()
        return None


class _Local(threading.local):
    work: _Work | None = None


_local = _Local()
_invitations: queue.SimpleQueue[_Work] = queue.SimpleQueue()
_helpers: set[threading.Thread] = set()


def available() -> int:
    """Threads that ``split`` would use here; within one of its tasks, that is one."""
    return 1 if _local.work else allowed_threads()


def abandoned() -> bool:
    """Whether a long task should return early, as after Ctrl-C in the calling thread."""
    return _local.work is not None and _local.work.error is not None


def split(task: Callable[[int, int], object], count: int, cost: float, blas: bool = False) -> None:
    """Call ``task(start, stop)`` on parts of ``range(count)``; ``blas`` if it calls BLAS."""
    most = min(count, int(cost // _WAKE_UP))
    if most <= 1:
        task(0, count)
        return
    threads = min(most, available())
    parts = min(count, threads * math.ceil(cost / threads / _LONGEST))
    cuts = [count * part // parts for part in range(parts + 1)]
    if threads == 1:
        for start, stop in pairwise(cuts):
            task(start, stop)
        return
    work = _Work(task, cuts, blas)
    try:
        # The hold comes first, as each call into a library would hand the GIL to a helper.
        with serial_blas() if blas else nullcontext():
            _invite(work, threads - 1)
            work.run()
            for lock in work.taken:
                with lock:
                    pass
    except BaseException as error:
        work.error = error
    if work.error is not None:
        raise work.error


def split_sum(
    part: Callable[[int, int], Any], count: int, cost: float, blas: bool = False, add: Any = add
) -> Any:
    """The sum of what ``split`` has each part return, in an order that timing cannot alter."""
    sums = {}
    split(lambda start, stop: sums.update({start: part(start, stop)}), count, cost, blas)
    return reduce(add, map(sums.get, sorted(sums)))


def in_chunks(
    task: Callable[[Any], object], items: Any, most: int, cost: float, step: int = 1
) -> None:
    """Call a task, which may call BLAS, on at most so many items at a time.

    The chunks come out even among the threads, and in multiples of ``step`` where they are longer.
    """
    count, threads = len(items), available() if cost >= 2 * _WAKE_UP and len(items) > 1 else 1
    if threads == 1 and count <= most:
        task(items)
        return
    most -= most % step if most > step else 0
    width = math.ceil(count / (threads * math.ceil(count / most / threads)))
    width += -width % step if width > step else 0

    def some_chunks(first: int, last: int) -> None:
        for start in range(first * width, last * width, width):
            if not abandoned():
                task(items[start : start + width])

    split(some_chunks, math.ceil(count / width), cost, blas=True)


def _invite(work: _Work, helpers: int) -> None:
    with suppress(RuntimeError):  # no more threads, or the interpreter is shutting down
        while len(_helpers) < helpers:
            thread = threading.Thread(target=_help, name="ompsr", daemon=True)
            thread.start()
            _helpers.add(thread)
    for _ in range(min(helpers, len(_helpers))):
        _invitations.put(work)


def _help() -> None:
    with suppress(queue.Empty):
        while True:
            work = _invitations.get(timeout=_IDLE)
            lock = threading.Lock()
            with lock:
                work.taken.append(lock)
                work.run()
            del work  # its task holds the caller's arrays
    _helpers.discard(threading.current_thread())


def _after_fork() -> None:
    global _invitations
    _invitations = queue.SimpleQueue()
    _helpers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
