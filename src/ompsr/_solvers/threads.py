"""How many threads the core and BLAS may use."""

import os
import threading
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController, threadpool_limits

from ompsr._machine import ACCELERATE_VARIABLE, usable_cpus


def allowed_threads() -> int:
    """Count as many threads as NumPy's BLAS may use, within this process's CPUs."""
    limits = [library.get_num_threads() for library in _libraries()]
    if not limits:  # Apple's Accelerate does not tell, but has read this as it loaded
        limit = os.environ.get(ACCELERATE_VARIABLE, "")
        limits = [int(limit)] if limit.isdecimal() else []
    return min([usable_cpus(), *filter(None, limits)])


@cache
def _libraries() -> list[Any]:
    """Other packages bring BLAS libraries too, some of which are built without threads."""
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    threaded = [each for each in libraries if getattr(each, "threading_layer", "") != "disabled"]
    return [each for each in threaded if "numpy" in each.filepath] or threaded


class _OneBlasThread:
    """This holds BLAS to one thread for as long as any caller is inside it.

    The limit is the whole process's. If each caller put back what it had found, a caller that came
    in second and left last would make the limit permanent.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._limits: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._callers == 0:
                self._limits = threadpool_limits(1, "blas")
            self._callers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers -= 1
            if self._callers == 0:
                self._limits.restore_original_limits()


one_blas_thread = _OneBlasThread()
