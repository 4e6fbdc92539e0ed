"""``solve`` and ``solve_many``: check the input, and hand it to a method or to a route."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ompsr._solvers.core.arrays import (
    Numbers,
    default_errors,
    number_array,
    require_finite,
    working_type,
)
from ompsr._solvers.core.options import Options
from ompsr._solvers.core.outcomes import Collector, Outcomes
from ompsr._solvers.core.stops import FULL_RANK
from ompsr._solvers.core.variants import variants_of
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.fast import routes
from ompsr._solvers.fast.task import Task
from ompsr._solvers.plain.route import solve_stepwise
from ompsr._solvers.prepared import as_dictionary
from ompsr._solvers.result import BatchResult, Callback, Result, batch_result, single_result
from ompsr._solvers.runtime.progress import Progress
from ompsr._solvers.variants.joint import threads_for
from ompsr._solvers.variants.weights import scaled_problem

_CHECKED_AT_ONCE = 2**20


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
    rule: str = "correlation",
    positive: bool = False,
    weights: ArrayLike | None = None,
    include: Iterable[int] | None = None,
    progress: bool = False,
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
        rule: ``correlation`` is OMP's own rule. ``ols``, orthogonal least squares, takes the atom
            that most lowers the residual, whatever ``normalize`` is.
        positive: Keep x non-negative. An atom whose coefficient falls to zero leaves the
            support, and may return.
        weights: Minimise Σ wᵢ|rᵢ|², with w of shape (N,). Norms and tolerances are then weighted
            too. A zero marks a missing value, where y may be NaN.
        include: Columns that are taken first and stay. They count toward ``max_atoms``.
        progress: Show a progress bar on standard error.

    Raises:
        TypeError, ValueError: An argument is unusable; the message names it.
    """
    variants = variants_of(rule, positive, weights, include, False)
    limits = block_size, max_iter, max_atoms, tol, rtol
    options = Options(method, *limits, normalize, callback, variants, progress)
    if outcomes := routes.at_once(A, y, 1, options):
        return single_result(outcomes, A.shape[1], options.block_size)
    y = number_array("y", y, "N (solve_many takes a matrix)", gaps=weights is not None)
    return single_result(*_solve(A, y, options), options.block_size)


def solve_many(
    A: Any,
    Y: ArrayLike,
    *,
    method: str = "fast",
    block_size: int = 1,
    max_iter: int | None = None,
    max_atoms: int | None = None,
    tol: float = 0.0,
    rtol: float | None = None,
    normalize: bool = True,
    callback: Callback | None = None,
    rule: str = "correlation",
    positive: bool = False,
    weights: ArrayLike | None = None,
    include: Iterable[int] | None = None,
    joint: bool = False,
    progress: bool = False,
) -> BatchResult:
    """``solve`` for each column of Y, shape (N, signals); the result's x is (d, signals).

    The stops apply to each signal on its own. Y is read in chunks, so memory beyond the result
    does not grow with the number of signals. With a callback, signals are solved one by one.
    The other arguments are those of ``solve``.

    Args:
        Y: Measurements, one signal a column.
        weights: Shape (N,), or (N, signals) to give each signal its own.
        joint: Find one support for all signals, by ‖φᴴR‖₂. Then ``tol`` and ``rtol`` bound the
            Frobenius norm of the residuals R.
    """
    variants = variants_of(rule, positive, weights, include, joint)
    limits = block_size, max_iter, max_atoms, tol, rtol
    options = Options(method, *limits, normalize, callback, variants, progress)
    if outcomes := routes.at_once(A, Y, 2, options):
        return batch_result(outcomes.trimmed(options.block_size), A.shape[1])
    Y = number_array("Y", Y, "N × signals", gaps=weights is not None)
    return batch_result(*_solve(A, Y, options))


@default_errors
def _solve(A: Any, given: Numbers, options: Options) -> tuple[Outcomes, int]:
    """For one signal or a matrix of them. Also returns d."""
    weights, normalize = options.variants.weights, options.normalize
    dictionary = as_dictionary(A, normalize and weights is None)
    Y, dtype = _checked(given, dictionary, options), working_type(dictionary.dtype, given.dtype)
    stops = options.stops(dictionary.n_rows, dictionary.n_atoms, dictionary.dtype, Y.dtype)
    if weights is not None and weights.shape[1] == 1:  # then every route can do without them
        dictionary, Y = scaled_problem(dictionary, Y, weights, normalize)
        weights = None
    task = Task(dictionary, Y, stops, options.variants._replace(weights=weights), normalize)
    supports = 1 if task.variants.joint else Y.shape[1]
    atoms = None if stops.at_capacity == FULL_RANK else stops.capacity
    with Progress(options.progress, supports, atoms) as progress:
        if options.method == "fast":
            routes.weigh_compiling(task)
            task = routes.shortened(task)
        if task.variants.joint:
            with threads_for(task.dictionary):
                outcomes = solve_stepwise(task.dictionary, task.signals.T, options, stops, progress)
            return outcomes, dictionary.n_atoms
        collector = Collector(supports, dtype, stops.block_size, progress)
        if options.method == "fast" and options.callback is None:
            routes.together(task, collector)
        for i in collector.unsolved.tolist():
            own, y = task.dictionary, task.signals[:, [i]]
            if weights is not None:
                own, y = scaled_problem(own, y, weights[:, [i]], normalize)
            outcomes = solve_stepwise(own, y[:, 0], options, stops, progress, i)
            if supports == 1:
                return outcomes, dictionary.n_atoms
            collector.add(np.array([i]), outcomes)
    return collector.outcomes, dictionary.n_atoms


def _checked(given: Numbers, dictionary: Dictionary, options: Options) -> Numbers:
    """The signals as columns, if they fit Φ and the variants, and are finite where they count."""
    name, rows = ("y", "entries") if given.ndim == 1 else ("Y", "rows")
    if len(given) != dictionary.n_rows:
        raise ValueError(f"{name} has {len(given)} {rows}, but A has {dictionary.n_rows} rows")
    Y, weights = given.reshape(len(given), -1), options.variants.weights
    options.variants.require_fit(dictionary.n_atoms, Y, working_type(dictionary.dtype, Y.dtype))
    width = max(1, _CHECKED_AT_ONCE // len(Y))
    for start in range(0, Y.shape[1], width):
        part = Y[:, start : start + width]
        if weights is not None:
            counted = np.broadcast_to(weights, Y.shape)[:, start : start + width] > 0
            part = np.where(counted, part, 0)
        require_finite(name, part if given.ndim == 2 else part[:, 0], first_column=start)
    return Y
