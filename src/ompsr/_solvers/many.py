"""``solve_many``: one dictionary, many signals."""

import numpy as np
from numpy.typing import ArrayLike

from ompsr._solvers.arrays import real_array, require_finite
from ompsr._solvers.dictionary import Dictionary
from ompsr._solvers.fast.batch import solve_in_gram_space
from ompsr._solvers.fast.strategy import gram_pays
from ompsr._solvers.options import DEFAULT_RTOL, Options
from ompsr._solvers.result import BatchResult, Callback
from ompsr._solvers.single import solve_checked

_CHECKED_AT_ONCE = 2**20


def solve_many(
    A: ArrayLike,
    Y: ArrayLike,
    *,
    method: str = "fast",
    block_size: int = 1,
    max_iter: int | None = None,
    max_atoms: int | None = None,
    tol: float = 0.0,
    rtol: float = DEFAULT_RTOL,
    normalize: bool = True,
    callback: Callback | None = None,
) -> BatchResult:
    """``solve`` for each column of Y, shape (N, signals); the result's x is (d, signals).

    The stops apply to each signal on its own. Y is read in chunks, so memory beyond the result
    does not grow with the number of signals. With a callback, signals are solved one by one.
    """
    options = Options(method, block_size, max_iter, max_atoms, tol, rtol, normalize, callback)
    signals = real_array("Y", Y, "N × signals")
    dictionary = Dictionary(A, normalize)
    n_rows, count = signals.shape
    if n_rows != dictionary.n_rows:
        raise ValueError(f"Y has {n_rows} rows, but A has {dictionary.n_rows}")
    width = max(1, _CHECKED_AT_ONCE // n_rows)
    for start in range(0, count, width):
        require_finite("Y", signals[:, start : start + width], first_column=start)

    capacity, _ = options.budget(n_rows, dictionary.n_atoms)
    # Transposed, so that each signal's part of the result is contiguous.
    out = BatchResult(
        x=np.zeros((count, dictionary.n_atoms)).T,
        support=np.full((count, capacity), -1, dtype=np.intp).T,
        n_iter=np.full(count, -1, dtype=np.intp),
        residual_norms=np.full((count, -(-capacity // options.block_size) + 1), np.nan).T,
        stop_reason=np.empty(count, dtype=object),
    )
    if method == "fast" and callback is None and gram_pays(dictionary, count, capacity):
        solve_in_gram_space(dictionary, signals, options, out)
    for i in np.flatnonzero(out.n_iter < 0):
        result = solve_checked(dictionary, signals[:, i].astype(np.float64), options, int(i))
        out.x[:, i] = result.x
        out.support[: len(result.support), i] = result.support
        out.n_iter[i] = result.n_iter
        out.residual_norms[: result.n_iter + 1, i] = result.residual_norms
        out.stop_reason[i] = result.stop_reason

    longest = int(out.n_iter.max())
    support = out.support[: longest * options.block_size]
    while len(support) and support[-1].max() < 0:  # a last block that dependence cut short
        support = support[:-1]
    norms = out.residual_norms[: longest + 1]
    return BatchResult(out.x, support, out.n_iter, norms, out.stop_reason)
