"""``solve``: check the input, run a method's iterations, and apply the stops."""

from contextlib import closing
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dnrm2

from ompsr._solvers.arrays import Floats, binary_unit, read_only, real_array, require_finite
from ompsr._solvers.dictionary import Dictionary
from ompsr._solvers.fast.strategy import fast_steps
from ompsr._solvers.greedy import Projector, Step, Steps, pursue
from ompsr._solvers.least_squares import LeastSquares
from ompsr._solvers.options import DEFAULT_RTOL, Options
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
    A: ArrayLike,
    y: ArrayLike,
    *,
    method: str = "fast",
    block_size: int = 1,
    max_iter: int | None = None,
    max_atoms: int | None = None,
    tol: float = 0.0,
    rtol: float = DEFAULT_RTOL,
    normalize: bool = True,
    callback: Callback | None = None,
) -> Result:
    """Find a sparse x with Ax ≈ y by orthogonal matching pursuit, in float64.

    All stops apply together and the first reached wins. No input is modified.

    Args:
        A: Real, dense matrix of shape (N, d), one atom a column.
        y: Measurements, shape (N,).
        method: ``fast``, ``omp``, ``omp-sr``, ``gomp``, ``bsr`` or ``omp-qr``. At one block
            size all select the same atoms in the same order.
        block_size: Atoms per iteration; must be 1 for ``omp`` and ``omp-sr``. The last block
            is cut short to fit ``max_atoms``, N and d.
        max_iter: Stop after this many iterations.
        max_atoms: Stop at this many atoms.
        tol: Stop when ‖r‖₂ ≤ tol (not squared).
        rtol: Stop when ‖r‖₂ ≤ rtol ‖y‖₂.
        normalize: Select by |φᵀr| / ‖φ‖ rather than |φᵀr|. Either way x is for A as given.
        callback: Called with an ``Iteration`` after each one; a true result stops the run.

    Raises:
        TypeError, ValueError: An argument is unusable; the message names it.
    """
    options = Options(method, block_size, max_iter, max_atoms, tol, rtol, normalize, callback)
    signal = np.asarray(real_array("y", y, "N (solve_many takes a matrix)"), dtype=np.float64)
    require_finite("y", signal)
    dictionary = Dictionary(A, normalize)
    if len(signal) != dictionary.n_rows:
        raise ValueError(f"y has {len(signal)} entries, but A has {dictionary.n_rows} rows")
    return solve_checked(dictionary, signal, options)


def solve_checked(dictionary: Dictionary, y: Floats, options: Options, signal: int = 0) -> Result:
    """``solve`` on input that has passed the checks."""
    unit = binary_unit(np.abs(y).max())
    y = y / unit
    norms = [dnrm2(y)]
    capacity, exhausted = options.budget(dictionary.n_rows, dictionary.n_atoms)
    tol, floor = options.tol / unit, options.rtol * norms[0]
    projector, steps = _start(dictionary, y, options, capacity, max(tol, floor))
    support = read_only(projector.support)

    def expand(step: Step) -> Floats:
        x = np.zeros(dictionary.n_atoms)
        if step.size:
            atoms = support[: step.size]
            x[atoms] = step.coefficients() * (unit / dictionary.units[atoms])
        return x

    last, interrupted = Step(0, norms[0], lambda: np.empty(0)), False
    with closing(steps):
        while not interrupted and norms[-1] > max(tol, floor) and (step := next(steps, None)):
            last = step
            norms.append(step.residual_norm)
            if options.callback is not None:
                state = support[: step.size], norms[-1] * unit, signal, partial(expand, step)
                interrupted = bool(options.callback(Iteration(len(norms) - 1, *state)))

    reason: StopReason
    if norms[-1] <= max(tol, floor):
        reason = "tol" if norms[-1] <= tol and options.tol > 0 else "rtol"
    elif last.size == capacity:
        reason = exhausted
    else:
        reason = "callback" if interrupted else "dependent"
    atoms = support[: last.size].copy()
    return Result(expand(last), atoms, len(norms) - 1, np.array(norms) * unit, reason)


def _start(
    dictionary: Dictionary, y: Floats, options: Options, capacity: int, target: float
) -> tuple[Projector, Steps]:
    block_size = min(options.block_size, max(capacity, 1))
    if options.method == "fast":
        qr = IncrementalQR(dictionary, y, capacity)
        return qr, fast_steps(qr, block_size, target)
    projector = _PROJECTORS[options.method](dictionary, y, capacity)
    return projector, pursue(projector, block_size)
