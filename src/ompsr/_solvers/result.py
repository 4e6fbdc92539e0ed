"""What the solvers hand back. Pickles name this module, so it stays where it is."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, cast

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.stops import REASONS, StopReason
from ompsr._solvers.runtime.compiled import kernel
from ompsr._solvers.runtime.compiling import kernels_on

_REASONS = np.array(REASONS)


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of ``solve``.

    Attributes:
        x: Coefficients for A as given, shape (d,): least squares on the support, else zero.
        support: The selected columns, in order of selection.
        n_iter: Iterations run; each selects one block.
        residual_norms: ‖y‖₂, then ‖r‖₂ after each iteration; shape (n_iter + 1,).
        stop_reason: ``tol`` or ``rtol`` (converged), ``max_atoms``, ``max_iter``, ``full_rank``
            (min(N, d) atoms), ``dependent`` (no independent atom is left), ``callback``, or with
            ``positive``, ``optimal`` (no atom has a positive score).
    """

    x: Numbers
    support: Ints
    n_iter: int
    residual_norms: Floats
    stop_reason: StopReason


class _Compact:
    """Room for what a batch holds in place of x, outside the fields that callers may unpack."""

    __slots__ = ("_compact",)
    _compact: tuple[Numbers, int]  # the coefficients in the order of the support, and d


@dataclass(frozen=True, eq=False)
class BatchResult(_Compact):
    """The outcome of ``solve_many``: the fields of ``Result`` with signals on the last axis.

    Where a signal stopped before others, its ``support`` is padded with -1 and its
    ``residual_norms`` with NaN. The dense ``x`` is built when it is first read, and ``sparse``
    does without it.
    """

    x: Numbers
    support: Ints
    n_iter: Ints
    residual_norms: Floats
    stop_reason: NDArray[np.str_]

    @property
    def sparse(self) -> Any:
        """``x`` as a SciPy ``csc_array``."""
        if "x" in _state(self):
            return scipy.sparse.csc_array(self.x)
        (values, d), support = self._compact, self.support.T
        kind = np.int32 if max(support.size, d) < 2**31 else np.int64
        if not kernels_on():
            signals, places = np.nonzero(support >= 0)
            where = support[signals, places].astype(kind), signals.astype(kind)
            return scipy.sparse.csc_array((values[places, signals], where), (d, len(support)))
        count = np.count_nonzero(support >= 0)
        parts: tuple[Any, ...] = (
            np.empty(count, values.dtype),
            np.empty(count, kind),
            np.zeros(len(support) + 1, kind),
        )
        _by_index(np.ascontiguousarray(support), np.ascontiguousarray(values.T), *parts)
        return scipy.sparse.csc_array(parts, (d, len(support)))

    def __getattribute__(self, name: str) -> Any:
        if name in {"x", "__dict__"} and "x" not in _state(self) and hasattr(self, "_compact"):
            _state(self)["x"] = self.sparse.toarray(order="F")
        return object.__getattribute__(self, name)

    def __reduce__(self) -> tuple[Any, ...]:
        rest = self.support, self.n_iter, self.residual_norms, self.stop_reason
        if "x" in _state(self):
            return type(self), (self.x, *rest)
        return compact_result, (*self._compact, *rest)


def _state(result: BatchResult) -> dict[str, Any]:
    return cast(dict[str, Any], object.__getattribute__(result, "__dict__"))


def batch_result(outcomes: Outcomes, d: int) -> BatchResult:
    support, values, norms = (np.ascontiguousarray(array).T for array in outcomes[:3])
    reasons = _REASONS.take(outcomes.reasons)
    return compact_result(values, d, support, outcomes.n_iter, norms, reasons)


def single_result(outcomes: Outcomes, d: int, block_size: int) -> Result:
    n_iter, x = outcomes.n_iter.item(), np.zeros(d, outcomes.values.dtype)
    support = outcomes.support[0, : n_iter * block_size]
    x[support] = outcomes.values[0, : len(support)]
    reason = cast(StopReason, REASONS[outcomes.reasons.item()])
    return Result(x, support, n_iter, outcomes.norms[0, : n_iter + 1], reason)


def compact_result(values: Numbers, d: int, *rest: NDArray[Any]) -> BatchResult:
    """A batch from its coefficients in the order of the support, and the fields after x."""
    result = object.__new__(BatchResult)
    _state(result).update(zip((f.name for f in fields(BatchResult)[1:]), rest, strict=True))
    object.__setattr__(result, "_compact", (values, d))
    return result


@dataclass(eq=False, slots=True)
class Iteration:
    """What a callback sees. ``signal`` is the column of Y, and 0 in ``solve``."""

    n_iter: int
    support: Ints
    residual_norm: float
    signal: int
    _x: Callable[[], Numbers] = field(repr=False)

    @property
    def x(self) -> Numbers:
        """The coefficients after this iteration, computed when asked for."""
        return self._x()


Callback = Callable[[Iteration], object]


@kernel
def _by_index(support: Ints, values: Numbers, data: Numbers, indices: Ints, starts: Ints) -> None:
    """Each signal's atoms in rising order. Counting the lower ones takes no branch."""
    for s in range(len(support)):
        row, size = support[s], 0
        for t in range(len(row)):
            size += row[t] >= 0
        for t in range(size):
            place = np.intp(starts[s])
            for i in range(size):
                place += row[i] < row[t]
            data[place], indices[place] = values[s, t], row[t]
        starts[s + 1] = starts[s] + size
