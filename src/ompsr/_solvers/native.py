"""The one module that imports the core. It gives the core the ordinary case, as arrays.

A signal that the core hands back stays unsolved, and so do all of a call that it does not serve.
"""

import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from ompsr._solvers.arrays import (
    Floats,
    Ints,
    Numbers,
    bands,
    consecutive,
    is_readable,
    readable,
    working_type,
)
from ompsr._solvers.columns import Columns
from ompsr._solvers.observer import Observer
from ompsr._solvers.options import Options, SharedStops
from ompsr._solvers.outcomes import Collector, Outcomes
from ompsr._solvers.prepared import CachedMatrix
from ompsr._solvers.reference import from_gram
from ompsr._solvers.reference.growing import back_substitute
from ompsr._solvers.stops import MAX_ATOMS, Stops, least_independence
from ompsr._solvers.threads import allowed_threads
from ompsr._solvers.variants import NO_VARIANTS

CPU_VARIABLE = "OMPSR_CPU"
# The instruction sets, from the highest down.
LEVELS = ("avx512-vnni", "avx2", "neon", "portable", "reference")
ROUTES = ("exact", "screened", "gram", "guess")
# Entries of a real Φ that may be copied to suit a complex Y.
_COPIED = 2**22
# Where Y must be converted, a chunk has so many signals, within these numbers of entries.
_CHUNK_SIGNALS, _LEAST_CHUNK, _MOST_CHUNK = 256, 2**17, 2**20


def _load() -> tuple[Any, str, str]:
    """Return the best core that loads, its level, and why the loader has refused any other."""
    highest = os.environ.get(CPU_VARIABLE) or LEVELS[0]
    if highest not in LEVELS:
        raise ValueError(f"{CPU_VARIABLE} must be one of {', '.join(LEVELS)}, not {highest!r}")
    refusal = ""
    for level in LEVELS[LEVELS.index(highest) : -1]:
        name = level.replace("-", "_")
        try:
            if getattr(importlib.import_module("ompsr._core.cpu"), name):
                return importlib.import_module(f"ompsr._core.{name}"), level, refusal
        except ModuleNotFoundError:  # it was not built
            continue
        except ImportError as error:  # a library is too old, or the int8 product is wrong
            refusal = str(error)
    return None, "reference", refusal


core, LEVEL, _REFUSAL = _load()
# A digest of the core's source files.
SOURCES: str = core.sources if core else "reference"


def absence() -> str | None:
    """Explain why there is no core, unless there is one or the user has asked to do without."""
    if core or os.environ.get(CPU_VARIABLE) == "reference":
        return None
    if _REFUSAL:
        return (
            "The C++ module does not load, so `fast` runs in NumPy, to the same atoms but "
            f"slowly. The loader says: {_REFUSAL}"
        )
    return (
        "The C++ module is missing, so `fast` runs in NumPy, to the same atoms but slowly. "
        "Install GCC or Clang and Python's headers, and then install ompsr again."
    )


class _Forced(NamedTuple):
    route: int | None = None
    eager: bool = False  # whether even the smallest work gets threads and the coarse ΦᵀΦ


_forced = _Forced()


@contextmanager
def only(route: str, eager: bool = False) -> Iterator[None]:
    """Take this route wherever it applies, or with "plain" the reference: to test or time it."""
    global core, _forced
    before = core, _forced
    if route == "plain":
        core = None
    else:
        _forced = _Forced(ROUTES.index(route), eager)
    try:
        yield
    finally:
        core, _forced = before


class _Variants(NamedTuple):
    """The variants, as the core takes them."""

    ols: bool
    positive: bool
    leave_one_out: bool
    penalty: float
    include: Ints | None
    exclude: Ints | None
    roots: Floats | None  # √w, a row a signal, if each has weights of its own
    squares: Any  # and then |Φ|², for the atoms' norms under them


class Answer(NamedTuple):
    """This is what one call of the core has found."""

    route: str
    unsolved: int
    outcomes: Outcomes


def solves_in_place(matrix: CachedMatrix, given: Numbers, options: Options) -> bool:
    """Tell whether one call of the core can take Φ and Y as they are, with nothing to report."""
    if options.variants is not NO_VARIANTS or options.callback is not None or options.progress:
        return False
    return _can_read(matrix, options) and _is_readable_with(matrix, given)


def solve_in_place(matrix: CachedMatrix, given: Numbers, options: Options) -> Answer | None:
    stops = options.plain_stops(matrix.shape, matrix.dtype, given.dtype)
    return _call_core(matrix, _own_view(matrix), given, stops, options)


def _call_core(
    matrix: CachedMatrix, view: Any, signals: Numbers, stops: Stops, options: Options, **more: Any
) -> Answer | None:
    """Return None if Φ has a column that is not finite, or is far from unit size."""
    least = least_independence(matrix.dtype)
    answer = core.solve(
        view, signals, stops, options.normalize, least, allowed_threads, *_forced, **more
    )
    if answer is None:
        return None
    route, unsolved, *tables = answer
    return Answer(ROUTES[route], unsolved, Outcomes._make(tables))


class _OutOfRange(Exception):
    """A product with the weights has left float64. The reference scales such weights."""


@contextmanager
def _within_range(invalid: Literal["raise", "ignore"] = "raise") -> Iterator[None]:
    """Only our own arithmetic is watched, so a callback's FloatingPointError reaches the caller."""
    try:
        with np.errstate(all="raise", invalid=invalid):
            yield
    except FloatingPointError:
        raise _OutOfRange from None


def solve_in_chunks(
    matrix: CachedMatrix,
    given: Numbers,
    options: Options,
    all_shared_stops: list[SharedStops],
    collector: Collector,
    observer: Observer,
) -> None:
    """Serve the calls that have variants, an observer, or a Y that must be converted."""
    if not _can_read(matrix, options) or not _has_the_variants(matrix, given, options, observer):
        return
    with suppress(_OutOfRange):
        view, squares = _views(matrix, given, options.variants.weights)
        for shared_stops in all_shared_stops:
            for which, signals, roots in _chunks(matrix, given, shared_stops.signals, options):
                more: dict[str, Any] = {}
                if options.variants is not NO_VARIANTS:
                    more["variants"] = _variants(options, shared_stops, which, roots, squares)
                if observer.wants_iterations:
                    more["watcher"] = _Watcher(observer, which, working_type(signals.dtype))
                if options.progress:
                    more["progress"] = partial(_count, observer, collector.solved)
                answer = _call_core(matrix, view, signals, shared_stops.stops, options, **more)
                if answer is None:
                    return
                outcomes = answer.outcomes
                if outcomes.criteria is not None:
                    values = shared_stops.criterion_values(outcomes.criteria)
                    outcomes = outcomes._replace(criteria=values)
                collector.add(which, outcomes, answer.route)
                observer.solved(collector.solved)


def _can_read(matrix: CachedMatrix, options: Options) -> bool:
    if core is None or options.method != "fast":
        return False
    return matrix.entries is not None and matrix.shape[0] < 2**31


def _is_readable_with(matrix: CachedMatrix, given: Numbers) -> bool:
    """Tell whether the core can read Y in place, which takes Φ and Y both real or both complex."""
    return is_readable(given) and (given.dtype.kind == "c") == (matrix.dtype.kind == "c")


def _has_the_variants(
    matrix: CachedMatrix, given: Numbers, options: Options, observer: Observer
) -> bool:
    variants, (n_rows, d) = options.variants, matrix.shape
    is_dense = not isinstance(matrix.entries, Columns)
    if _must_widen(matrix, given) and is_dense and n_rows * d > _COPIED:
        return False
    if variants.joint or variants.groups is not None or variants.ridge:
        return False
    # Under such a weight, an atom's squared norm could underflow and pass for a zero atom's.
    if variants.weights is not None and _least_positive(variants.weights) < 1e-100:
        return False
    # Where atoms leave, the run's earlier states cannot be read off its last factors.
    looks_back = variants.criterion or observer.wants_iterations
    return not (variants.positive and (variants.ols or looks_back))


def _must_widen(matrix: CachedMatrix, given: Numbers) -> bool:
    return given.dtype.kind == "c" and matrix.dtype.kind != "c"


def _least_positive(weights: Numbers) -> float:
    return float(weights.min(initial=1, where=weights > 0))


def _own_view(matrix: CachedMatrix) -> Any:
    """Two threads may both make it, and each then solves with a whole one."""
    if matrix.for_the_core is None:
        matrix.for_the_core = _view(matrix.entries)
    return matrix.for_the_core


def _views(matrix: CachedMatrix, given: Numbers, weights: Numbers | None) -> tuple[Any, Any]:
    """Return the core's view of Φ, and of |Φ|² if each signal has weights of its own."""
    entries: Any = matrix.entries
    values = entries.values if isinstance(entries, Columns) else entries
    dtype = working_type(matrix.dtype, given.dtype)
    if weights is not None and weights.shape[1] == 1:
        roots = np.sqrt(weights, dtype=float)
        if isinstance(entries, Columns):
            roots = roots[entries.rows, 0]
        with _within_range():
            return _view(entries, np.multiply(values, roots, dtype=dtype)), None
    squares = None
    if weights is not None:
        with _within_range():
            sizes = np.abs(values, dtype=float)
            squares = _view(entries, np.square(sizes, out=sizes))
    if _must_widen(matrix, given):
        return _view(entries, values.astype(dtype)), squares
    return _own_view(matrix), squares


def _view(entries: Any, values: Numbers | None = None) -> Any:
    """Give the core these entries, or other values in their places."""
    if not isinstance(entries, Columns):
        return core.CachedMatrix(readable(entries if values is None else values))
    rows = np.require(entries.rows, np.int32, ["C", "ALIGNED"])
    starts = np.require(entries.starts, np.int64, ["C", "ALIGNED"])
    values = readable(entries.values if values is None else values)
    return core.CachedMatrix(entries.shape[0], values, rows, starts)


def _chunks(
    matrix: CachedMatrix, given: Numbers, signals: Ints, options: Options
) -> Iterator[tuple[Ints, Numbers, Floats | None]]:
    """Yield Y itself if the core can read it, or else copies of a few columns times their √w."""
    weights = options.variants.weights
    n_rows = len(given)
    is_whole = len(signals) * n_rows == given.size
    if weights is None and is_whole and _is_readable_with(matrix, given):
        yield signals, given, None
        return
    entries = min(max(_CHUNK_SIGNALS * n_rows, _LEAST_CHUNK), _MOST_CHUNK)
    for which in bands(signals, n_rows, entries):
        part = given.reshape(n_rows, -1)[:, consecutive(which)]
        roots = None
        with _within_range(invalid="ignore"):
            part = np.array(part, working_type(matrix.dtype, given.dtype), order="F")
            if weights is not None:
                own = weights if weights.shape[1] == 1 else weights[:, consecutive(which)]
                roots = np.sqrt(own, dtype=float, order="F")
                part *= roots
                part = np.where(roots > 0, part, 0)  # under a weight of zero, y may be NaN
        yield which, part, roots


def _variants(
    options: Options, shared_stops: SharedStops, which: Ints, roots: Floats | None, squares: Any
) -> _Variants:
    variants = options.variants
    return _Variants(
        variants.ols,
        variants.positive,
        variants.criterion == "loo",
        shared_stops.penalty,
        np.array(variants.include, np.intp) if variants.include else None,
        variants.excluded(which),
        None if roots is None or squares is None else roots.T,
        squares,
    )


def _count(observer: Observer, solved_before: int, solved: int) -> None:
    observer.solved(solved_before + solved)


class _Watcher:
    """Shows the core's iterations. It keeps each one's part of the QR, to give x on request."""

    def __init__(self, observer: Observer, signals: Ints, dtype: np.dtype[Any]) -> None:
        self._observer, self._signals, self._dtype = observer, signals, dtype
        self._place = -1
        self._atoms = b""
        self._parts: list[tuple[bytes, bytes]] = []

    def __call__(
        self, place: int, atoms: bytes, beta: bytes, columns: bytes, r_norm: float
    ) -> bool:
        if place != self._place:
            self._place = place
            self._atoms = b""
            self._parts = []
        self._atoms += atoms
        self._parts.append((columns, beta))
        signal = self._signals.item(place)
        n_iter = len(self._parts)
        fit = partial(self._fit, self._parts, n_iter)
        support = np.frombuffer(self._atoms, np.intp)
        return self._observer.interrupts(signal, n_iter, support, r_norm, fit)

    def _fit(self, parts: list[tuple[bytes, bytes]], n_iter: int) -> Numbers:
        pieces = zip(*parts[:n_iter], strict=True)
        triangle, beta = (np.frombuffer(b"".join(each), self._dtype) for each in pieces)
        return back_substitute(triangle, beta)


def pursue_from_gram(
    gram: Floats, norms: Floats, targets: from_gram.Targets, count: int, most_growth: float
) -> from_gram.Paths:
    """Do as ``from_gram.pursue_each`` does, and call that where there is no core."""
    if core is None:
        return from_gram.pursue_each(gram, norms, targets, count, most_growth)
    stops = Stops(count, 1, 0.0, 0.0, MAX_ATOMS)
    return from_gram.Paths._make(
        core.solve_from_gram(gram, norms, *targets, stops, most_growth, allowed_threads)
    )
