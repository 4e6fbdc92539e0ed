"""The route ``plain``: one support at a time, an iteration at a time, in NumPy."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from ompsr._solvers.core.arrays import Ints, Numbers
from ompsr._solvers.core.independence import cancels
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.stops import CALLBACK, CRITERION, stop_test
from ompsr._solvers.core.task import Outlet, Task
from ompsr._solvers.plain.least_squares import LeastSquares
from ompsr._solvers.plain.loop import Projector, Step, Steps, pursue
from ompsr._solvers.plain.qr import IncrementalQR
from ompsr._solvers.plain.successive import SuccessiveRegression
from ompsr._solvers.variants.criterion import left_out_errors, lowest, penalised
from ompsr._solvers.variants.exclude import barred
from ompsr._solvers.variants.groups import pursue_groups
from ompsr._solvers.variants.include import included
from ompsr._solvers.variants.joint import JointQR, threads_for
from ompsr._solvers.variants.ols import LeastResidual
from ompsr._solvers.variants.positive import NonNegativeQR
from ompsr._solvers.variants.weights import weighted

_PROJECTORS: dict[str, type[Projector]] = {
    "omp": LeastSquares,
    "gomp": LeastSquares,
    "omp-sr": SuccessiveRegression,
    "bsr": SuccessiveRegression,
    "omp-qr": IncrementalQR,
    "fast": IncrementalQR,
}


def plain(task: Task, which: Ints, outlet: Outlet, gives_up: Callable[[], bool] = bool) -> None:
    """It solves every signal, unless ``gives_up`` says so after some iteration."""
    if task.variants.joint:
        with threads_for(task.dictionary):
            _solve(task, task.signals.read(which), which, outlet, gives_up)
        return
    for one in which[:, None]:
        own = task
        if task.variants.weights is not None:
            dictionary = weighted(task.dictionary, task.signals.roots(one)[0], task.normalize)
            own = task._replace(dictionary=dictionary)
            outlet = replace(outlet, atom_units=dictionary.units)
        if not _solve(own, task.signals.read(one)[0], one, outlet, gives_up):
            return


def _solve(
    task: Task, y: Numbers, which: Ints, outlet: Outlet, gives_up: Callable[[], bool]
) -> bool:
    """For a joint support, y has a row for each signal."""
    projector = _projector(task, y, which)
    signal, criterion = which.item(0), task.variants.criterion
    start = Step(np.empty(0, np.intp), projector.y_norm, lambda: y[..., :0])
    path = deque([start], maxlen=None if criterion else 1)
    sizes, norms, interrupted = [0], [projector.y_norm], False

    def reason() -> int:
        return stop_test(task.stops, sizes[-1], len(sizes) - 1, norms[0], norms[-1])

    steps = _steps(projector, task, signal)
    while not (interrupted or reason()) and (step := next(steps, None)):
        path.append(step)
        sizes.append(len(step.support))
        norms.append(step.residual_norm)
        outlet.progress.reached(sizes[-1])
        interrupted = outlet.interrupts(signal, len(norms) - 1, *step)
        if gives_up() and not (interrupted or reason()):
            return False

    last, otherwise = path[-1], CALLBACK if interrupted else projector.exhausted
    if criterion and (kept := _best_prefix(projector, task, y, sizes, norms)) < len(path) - 1:
        last, otherwise = path[kept], CRITERION
        del sizes[kept + 1 :], norms[kept + 1 :]
    coefficients = last.coefficients()
    terms = float(np.max(np.abs(coefficients) @ projector.atom_norms[: sizes[-1]]))
    if y.ndim == 2 or cancels(terms, norms[0]):
        left = y - coefficients @ task.dictionary.atoms(last.support)
        norms[-1] = projector.blas.nrm2(left.ravel())
    history = projector.each_norms(sizes, left) if isinstance(projector, JointQR) else [norms]
    outcomes = Outcomes(
        np.tile(last.support, (len(which), 1)),
        np.array(coefficients, ndmin=2),
        np.array(history),
        np.full(len(which), len(norms) - 1),
        np.full(len(which), reason() or otherwise),
    )
    outlet.add(which, outcomes, "plain")
    return not gives_up()


def _projector(task: Task, y: Numbers, which: Ints) -> Projector:
    variants, kind = task.variants, _PROJECTORS[task.method]
    kind = JointQR if variants.joint else NonNegativeQR if variants.positive else kind
    projector = kind(task.dictionary, y if variants.joint else y.copy(), task.stops.capacity)
    projector.bar(barred(task.dictionary.closed, variants.exclude, which)[0])
    if variants.ols and variants.groups is None:
        projector.rule = LeastResidual(task.dictionary)
    return projector


def _steps(projector: Projector, task: Task, signal: int) -> Steps:
    variants, stops = task.variants, task.stops
    where = "" if task.signals.weights is None else f" under the weights of signal {signal}"
    yield from included(projector, variants.included_blocks(stops.block_size), where)
    if variants.groups is None:
        yield from pursue(projector, stops.block_size)
    else:
        qr = cast(IncrementalQR, projector)
        yield from pursue_groups(qr, variants.groups, stops, variants.ols)


def _best_prefix(
    projector: Projector, task: Task, y: Numbers, sizes: list[int], norms: list[float]
) -> int:
    values, counts = penalised(np.array([norms]), np.array(sizes), task.penalty), np.array([sizes])
    if task.variants.criterion == "loo":
        qr = cast(IncrementalQR, projector)
        errors = left_out_errors(np.atleast_2d(y), qr.basis[None], qr.shares(sizes[-1]).T)
        values = errors.sum(axis=0)[counts]
    return lowest(values, counts, np.array([len(sizes) - 1]), task.stops.included).item()
