"""The route ``plain``: one support at a time, an iteration at a time, in NumPy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ompsr._solvers.core.arrays import Ints, Numbers
from ompsr._solvers.core.independence import cancels
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.stops import CALLBACK, DEPENDENT, OPTIMAL, stop_test
from ompsr._solvers.core.task import Outlet, Task
from ompsr._solvers.plain.least_squares import LeastSquares
from ompsr._solvers.plain.loop import Projector, Step, Steps, pursue
from ompsr._solvers.plain.qr import IncrementalQR
from ompsr._solvers.plain.successive import SuccessiveRegression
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
    projector, signal = _projector(task, y), int(which[0])
    last = Step(np.empty(0, np.intp), projector.y_norm, lambda: y[..., :0])
    sizes, norms, interrupted = [0], [projector.y_norm], False

    def reason() -> int:
        return stop_test(task.stops, sizes[-1], len(sizes) - 1, norms[0], norms[-1])

    steps = _steps(projector, task, signal)
    while not (interrupted or reason()) and (step := next(steps, None)):
        last = step
        sizes.append(len(step.support))
        norms.append(step.residual_norm)
        outlet.progress.reached(sizes[-1])
        interrupted = outlet.interrupts(signal, len(norms) - 1, *step)
        if gives_up() and not (interrupted or reason()):
            return False

    coefficients = last.coefficients()
    terms = float(np.max(np.abs(coefficients) @ projector.atom_norms[: sizes[-1]]))
    if y.ndim == 2 or cancels(terms, norms[0]):
        left = y - coefficients @ task.dictionary.atoms(last.support)
        norms[-1] = projector.blas.nrm2(left.ravel())
    history = projector.each_norms(sizes, left) if isinstance(projector, JointQR) else [norms]
    exhausted = OPTIMAL if task.variants.positive else DEPENDENT
    outcomes = Outcomes(
        np.tile(last.support, (len(which), 1)),
        np.array(coefficients, ndmin=2),
        np.array(history),
        np.full(len(which), len(norms) - 1),
        np.full(len(which), reason() or (CALLBACK if interrupted else exhausted)),
    )
    outlet.add(which, outcomes, "plain")
    return not gives_up()


def _projector(task: Task, y: Numbers) -> Projector:
    variants, kind = task.variants, _PROJECTORS[task.method]
    kind = JointQR if variants.joint else NonNegativeQR if variants.positive else kind
    projector = kind(task.dictionary, y if variants.joint else y.copy(), task.stops.capacity)
    if variants.ols:
        projector.rule = LeastResidual(task.dictionary)
    return projector


def _steps(projector: Projector, task: Task, signal: int) -> Steps:
    where = "" if task.signals.weights is None else f" under the weights of signal {signal}"
    yield from included(projector, task.variants.include, task.stops.block_size, where)
    yield from pursue(projector, task.stops.block_size)
