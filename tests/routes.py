"""Each route of ``fast`` by name, as a call on one signal."""

from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np

import ompsr
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast import routes
from ompsr._solvers.fast.qr import loop
from ompsr._solvers.runtime import threads

# Those that take a wide, real Φ without the plain loop.
SHORTCUTS = ["small", "small, prepared", "streamed, prepared", "gram", "lockstep", "refined"]
SHORTCUTS += ["screened", "screened, threaded", "guess, threaded"]


def last_of(batch):
    n_iter, support = batch.n_iter[-1], batch.support[:, -1]
    norms = batch.residual_norms[: n_iter + 1, -1]
    return ompsr.Result(batch.x[:, -1], support[support >= 0], n_iter, norms, batch.stop_reason[-1])


def solve_by(route, A, y, **options):
    """After a comma, "prepared" prepares Φ, and "threaded" shares out even the smallest work."""
    route, _, how = route.partition(", ")
    with routes.only(route), ExitStack() as stack:
        if how == "threaded":
            stack.enter_context(mock.patch.object(threads, "_WAKE_UP", 20_000))
            stack.enter_context(mock.patch.object(loop, "SHARED", 0))
        A = ompsr.prepare(A) if how == "prepared" else A
        if route in routes.TOGETHER:
            return last_of(ompsr.solve_many(A, np.c_[0 * y, -y, y], **options))
        return ompsr.solve(A, y, **options)


@contextmanager
def plain_passes():
    """Gives a mock that counts the passes over Φ that a route has left to the plain loop."""
    with mock.patch.object(Dense, "correlate", autospec=True, side_effect=Dense.correlate) as spy:
        yield spy
