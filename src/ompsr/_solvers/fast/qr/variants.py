"""What the variants do to the runs of the compiled QR loop between iterations, and at their end."""

from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.core.stops import CRITERION, GOING, HANDED_OVER, Stops
from ompsr._solvers.core.task import Task
from ompsr._solvers.fast.qr.runs import Runs, record
from ompsr._solvers.runtime.compiled import allocating_kernel, assign, kernel
from ompsr._solvers.variants.criterion import left_out_errors, lowest, penalised
from ompsr._solvers.variants.ols import reweigh
from ompsr._solvers.variants.positive import Factors, restore, zero_level


@allocating_kernel
def keep_positive(state: Any, limits: Any, live: Ints, all_norms: Floats, barred: Numbers) -> None:
    runs, stops = Runs(*state), Stops(*limits)
    for s in live:
        if runs.reasons[s] == HANDED_OVER:
            continue
        n_iter, history, norms = runs.n_iter[s], runs.norms[s], all_norms[s % len(all_norms)]
        own = runs.support[s], runs.basis[s], runs.triangle[s], runs.beta[s], runs.probes[s]
        grown, zero = runs.sizes[s, n_iter], zero_level(history[0])
        size = len(restore(Factors(*own), grown, runs.residuals[s, 0], norms, zero))
        runs.sizes[s, n_iter] = size
        record(runs, s, stops)
        if history[n_iter] < history[n_iter - 1]:  # as in ``NonNegativeQR.conclude``
            assign(barred[s % len(barred)], runs.closed[s])
            for j in runs.support[s, :size]:
                runs.closed[s, j] = True


@kernel
def reweigh_runs(
    state: Any,
    live: Ints,
    products: Numbers,
    sign: float,
    all_norms: Floats,
    outside: Floats,
    weights: Floats,
) -> None:
    runs = Runs(*state)
    for row in range(len(live)):
        s = live[row]
        near = reweigh(products[row], sign, all_norms[s % len(all_norms)], outside[s], weights[s])
        if near > runs.sizes[s, runs.n_iter[s]] and runs.reasons[s] == GOING and sign > 0:
            runs.reasons[s] = HANDED_OVER


def cut_short(runs: Runs, signals: Numbers, task: Task) -> None:
    """End each run at its best prefix, whose QR is the leading part of the run's."""
    reached = np.arange(runs.n_iter.max() + 1).clip(max=runs.n_iter[:, None])
    sizes = np.take_along_axis(runs.sizes, reached, 1)
    if task.variants.criterion == "loo":
        bases = runs.basis[:, :: runs.residuals.shape[1]].view(signals.dtype)
        errors = left_out_errors(signals, bases, runs.beta.view(signals.dtype)[:, : sizes.max()])
        values = np.take_along_axis(errors, sizes, 1)
    else:
        values = penalised(np.take_along_axis(runs.norms, reached, 1), sizes, task.penalty)
    kept = lowest(values, sizes, runs.n_iter, task.stops.included)
    cut = (kept < runs.n_iter) & (runs.reasons > GOING)
    runs.n_iter[cut], runs.reasons[cut] = kept[cut], CRITERION
