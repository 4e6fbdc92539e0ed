"""Whether compiling the kernels is worth the wait yet.

Until it is, NumPy does all the work, and the time which that costs is added up in a file beside
the cache. So many small calls end up on the kernels too, in one process or over many.
"""

import atexit
import sys
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core import event

from ompsr._solvers.runtime.cache import SOURCES, folder
from ompsr._solvers.runtime.compiled import JIT

# Seconds without kernels from which they are compiled; each route then takes about as long.
_ENOUGH = 20.0
# A process counts for this many seconds at least.
_A_PROCESS = 1.0


class _Account:
    def __init__(self) -> None:
        self._file = (place := folder(_Account.__init__)) and place / "seconds-without-kernels"
        self.seconds, self._unsaved, self._least = self._stored(), 0.0, _A_PROCESS
        atexit.register(self.save)

    def add(self, seconds: float) -> None:
        seconds, self._least = max(seconds, self._least), 0.0
        self.seconds, self._unsaved = self.seconds + seconds, self._unsaved + seconds
        if self._unsaved >= _A_PROCESS:  # not only at exit, which a pool's workers skip
            self.save()

    def save(self) -> None:
        """Processes that save at once may lose one another's seconds, which only delays them."""
        if self._file and self._unsaved:
            self.seconds, self._unsaved = max(self.seconds, self._stored() + self._unsaved), 0.0
            with suppress(OSError):
                self._file.write_text(f"{sum(SOURCES)} {self.seconds}")

    def _stored(self) -> float:
        with suppress(OSError, ValueError):
            version, seconds = (self._file.read_text() if self._file else "").split()
            return float(seconds) if int(version) == sum(SOURCES) and float(seconds) > 0 else 0.0
        return 0.0


_account = cache(_Account)


def kernels_on() -> bool:
    return JIT and _account().seconds >= _ENOUGH


def charge(seconds: float = _ENOUGH) -> None:
    """Count work that is about to be done without kernels. By default, enough to turn them on."""
    if JIT and not kernels_on():
        _account().add(seconds)


class _Notice(event.Listener):
    said = False

    def on_start(self, happening: Any) -> None:
        ours = str(happening.data["dispatcher"].py_func.__module__).startswith("ompsr.")
        if ours and not self.said and sys.stderr and sys.stderr.isatty():
            self.said = True
            print("ompsr: compiling kernels, which later runs will reuse", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Notice())
