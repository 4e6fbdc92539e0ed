"""``solve`` and ``solve_many``: check, then the core if it can, then the reference."""

import warnings
from collections.abc import Hashable, Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ompsr._solvers import native
from ompsr._solvers.arrays import Numbers, check_row_order, number_array, working_type
from ompsr._solvers.names import names_of
from ompsr._solvers.observer import Observer
from ompsr._solvers.options import Options
from ompsr._solvers.outcomes import Collector, Outcomes
from ompsr._solvers.prepared import Prepared, as_cached_matrix
from ompsr._solvers.reference import loop
from ompsr._solvers.result import BatchResult, Callback, Result, batch_result, single_result
from ompsr._solvers.variants import NO_VARIANTS, variants_of

# An editor offers these, and any other str is checked when the call runs.
Method = Literal["fast", "omp", "omp-sr", "gomp", "bsr", "omp-qr"]
Rule = Literal["correlation", "ols"]
Criterion = Literal["aic", "bic", "ebic", "loo"]
# An operator's norms get a warning if they take this many products, and so many times the solve's.
_MANY_PRODUCTS, _TIMES_THE_SOLVE = 1000, 10


def solve(
    A: Any,
    y: ArrayLike,
    *,
    method: Method | str = "fast",
    block_size: int = 1,
    max_iter: int | None = None,
    max_atoms: int | None = None,
    tol: float = 0.0,
    rtol: float | None = None,
    normalize: bool = True,
    callback: Callback | None = None,
    rule: Rule | str = "correlation",
    positive: bool = False,
    weights: ArrayLike | None = None,
    include: Iterable[Hashable] | None = None,
    exclude: ArrayLike | Iterable[Hashable] | None = None,
    groups: ArrayLike | None = None,
    criterion: Criterion | str | None = None,
    ridge: float = 0.0,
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
        rtol: Stop when ‖r‖₂ ≤ rtol ‖y‖₂. By default 1e-10. If A or y is of a shorter type, it is
            2e-6 for float32, 2e-3 for float16 and 1.6e-2 for bfloat16.
        normalize: Select by |φᵀr| / ‖φ‖ rather than |φᵀr|. Either way x is for A as given.
            An operator's norms cost d products, unless ``prepare`` is given them.
        callback: Called with an ``Iteration`` after each one; a true result stops the run.
        rule: ``correlation`` is OMP's own rule. ``ols``, orthogonal least squares, takes the atom
            that most lowers the residual, whatever ``normalize`` is.
        positive: Keep x non-negative. An atom whose coefficient falls to zero leaves the
            support, and may return.
        weights: Minimise Σ wᵢ|rᵢ|², with w of shape (N,). Norms and tolerances are then weighted
            too. A zero marks a missing value, where y may be NaN.
        include: Columns that are taken first and stay. They count toward ``max_atoms``. Give their
            positions, or if A is a frame also their names.
        exclude: Columns that may not be taken, given likewise.
        groups: A label for each column. An iteration takes the whole group on whose span the
            residual has the longest projection, whatever ``normalize`` is. ``max_iter`` counts
            groups, and a group that would pass ``max_atoms`` ends the run.
        criterion: ``aic``, ``bic``, ``ebic`` (the extended BIC, for d above N) or ``loo``
            (leave-one-out error). Run to the other stops, or without a count to N/2 atoms, and keep
            the prefix of the run with the lowest value.
        ridge: λ, to solve the stacked problem [A; √λ I] x ≈ [y; 0], which minimises
            ‖r‖² + λ‖x‖². Norms and stops are those of the stack, which is never built.
        progress: Show a progress bar on standard error.

    Raises:
        TypeError, ValueError: An argument is unusable; the message names it.
    """
    names = names_of(A)
    variants = variants_of(
        rule, positive, weights, include, False, exclude, groups, criterion, ridge, names
    )
    limits = block_size, max_iter, max_atoms, tol, rtol
    options = Options(method, *limits, normalize, callback, variants, progress)
    check_row_order(A=A, y=y, weights=weights)
    y = number_array("y", y, "N (solve_many takes a matrix)", gaps=weights is not None)
    return single_result(*_solve(A, y, options), names)


def solve_many(
    A: Any,
    Y: ArrayLike,
    *,
    method: Method | str = "fast",
    block_size: int = 1,
    max_iter: int | None = None,
    max_atoms: int | None = None,
    tol: float = 0.0,
    rtol: float | None = None,
    normalize: bool = True,
    callback: Callback | None = None,
    rule: Rule | str = "correlation",
    positive: bool = False,
    weights: ArrayLike | None = None,
    include: Iterable[Hashable] | None = None,
    joint: bool = False,
    exclude: ArrayLike | Iterable[Hashable] | None = None,
    groups: ArrayLike | None = None,
    criterion: Criterion | str | None = None,
    ridge: float = 0.0,
    progress: bool = False,
) -> BatchResult:
    """``solve`` for each column of Y, shape (N, signals); the result's x is (d, signals).

    The stops apply to each signal on its own. Y is read in chunks, so memory beyond the result
    does not grow with the number of signals. With a callback, signals are solved one by one.
    The other arguments are those of ``solve``.

    Args:
        Y: Measurements, one signal a column.
        weights: Shape (N,), or (N, signals) to give each signal its own.
        exclude: Shape (m,), or (m, signals) padded with -1 to give each signal its own.
        joint: Find one support for all signals, by ‖φᴴR‖₂. Then ``tol`` and ``rtol`` bound the
            Frobenius norm of the residuals R.
    """
    names = names_of(A)
    variants = variants_of(
        rule, positive, weights, include, joint, exclude, groups, criterion, ridge, names
    )
    limits = block_size, max_iter, max_atoms, tol, rtol
    options = Options(method, *limits, normalize, callback, variants, progress)
    check_row_order(A=A, Y=Y, weights=weights)
    Y = number_array("Y", Y, "N × signals", gaps=weights is not None)
    return batch_result(*_solve(A, Y, options), names)


def warm_up() -> None:
    """Do nothing. The first call is as quick as any other; earlier versions needed this."""


def _solve(A: Any, given: Numbers, options: Options) -> tuple[Outcomes, str, int]:
    """Solve one signal or a matrix of them. Return the outcomes, the route and d."""
    matrix = as_cached_matrix(A)
    count = given.size // len(given)
    n_rows, d = matrix.shape
    if len(given) != n_rows:
        name, rows = ("y", "entries") if given.ndim == 1 else ("Y", "rows")
        raise ValueError(f"{name} has {len(given)} {rows}, but A has {n_rows} rows")
    if options.variants is not NO_VARIANTS:
        options.require_fit(d, n_rows, count, working_type(matrix.dtype, given.dtype))

    if matrix.entries is None and not isinstance(A, Prepared):
        _warn_of_dear_norms(n_rows, d, count, options)

    in_place = native.solves_in_place(matrix, given, options)
    answer = native.solve_in_place(matrix, given, options) if in_place else None
    if answer is not None and answer.unsolved == 0:
        return answer.outcomes, answer.route, d

    # Only variants, an observer and signals that the core hands back need the rest.
    all_shared_stops = options.shared_stops(matrix.shape, count, matrix.dtype, given.dtype)
    collector = Collector(count)
    observer = Observer(options, count, d)
    try:
        if answer is not None:
            collector.add(np.arange(count), answer.outcomes, answer.route)
        if not in_place:
            native.solve_in_chunks(matrix, given, options, all_shared_stops, collector, observer)
        if collector.missing:
            loop.solve(matrix.dictionary, given, options, all_shared_stops, collector, observer)
    finally:
        observer.close()
    return collector.trimmed(), collector.route, d


def _warn_of_dear_norms(n_rows: int, d: int, signals: int, options: Options) -> None:
    """An iteration takes two products of an operator, and its norms take d."""
    for_the_solve = 2 * signals * (n_rows if options.counted is None else options.counted)
    if options.normalize and d >= max(_MANY_PRODUCTS, _TIMES_THE_SOLVE * for_the_solve):
        warnings.warn(
            f"The norms of this operator's columns take {d} products, far more than the solve. If "
            "you know them, pass ompsr.prepare(A, norms=...). If they are all equal, "
            "normalize=False selects the same atoms.",
            stacklevel=4,
        )
