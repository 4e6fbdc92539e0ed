"""``solve_many``: one dictionary, many signals."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ompsr._solvers.arrays import number_array, require_finite, working_type
from ompsr._solvers.fast import strategy
from ompsr._solvers.ledger import Entries, Ledger
from ompsr._solvers.options import Options
from ompsr._solvers.prepared import as_dictionary
from ompsr._solvers.result import BatchResult, Callback
from ompsr._solvers.single import solve_checked

_CHECKED_AT_ONCE = 2**20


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
    if result := strategy.all_at_once(A, Y, options):
        return result
    signals = number_array("Y", Y, "N × signals")
    dictionary = as_dictionary(A, options.normalize)
    n_rows, count = signals.shape
    if n_rows != dictionary.n_rows:
        raise ValueError(f"Y has {n_rows} rows, but A has {dictionary.n_rows}")
    width = max(1, _CHECKED_AT_ONCE // n_rows)
    for start in range(0, count, width):
        require_finite("Y", signals[:, start : start + width], first_column=start)

    stops = options.stops(n_rows, dictionary.n_atoms, dictionary.dtype, signals.dtype)
    ledger = Ledger(count, dictionary.n_atoms, working_type(dictionary.dtype, signals.dtype), stops)
    if method == "fast":
        dictionary, signals = strategy.shortened(dictionary, signals, stops)
        if callback is None:
            strategy.together(dictionary, signals, stops, ledger)
    for i in ledger.unsolved:
        one = solve_checked(dictionary, signals[:, i], options, stops, int(i))
        rows = one.support[None], one.x[None, one.support], one.residual_norms[None]
        ledger.enter(np.array([i]), Entries(*rows, np.array([one.n_iter])), one.stop_reason)
    return ledger.result()
