"""``solve`` and ``solve_many``: check the input, and hand it to a method or to a route."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ompsr._solvers.core.arrays import default_errors, number_array, require_finite, working_type
from ompsr._solvers.core.options import Options
from ompsr._solvers.core.outcomes import Collector
from ompsr._solvers.fast import routes
from ompsr._solvers.prepared import as_dictionary
from ompsr._solvers.result import BatchResult, Callback, Result, batch_result, single_result
from ompsr._solvers.stepwise import solve_stepwise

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
    return _solve(A, y, options)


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
) -> BatchResult:
    """``solve`` for each column of Y, shape (N, signals); the result's x is (d, signals).

    The stops apply to each signal on its own. Y is read in chunks, so memory beyond the result
    does not grow with the number of signals. With a callback, signals are solved one by one.
    """
    options = Options(method, block_size, max_iter, max_atoms, tol, rtol, normalize, callback)
    return _solve_many(A, Y, options)


@default_errors
def _solve(A: Any, y: Any, options: Options) -> Result:
    if outcomes := routes.at_once(A, y, 1, options):
        return single_result(outcomes, A.shape[1], options.block_size)
    y = number_array("y", y, "N (solve_many takes a matrix)")
    require_finite("y", y)
    dictionary = as_dictionary(A, options.normalize)
    if len(y) != dictionary.n_rows:
        raise ValueError(f"y has {len(y)} entries, but A has {dictionary.n_rows} rows")
    stops = options.stops(dictionary.n_rows, dictionary.n_atoms, dictionary.dtype, y.dtype)
    if options.method == "fast":
        routes.weigh_compiling(dictionary, y[:, None], stops)
        dictionary, signals = routes.shortened(dictionary, y[:, None], stops)
        y = signals[:, 0]
    outcomes = solve_stepwise(dictionary, y, options, stops)
    return single_result(outcomes, dictionary.n_atoms, options.block_size)


@default_errors
def _solve_many(A: Any, Y: Any, options: Options) -> BatchResult:
    if outcomes := routes.at_once(A, Y, 2, options):
        return batch_result(outcomes.trimmed(options.block_size), A.shape[1])
    Y = number_array("Y", Y, "N × signals")
    dictionary = as_dictionary(A, options.normalize)
    n_rows, count = Y.shape
    if n_rows != dictionary.n_rows:
        raise ValueError(f"Y has {n_rows} rows, but A has {dictionary.n_rows}")
    width = max(1, _CHECKED_AT_ONCE // n_rows)
    for start in range(0, count, width):
        require_finite("Y", Y[:, start : start + width], first_column=start)
    stops = options.stops(n_rows, dictionary.n_atoms, dictionary.dtype, Y.dtype)
    collector = Collector(count, working_type(dictionary.dtype, Y.dtype), stops.block_size)
    if options.method == "fast":
        routes.weigh_compiling(dictionary, Y, stops)
        dictionary, Y = routes.shortened(dictionary, Y, stops)
        if options.callback is None:
            routes.together(dictionary, Y, stops, collector)
    for i in collector.unsolved.tolist():
        collector.add(np.array([i]), solve_stepwise(dictionary, Y[:, i], options, stops, i))
    return batch_result(collector.outcomes, dictionary.n_atoms)
