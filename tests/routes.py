"""Each route of ``fast`` by name, as a call on one signal."""

from contextlib import ExitStack
from unittest import mock

import numpy as np

import ompsr
from ompsr._solvers import routes
from ompsr._solvers.fast.qr import drive, screened
from ompsr._solvers.runtime import threads

# Those that take a wide, real Φ without the plain loop.
SHORTCUTS = ["exact", "exact, batch", "gram, prepared", "gram, batch"]
SHORTCUTS += ["screened", "screened, batch", "screened, threaded", "guess, threaded"]
SHORTCUTS += ["screened, finely"]


def last_of(batch):
    n_iter, support = batch.n_iter[-1], batch.support[:, -1]
    norms = batch.residual_norms[: n_iter + 1, -1]
    fields = batch.x[:, -1], support[support >= 0], n_iter, norms, batch.stop_reason[-1]
    object.__setattr__(result := ompsr.Result(*fields), "_route", batch.route)
    return result


def solve_by(route, A, y, **options):
    """After a comma, "prepared" prepares Φ, "threaded" shares out even the smallest work, "finely"
    gives even a small row-major Φ its fine codes, and "batch" solves y beside two other signals."""
    route, _, how = route.partition(", ")
    with routes.only(route), ExitStack() as stack:
        if how == "threaded":
            stack.enter_context(mock.patch.object(threads, "_WAKE_UP", 20_000))
            stack.enter_context(mock.patch.object(drive, "SHARED", 0))
        if how == "finely":
            stack.enter_context(mock.patch.multiple(screened, SMALL=0, _SAVED=10**6))
        A = ompsr.prepare(A) if how == "prepared" else A
        if how == "batch":
            return last_of(ompsr.solve_many(A, np.c_[0 * y, -y, y], **options))
        return ompsr.solve(A, y, **options)
