"""One signal, an iteration at a time: apply the stops, call back, and check the final x."""

from contextlib import closing
from functools import partial

import numpy as np

from ompsr._solvers.core.arrays import Numbers, binary_unit, default_errors, read_only, working_type
from ompsr._solvers.core.independence import cancels
from ompsr._solvers.core.options import Options
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.stops import CALLBACK, DEPENDENT, GOING, Stops, stop_test
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.fast import routes
from ompsr._solvers.plain.least_squares import LeastSquares
from ompsr._solvers.plain.loop import Projector, Step, Steps, pursue
from ompsr._solvers.plain.qr import IncrementalQR
from ompsr._solvers.plain.successive import SuccessiveRegression
from ompsr._solvers.result import Iteration

_PROJECTORS: dict[str, type[Projector]] = {
    "omp": LeastSquares,
    "gomp": LeastSquares,
    "omp-sr": SuccessiveRegression,
    "bsr": SuccessiveRegression,
    "omp-qr": IncrementalQR,
}


def solve_stepwise(
    dictionary: Dictionary, y: Numbers, options: Options, stops: Stops, signal: int = 0
) -> Outcomes:
    y = y.astype(working_type(y.dtype, dictionary.dtype))
    unit = float(binary_unit(np.abs(y.view(np.float64)).max()))
    np.divide(y.view(np.float64), unit, out=y.view(np.float64))
    stops = stops._replace(tol=stops.tol / unit)
    projector, steps = _start(dictionary, y, options.method, stops)
    support, norms = read_only(projector.support), [projector.y_norm]

    def unscaled(coefficients: Numbers) -> Numbers:
        return np.asarray(coefficients * (unit / dictionary.units[support[: len(coefficients)]]))

    @default_errors
    def expand(step: Step) -> Numbers:
        x = np.zeros(dictionary.n_atoms, y.dtype)
        x[support[: step.size]] = unscaled(step.coefficients())
        return x

    last, interrupted = Step(0, norms[0], lambda: np.empty(0, y.dtype)), False
    with closing(steps):
        while not interrupted and stop_test(stops, last.size, norms[0], norms[-1], 1.0) == GOING:
            if (step := next(steps, None)) is None:
                break
            last = step
            norms.append(step.residual_norm)
            if options.callback is not None:
                state = support[: step.size], norms[-1] * unit, signal, partial(expand, step)
                interrupted = bool(options.callback(Iteration(len(norms) - 1, *state)))

    atoms, coefficients = support[: last.size].copy(), last.coefficients()
    if cancels(float(np.abs(coefficients) @ projector.atom_norms[: last.size]), norms[0]):
        norms[-1] = projector.blas.nrm2(y - coefficients @ dictionary.atoms(atoms))
    reason = stop_test(stops, last.size, norms[0], norms[-1], 1.0)
    reason = reason or (CALLBACK if interrupted else DEPENDENT)
    row = atoms, unscaled(coefficients), np.array(norms) * unit, len(norms) - 1, reason
    return Outcomes._make(np.asarray(field)[None] for field in row)


def _start(
    dictionary: Dictionary, y: Numbers, method: str, stops: Stops
) -> tuple[Projector, Steps]:
    if method == "fast":
        qr = IncrementalQR(dictionary, y, stops.capacity)
        return qr, routes.steps(qr, stops)
    projector = _PROJECTORS[method](dictionary, y, stops.capacity)
    return projector, pursue(projector, stops.block_size)
