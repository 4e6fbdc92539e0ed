"""How many threads the core may use."""

import os
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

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
