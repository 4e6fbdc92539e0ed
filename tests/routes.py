"""Each route of ``fast`` by name, as a call on one signal."""

import numpy as np
import pytest

import ompsr
from ompsr._solvers import native
from ompsr._solvers.native import only

ROUTES = [*native.ROUTES, "plain"]
# The core's routes, in each of their forms.
SHORTCUTS = ["exact", "exact, batch", "exact, threaded", "gram", "gram, prepared", "gram, batch"]
SHORTCUTS += ["screened", "screened, batch", "screened, threaded", "guess", "guess, threaded"]

needs_core = pytest.mark.skipif(native.core is None, reason="needs the compiled core")


def took(result, route):
    """Without a core, every route is the reference."""
    return result.route == (route.partition(",")[0] if native.core else "plain")


def last_of(batch):
    n_iter, support = batch.n_iter[-1], batch.support[:, -1]
    norms = batch.residual_norms[: n_iter + 1, -1]
    fields = batch.x[:, -1], support[support >= 0], n_iter, norms, batch.stop_reason[-1]
    object.__setattr__(result := ompsr.Result(*fields), "_route", batch.route)
    return result


def solve_by(route, A, y, **options):
    """After a comma, "prepared" prepares Φ and rounds ΦᵀΦ, "threaded" shares out even the
    smallest work, and "batch" solves y beside two other signals."""
    route, _, how = route.partition(", ")
    with only(route, eager=how in ("threaded", "prepared")):
        A = ompsr.prepare(A) if how == "prepared" else A
        if how == "batch":
            return last_of(ompsr.solve_many(A, np.c_[0 * y, -y, y], **options))
        return ompsr.solve(A, y, **options)
