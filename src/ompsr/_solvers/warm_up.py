"""The one way to compile or load the kernels ahead of time: take each route once."""

from functools import cache
from itertools import product
from typing import Any

import numpy as np

from ompsr._solvers import routes
from ompsr._solvers.runtime import compiling
from ompsr._solvers.solve import solve_many


@cache
def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no later call has to.

    Call it before you time anything, or when you build a container image.
    """
    rng = np.random.default_rng(0)
    matrix, signals = rng.standard_normal((40, 8)), rng.standard_normal((40, 2))
    layouts: Any = product((np.float64, np.float32, complex), "CF")
    for (dtype, order), name in product(layouts, routes.ROUTES):
        with routes.only(name):
            solve_many(matrix.astype(dtype, order), signals[:, :1], max_atoms=4)
    with routes.only("exact"):
        solve_many(matrix, signals, rule="ols", positive=True)
        solve_many(matrix, signals * 1j, rule="ols")
    compiling.mark_compiled()
