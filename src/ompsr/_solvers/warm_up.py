"""The one way to compile or load the kernels ahead of time: take each route once."""

from functools import cache
from itertools import product

import numpy as np

from ompsr._solvers.fast import routes
from ompsr._solvers.prepared import prepare
from ompsr._solvers.runtime.compiled import JIT
from ompsr._solvers.solve import solve_many


@cache
def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no later call has to.

    Call it before you time anything, or when you build a container image.
    """
    if not JIT:
        return
    rng = np.random.default_rng(0)
    matrix, signals = rng.standard_normal((40, 8)), rng.standard_normal((40, 2))
    for name, dtype in product(routes.ROUTES, (np.float64, np.float32)):
        A, Y = matrix.astype(dtype), signals * 1j if name == "complex" else signals
        with routes.only(name):
            solve_many(A, Y, max_atoms=4).sparse  # noqa: B018
            if name in routes.AT_ONCE:
                solve_many(prepare(A), Y, max_atoms=4)
    with routes.only("direct"):
        for Y in signals, signals * 1j:
            solve_many(matrix, Y, rule="ols")
        solve_many(matrix, signals, positive=True)
    with routes.only("lockstep"):  # where threads share an iteration, Python calls its stages
        solve_many(np.eye(2048), np.ones((2048, 2)), max_atoms=1)
