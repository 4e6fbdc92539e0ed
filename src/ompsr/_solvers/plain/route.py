"""One support, an iteration at a time: apply the stops, call back, and check the final x."""

from contextlib import closing
from functools import partial

import numpy as np

from ompsr._solvers.core.arrays import Numbers, binary_unit, default_errors, read_only, working_type
from ompsr._solvers.core.independence import cancels
from ompsr._solvers.core.options import Options
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.stops import CALLBACK, DEPENDENT, OPTIMAL, Stops, stop_test
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.fast import routes
from ompsr._solvers.plain.least_squares import LeastSquares
from ompsr._solvers.plain.loop import Projector, Step, Steps, pursue
from ompsr._solvers.plain.qr import IncrementalQR
from ompsr._solvers.plain.successive import SuccessiveRegression
from ompsr._solvers.result import Iteration
from ompsr._solvers.runtime.progress import Progress
from ompsr._solvers.variants.include import included
from ompsr._solvers.variants.joint import JointQR
from ompsr._solvers.variants.ols import LeastResidual
from ompsr._solvers.variants.positive import NonNegativeQR

_PROJECTORS: dict[str, type[Projector]] = {
    "omp": LeastSquares,
    "gomp": LeastSquares,
    "omp-sr": SuccessiveRegression,
    "bsr": SuccessiveRegression,
    "omp-qr": IncrementalQR,
    "fast": IncrementalQR,
}


def solve_stepwise(
    dictionary: Dictionary,
    y: Numbers,
    options: Options,
    stops: Stops,
    progress: Progress,
    signal: int = 0,
) -> Outcomes:
    """For a joint support, y has a row for each signal."""
    y = y.astype(working_type(y.dtype, dictionary.dtype), order="C")
    unit = float(binary_unit(np.abs(y.view(np.float64)).max()))
    np.divide(y.view(np.float64), unit, out=y.view(np.float64))
    stops = stops._replace(tol=stops.tol / unit)
    projector = _projector(dictionary, y, options, stops.capacity)
    last = Step(np.empty(0, np.intp), projector.y_norm, lambda: y[..., :0])
    sizes, norms, interrupted = [0], [projector.y_norm], False

    def reason() -> int:
        return stop_test(stops, sizes[-1], len(sizes) - 1, norms[0], norms[-1], 1.0)

    def unscaled(step: Step, coefficients: Numbers) -> Numbers:
        return np.asarray(coefficients * (unit / dictionary.units[step.support]))

    @default_errors
    def expand(step: Step) -> Numbers:
        x = np.zeros((dictionary.n_atoms, *y.shape[:-1]), y.dtype)
        x[step.support] = unscaled(step, step.coefficients()).T
        return x

    with closing(_steps(projector, options, stops, signal)) as steps:
        while not (interrupted or reason()) and (step := next(steps, None)):
            last = step
            sizes.append(len(step.support))
            norms.append(step.residual_norm)
            progress.reached(sizes[-1])
            if options.callback is not None:
                state = read_only(step.support), norms[-1] * unit, signal, partial(expand, step)
                interrupted = bool(options.callback(Iteration(len(norms) - 1, *state)))

    coefficients = last.coefficients()
    terms = float(np.max(np.abs(coefficients) @ projector.atom_norms[: sizes[-1]]))
    if y.ndim == 2 or cancels(terms, norms[0]):
        left = y - coefficients @ dictionary.atoms(last.support)
        norms[-1] = projector.blas.nrm2(left.ravel())
    history = projector.each_norms(sizes, left) if isinstance(projector, JointQR) else [norms]
    exhausted = OPTIMAL if options.variants.positive else DEPENDENT
    return Outcomes(
        np.tile(last.support, (len(history), 1)),
        unscaled(last, coefficients).reshape(len(history), -1),
        np.multiply(history, unit),
        np.full(len(history), len(norms) - 1),
        np.full(len(history), reason() or (CALLBACK if interrupted else exhausted)),
    )


def _projector(dictionary: Dictionary, y: Numbers, options: Options, capacity: int) -> Projector:
    variants, kind = options.variants, _PROJECTORS[options.method]
    kind = JointQR if variants.joint else NonNegativeQR if variants.positive else kind
    projector = kind(dictionary, y, capacity)
    if variants.ols:
        projector.rule = LeastResidual(dictionary)
    return projector


def _steps(projector: Projector, options: Options, stops: Stops, signal: int) -> Steps:
    variants = options.variants
    where = "" if variants.weights is None else f" under the weights of signal {signal}"
    yield from included(projector, variants.include, stops.block_size, where)
    if options.method == "fast" and isinstance(projector, IncrementalQR):
        yield from routes.steps(projector, stops, variants._replace(weights=None))
    else:
        yield from pursue(projector, stops.block_size)
