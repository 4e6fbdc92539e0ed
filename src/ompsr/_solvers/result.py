"""What the solvers hand back. Pickles name this module, so it stays where it is."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, SupportsIndex, TypeVar, cast, overload

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ompsr._solvers.arrays import Floats, Ints, Numbers
from ompsr._solvers.names import Names
from ompsr._solvers.outcomes import Outcomes
from ompsr._solvers.showing import Summary, counted
from ompsr._solvers.stops import REASONS, StopReason

_Result = TypeVar("_Result")
_REASONS = np.array(REASONS)


class _Extras:
    """Room outside the fields, which callers may unpack or pass to the constructor."""

    __slots__ = ("_compact", "_criterion_values", "_names", "_route")
    _compact: tuple[Numbers, Ints, int]  # in place of a batch's x: its values, their atoms, and d

    @property
    def route(self) -> str:
        return getattr(self, "_route", "unknown")

    @property
    def criterion_values(self) -> Floats | None:
        """The ``criterion`` at the start and after each iteration of the whole run, or None.

        For AIC and both kinds of BIC, it is N ln‖r‖² plus the penalty. For ``loo``, it is the mean
        squared leave-one-out error. A batch has a column for each signal, padded with NaN.
        """
        return getattr(self, "_criterion_values", None)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        raise NotImplementedError

    def _atom_columns(self, atoms: Ints, coefficients: Numbers) -> dict[str, Any]:
        names = getattr(self, "_names", None)
        named = {} if names is None else {"name": [names[atom] for atom in atoms]}
        return {"atom": atoms, **named, "coefficient": coefficients}

    def _made_by(self, make: Callable[..., Any], *arguments: Any) -> tuple[Any, ...]:
        """Tell a pickle how to make this again."""
        parts = getattr(self, "_names", None), self.route, make, *arguments
        if self.criterion_values is None:
            return _named, parts
        return _judged, (self.criterion_values, *parts)


@dataclass(frozen=True, eq=False, repr=False)
class Result(_Extras):
    """The outcome of ``solve``.

    Attributes:
        x: Coefficients for A as given, shape (d,): least squares on the support, else zero.
        support: The selected columns, in order of selection.
        n_iter: Iterations run; each selects one block.
        residual_norms: ‖y‖₂, then ‖r‖₂ after each iteration; shape (n_iter + 1,).
        stop_reason: ``tol`` or ``rtol`` (converged), ``max_atoms``, ``max_iter``, ``full_rank``
            (min(N, d) atoms), ``dependent`` (no independent atom is left), ``callback``,
            ``optimal`` (no atom has a positive score), or ``criterion`` (it cut the run short).
        route: The route of ``fast`` that did most of the work. Its values may change in a release.
    """

    x: Numbers
    support: Ints
    n_iter: int
    residual_norms: Floats
    stop_reason: StopReason

    def to_frame(self) -> Any:
        """A pandas frame with a row for each atom, in the order taken.

        It has ``atom``, ``name`` if A's columns had names, and ``coefficient``.
        """
        return _frame(self._atom_columns(self.support, self.x[self.support]))

    def _summary(self) -> Summary:
        title = (
            f"Result: {len(self.support)} of {counted(len(self.x), 'atom')}, stopped by "
            f"{self.stop_reason}; ‖r‖ = {self.residual_norms[-1]:.3g}, "
            f"‖y‖ = {self.residual_norms[0]:.3g}"
        )
        return Summary(title, self._atom_columns(self.support, self.x[self.support]))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._made_by(type(self), *vars(self).values())


@dataclass(frozen=True, eq=False, repr=False)
class BatchResult(_Extras):
    """The outcome of ``solve_many``: the fields of ``Result`` with signals on the last axis.

    Where a signal stopped before others, its ``support`` is padded with -1 and its
    ``residual_norms`` with NaN. The dense ``x`` is built when it is first read, and
    ``coefficients`` and ``sparse`` do without it. ``len(batch)`` counts the signals. ``batch[i]``
    is one signal's ``Result``, and ``batch[a:b]`` is a batch of those signals.
    """

    x: Numbers
    support: Ints
    n_iter: Ints
    residual_norms: Floats
    stop_reason: NDArray[np.str_]

    @property
    def coefficients(self) -> Numbers:
        """The coefficient of each atom in ``support``, and 0 where that has -1."""
        if "x" in _state(self):
            values = np.take_along_axis(self.x, self.support, axis=0)
        else:
            compact, atoms, _ = self._compact
            values = compact.T
            if not np.array_equal(atoms.T, self.support):  # the caller has sorted the field
                values = self.sparse[self.support, np.arange(len(self))].toarray()
        return np.where(self.support >= 0, values, 0)

    @property
    def sparse(self) -> Any:
        """``x`` as a SciPy ``csc_array``."""
        if "x" in _state(self):
            return scipy.sparse.csc_array(self.x)
        values, support, d = self._compact
        kind = np.int32 if max(support.size, d) < 2**31 else np.int64
        taken = support >= 0
        starts = np.zeros(len(support) + 1, kind)
        starts[1:] = taken.sum(axis=1).cumsum()
        parts = values[taken], support[taken].astype(kind), starts
        x = scipy.sparse.csc_array(parts, (d, len(support)))
        x.sort_indices()
        return x

    def to_frame(self) -> Any:
        """Make a frame as ``Result.to_frame`` does, with the column ``signal`` in front."""
        signals, places = np.nonzero(self.support.T >= 0)
        atoms = self.support[places, signals]
        values = self.coefficients[places, signals]
        return _frame({"signal": signals} | self._atom_columns(atoms, values))

    def __len__(self) -> int:
        return len(self.n_iter)

    def __iter__(self) -> Iterator[Result]:
        return map(self._one, range(len(self)))

    @overload
    def __getitem__(self, which: SupportsIndex) -> Result: ...
    @overload
    def __getitem__(self, which: slice) -> "BatchResult": ...
    def __getitem__(self, which: SupportsIndex | slice) -> "Result | BatchResult":
        return self._some(which) if isinstance(which, slice) else self._one(operator.index(which))

    def _some(self, signals: slice) -> "BatchResult":
        rest = [getattr(self, name)[..., signals].copy() for name in _FIELDS_AFTER_X]
        values = self.criterion_values
        extras = None if values is None else values[:, signals], getattr(self, "_names", None)
        if "x" in _state(self):
            return _judged(*extras, self.route, BatchResult, self.x[:, signals].copy(), *rest)
        compact, atoms, d = self._compact
        parts = compact[signals].T.copy(), d, *rest, atoms[signals].copy()
        return _judged(*extras, self.route, compact_result, *parts)

    def _one(self, signal: int) -> Result:
        if not -len(self) <= signal < len(self):
            raise IndexError(f"there is no signal {signal} among {len(self)}")
        if "x" in _state(self):
            x = self.x[:, signal].copy()
        else:
            values, support, d = self._compact
            x = np.zeros(d, values.dtype)
            taken = support[signal] >= 0
            x[support[signal, taken]] = values[signal, taken]
        atoms = self.support[:, signal]
        n_iter = self.n_iter.item(signal)
        norms = self.residual_norms[: n_iter + 1, signal].copy()
        fields = x, atoms[atoms >= 0], n_iter, norms, self.stop_reason.item(signal)
        criteria = self.criterion_values
        if criteria is not None:
            criteria = criteria[~np.isnan(criteria[:, signal]), signal]
        return _judged(criteria, getattr(self, "_names", None), self.route, Result, *fields)

    def _summary(self) -> Summary:
        reasons, counts = np.unique(self.stop_reason, return_counts=True)
        stops = ", ".join(f"{r} ({count})" for r, count in zip(reasons, counts, strict=True))
        signals = np.arange(len(self))
        columns = {
            "signal": signals,
            "atoms": np.count_nonzero(self.support >= 0, axis=0),
            "‖r‖": self.residual_norms[self.n_iter, signals],
            "stop": self.stop_reason,
        }
        return Summary(f"BatchResult: {counted(len(self), 'signal')}, stopped by {stops}", columns)

    if not TYPE_CHECKING:  # or a type checker would accept any attribute

        def __getattribute__(self, name: str) -> Any:
            if name in {"x", "__dict__"} and "x" not in _state(self) and hasattr(self, "_compact"):
                _state(self)["x"] = self.sparse.toarray(order="F")
            return object.__getattribute__(self, name)

    def __reduce__(self) -> tuple[Any, ...]:
        rest = self.support, self.n_iter, self.residual_norms, self.stop_reason
        if "x" in _state(self):
            return self._made_by(type(self), self.x, *rest)
        values, support, d = self._compact
        return self._made_by(compact_result, values.T, d, *rest, support)


_FIELDS_AFTER_X = [each.name for each in fields(BatchResult)[1:]]


def _state(result: BatchResult) -> dict[str, Any]:
    return cast(dict[str, Any], object.__getattribute__(result, "__dict__"))


def _routed(route: str, make: Callable[..., _Result], *arguments: Any) -> _Result:
    result = make(*arguments)
    object.__setattr__(result, "_route", route)
    return result


def _named(names: Names, route: str, make: Callable[..., _Result], *arguments: Any) -> _Result:
    """Pickles from before there were names call ``_routed`` itself."""
    result = _routed(route, make, *arguments)
    object.__setattr__(result, "_names", names)
    return result


def _judged(
    values: Floats | None, names: Names, route: str, make: Callable[..., _Result], *arguments: Any
) -> _Result:
    """Give a result its criterion's values too."""
    result = _named(names, route, make, *arguments)
    object.__setattr__(result, "_criterion_values", values)
    return result


def _frame(columns: dict[str, Any]) -> Any:
    import pandas as pd  # which the solver does without

    return pd.DataFrame(columns)


def batch_result(outcomes: Outcomes, route: str, d: int, names: Names) -> BatchResult:
    support, values, norms = (np.ascontiguousarray(array).T for array in outcomes[:3])
    rest = support, outcomes.n_iter, norms, _REASONS.take(outcomes.reasons)
    criteria = None if outcomes.criteria is None else outcomes.criteria.T
    return _judged(criteria, names, route, compact_result, values, d, *rest)


def single_result(outcomes: Outcomes, route: str, d: int, names: Names) -> Result:
    support, values, norms, n_iter, reasons, criteria = outcomes
    atoms = support[0]
    x = np.zeros(d, values.dtype)
    x[atoms] = values[0]
    fields = x, atoms, n_iter.item(), norms[0], REASONS[reasons.item()]
    return _judged(None if criteria is None else criteria[0], names, route, Result, *fields)


def compact_result(values: Numbers, d: int, *rest: NDArray[Any]) -> BatchResult:
    """A batch from its coefficients in the order of the support, and the fields after x.

    It keeps a support of its own, as the caller may sort the field. A pickle has that one last.
    """
    result = object.__new__(BatchResult)
    _state(result).update(zip(_FIELDS_AFTER_X, rest, strict=False))
    support = rest[-1] if len(rest) > len(_FIELDS_AFTER_X) else rest[0].T.copy()
    object.__setattr__(result, "_compact", (values.T, support, d))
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
