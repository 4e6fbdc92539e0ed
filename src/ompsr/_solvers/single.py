"""``solve``: check the input, run a method's iterations, and apply the stops."""

from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ompsr._solvers.arrays import (
    Numbers,
    binary_unit,
    number_array,
    read_only,
    require_finite,
    working_type,
)
from ompsr._solvers.blas import routines
from ompsr._solvers.dictionary import Dictionary
from ompsr._solvers.fast import strategy
from ompsr._solvers.greedy import Projector, Step, Steps, pursue
from ompsr._solvers.least_squares import LeastSquares
from ompsr._solvers.options import Options, Stops
from ompsr._solvers.prepared import as_dictionary
from ompsr._solvers.qr import IncrementalQR
from ompsr._solvers.result import Callback, Iteration, Result, StopReason
from ompsr._solvers.successive import SuccessiveRegression

_PROJECTORS: dict[str, type[Projector]] = {
    "omp": LeastSquares,
    "gomp": LeastSquares,
    "omp-sr": SuccessiveRegression,
    "bsr": SuccessiveRegression,
    "omp-qr": IncrementalQR,
}


def solve(
    A: Any,
    y: ArrayLike,
    *,
    method: str = "fast",
    block_size: int = 1,
    max_iter: int | None = None,
    max_atoms: int | None = None,
    tol: float = 0.0,
    rtol: float | None = None,
    normalize: bool = True,
    callback: Callback | None = None,
) -> Result:
    """Find a sparse x with Ax ≈ y by orthogonal matching pursuit, in float64.

    All stops apply together and the first reached wins. No input is modified.

    Args:
        A: Shape (N, d), one atom a column, real or complex: an array, a SciPy sparse matrix,
            a linear operator, or the result of ``prepare``.
        y: Measurements, shape (N,).
        method: ``fast``, ``omp``, ``omp-sr``, ``gomp``, ``bsr`` or ``omp-qr``. At one block
            size all select the same atoms in the same order.
        block_size: Atoms per iteration; must be 1 for ``omp`` and ``omp-sr``. The last block
            is cut short to fit ``max_atoms``, N and d.
        max_iter: Stop after this many iterations.
        max_atoms: Stop at this many atoms.
        tol: Stop when ‖r‖₂ ≤ tol (not squared).
        rtol: Stop when ‖r‖₂ ≤ rtol ‖y‖₂. By default 1e-10, or 2e-6 if A or y is float32.
        normalize: Select by |φᵀr| / ‖φ‖ rather than |φᵀr|. Either way x is for A as given.
            An operator's norms cost d products, unless ``prepare`` is given them.
        callback: Called with an ``Iteration`` after each one; a true result stops the run.

    Raises:
        TypeError, ValueError: An argument is unusable; the message names it.
    """
    options = Options(method, block_size, max_iter, max_atoms, tol, rtol, normalize, callback)
    if result := strategy.at_once(A, y, options):
        return result
    signal = number_array("y", y, "N (solve_many takes a matrix)")
    require_finite("y", signal)
    dictionary = as_dictionary(A, options.normalize)
    if len(signal) != dictionary.n_rows:
        raise ValueError(f"y has {len(signal)} entries, but A has {dictionary.n_rows} rows")
    stops = options.stops(dictionary.n_rows, dictionary.n_atoms, dictionary.dtype, signal.dtype)
    if method == "fast":
        dictionary, signals = strategy.shortened(dictionary, signal[:, None], stops)
        signal = signals[:, 0]
    return solve_checked(dictionary, signal, options, stops)


def solve_checked(
    dictionary: Dictionary, y: Numbers, options: Options, stops: Stops, signal: int = 0
) -> Result:
    """``solve`` on input that has passed the checks."""
    y = y.astype(working_type(y.dtype, dictionary.dtype))
    unit = float(binary_unit(np.abs(y.view(np.float64)).max()))
    np.divide(y.view(np.float64), unit, out=y.view(np.float64))
    norms = [routines(y.dtype).nrm2(y)]
    scaled = stops._replace(tol=stops.tol / unit)
    target = max(scaled.tol, stops.rtol * norms[0])
    projector, steps = _start(dictionary, y, options.method, stops, target)
    support = read_only(projector.support)

    def expand(step: Step) -> Numbers:
        x = np.zeros(dictionary.n_atoms, y.dtype)
        if step.size:
            atoms = support[: step.size]
            x[atoms] = step.coefficients() * (unit / dictionary.units[atoms])
        return x

    last, interrupted = Step(0, norms[0], lambda: np.empty(0)), False
    with closing(steps):
        while not interrupted and norms[-1] > target and (step := next(steps, None)):
            last = step
            norms.append(step.residual_norm)
            if options.callback is not None:
                state = support[: step.size], norms[-1] * unit, signal, partial(expand, step)
                interrupted = bool(options.callback(Iteration(len(norms) - 1, *state)))

    ended: StopReason = "callback" if interrupted else "dependent"
    reason = scaled.converged(norms[0], norms[-1]) or (
        stops.exhausted if last.size == stops.capacity else ended
    )
    atoms = support[: last.size].copy()
    return Result(expand(last), atoms, len(norms) - 1, np.array(norms) * unit, reason)


def _start(
    dictionary: Dictionary, y: Numbers, method: str, stops: Stops, target: float
) -> tuple[Projector, Steps]:
    if method == "fast":
        qr = IncrementalQR(dictionary, y, stops.capacity)
        return qr, strategy.fast_steps(qr, stops, target)
    projector = _PROJECTORS[method](dictionary, y, stops.capacity)
    return projector, pursue(projector, stops.block_size)
