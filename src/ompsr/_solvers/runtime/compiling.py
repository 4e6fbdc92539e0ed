"""Whether to use the kernels. Nobody waits for the compiler unless the wait is repaid.

Until they are compiled, the plain loop does their work, and the time that it really takes is added
up. A process that has itself lost long enough compiles what it needs. Shorter ones pool their time
in a file, and the one that fills it leaves a process behind that compiles for those to come.
"""

import atexit
import os
import subprocess
import sys
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import pairwise
from traceback import walk_tb
from typing import Any, TypeVar

import numba
from llvmlite.binding import get_host_cpu_name

from ompsr._printing import is_terminal, tell
from ompsr._solvers.runtime.cache import SOURCES, folder
from ompsr._solvers.runtime.numba_internals import JIT, Listener, register_listener, warn_of_numba

_T = TypeVar("_T")

# Seconds in the plain loop that justify compiling, which takes about as long.
_ENOUGH = 20.0
# Where the pooled time starts again once a process compiles, so that a second does not join it.
_COMPILING = -10 * _ENOUGH
_WARM_UP = "import os, ompsr; hasattr(os, 'nice') and os.nice(19); ompsr.warm_up()"


class _Account:
    def __init__(self) -> None:
        cpu = os.environ.get("NUMBA_CPU_NAME") or get_host_cpu_name()
        stamp = zlib.crc32(repr((SOURCES, sys.version, numba.__version__, cpu)).encode())
        place = folder(_Account.__init__)
        self._pool = place and place / f"seconds-without-kernels-{stamp}"
        self.mark = place and place / f"compiled-{stamp}"
        self.on = bool(self.mark and self.mark.exists())
        self._own = self._unsaved = 0.0
        atexit.register(self._leave)

    def add(self, seconds: float) -> None:
        self._own, self._unsaved = self._own + seconds, self._unsaved + seconds
        self.on |= self._own >= _ENOUGH
        if self._unsaved >= 1:  # not only at exit, which a pool's workers skip
            self._save()

    def _save(self, total: float | None = None) -> float:
        """Processes that save at once may lose one another's seconds, which only delays them."""
        if total is None:
            total = self._unsaved
            with suppress(OSError, ValueError):
                total += float(self._pool.read_text() if self._pool else "")
        self._unsaved = 0.0
        with suppress(OSError):
            if self._pool:
                self._pool.write_text(str(total))
                return total
        return 0.0

    def _leave(self) -> None:
        if not self._own or self._save() < _ENOUGH or getattr(sys, "frozen", False):
            return
        self._save(_COMPILING)
        silent: Any = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        with suppress(OSError, ValueError):
            command = [sys.executable, "-c", _WARM_UP]
            subprocess.Popen(command, env=environment, start_new_session=True, **silent)


_account = cache(_Account)


def kernels_on() -> bool:
    return JIT and _account().on


def turn_on() -> None:
    """From now on, this process compiles each kernel when it first needs it."""
    _account().on = True


def mark_compiled() -> None:
    """Tell later processes that the cache has every kernel."""
    with suppress(OSError):
        if JIT and (mark := _account().mark):
            mark.touch()


def or_without_kernels(call: Callable[..., _T], *arguments: Any) -> _T:
    """If this Numba cannot compile a kernel, give them all up and call again."""
    global JIT
    try:
        return call(*arguments)
    except Exception as error:
        modules = (
            str(frame.f_globals.get("__name__")) for frame, _ in walk_tb(error.__traceback__)
        )
        calls = pairwise(module.partition(".")[0] for module in modules)
        if not JIT or ("ompsr", "numba") not in calls:
            raise
        JIT = False
        warn_of_numba(f"{type(error).__name__} while compiling")
    return call(*arguments)


class Stopwatch:
    """Counts the time of work that kernels would have done."""

    def __init__(self) -> None:
        self._last = time.perf_counter()

    def has_run_out(self) -> bool:
        before, self._last = self._last, time.perf_counter()
        if JIT and not kernels_on():
            _account().add(self._last - before)
        return kernels_on()


class _Notice(Listener):  # type: ignore[misc]
    said = False

    def on_start(self, happening: Any) -> None:
        ours = str(happening.data["dispatcher"].py_func.__module__).startswith("ompsr.")
        if ours and not self.said and is_terminal(sys.stderr):
            self.said = True
            tell("ompsr: compiling kernels, which later runs will reuse")

    def on_end(self, happening: Any) -> None:
        pass


if JIT:
    register_listener("numba:compile", _Notice())
