"""The one module that imports the core. It gives the core the ordinary case, as arrays.

A signal that the core hands back stays unsolved, and so do all of a call that it does not serve.
"""

import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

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
from ompsr._solvers.options import Limits, Options
from ompsr._solvers.outcomes import Collector, Outcomes
from ompsr._solvers.prepared import Matrix
from ompsr._solvers.reference import from_gram
from ompsr._solvers.reference.growing import back_substitute
from ompsr._solvers.stops import Stops, least_independence
from ompsr._solvers.threads import allowed_threads
from ompsr._solvers.variants import NO_VARIANTS

CPU_VARIABLE = "OMPSR_CPU"
# The instruction sets, from the highest down.
LEVELS = ("avx512-vnni", "avx2", "neon", "portable", "reference")
ROUTES = ("exact", "screened", "gram", "guess")
# Entries of Y that are converted at a time, and of a real Φ that may be copied to suit a complex Y.
_CHUNK, _COPIED = 2**20, 2**22


def _load() -> tuple[Any, str]:
    highest = os.environ.get(CPU_VARIABLE) or LEVELS[0]
    if highest not in LEVELS:
        raise ValueError(f"{CPU_VARIABLE} must be one of {', '.join(LEVELS)}, not {highest!r}")
    for level in LEVELS[LEVELS.index(highest) : -1]:
        name = level.replace("-", "_")
        with suppress(ImportError):  # it was not built, or its int8 product has failed its check
            if getattr(importlib.import_module("ompsr._core.cpu"), name):
                return importlib.import_module(f"ompsr._core.{name}"), level
    return None, "reference"


core, LEVEL = _load()
# A digest of the core's source files.
SOURCES: str = core.sources if core else "reference"


def absence() -> str | None:
    """What to tell a user who lacks the core, and has not asked to do without."""
    if core or os.environ.get(CPU_VARIABLE) == "reference":
        return None
    return (
        "The compiled core is missing, so `fast` runs in NumPy, to the same atoms but slowly. "
        "Install GCC or Clang and Python's headers, and then install ompsr again."
    )


class _Forced(NamedTuple):
    route: int | None = None
    eager: bool = False  # whether threads share out even the smallest work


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


class _Extras(NamedTuple):
    """The variants, as the core takes them."""

    ols: bool
    positive: bool
    leave_one_out: bool
    penalty: float
    include: Ints | None
    exclude: Ints | None
    roots: Floats | None  # √w, a row a signal, if each has weights of its own
    squares: Any  # and then |Φ|², for the atoms' norms under them


def solve(
    matrix: Matrix,
    given: Numbers,
    options: Options,
    all_limits: list[Limits],
    collector: Collector,
    observer: Observer,
) -> None:
    if core is None or not _serves(matrix, given, options, observer):
        return
    # Weights so extreme that products leave float64 are for the reference, which scales them.
    with suppress(FloatingPointError):
        dictionary, squares = _dictionaries(matrix, given, options.variants.weights)
        for limits in all_limits:
            for which, signals, roots in _chunks(given, limits.signals, matrix.dtype, options):
                extras = _extras(options, limits, which, roots, squares)
                dtype = working_type(signals.dtype)
                solved_before = collector.count - collector.missing
                answer = core.solve(
                    dictionary,
                    signals,
                    limits.stops,
                    options.normalize,
                    least_independence(matrix.dtype),
                    dictionary is matrix.for_the_core,
                    extras,
                    allowed_threads,
                    _Watcher(observer, which, dtype) if observer.wants_iterations else None,
                    partial(_count, observer, solved_before) if options.progress else None,
                    *_forced,
                )
                if answer is None:  # Φ has a column that is not finite, or is far from unit size
                    return
                collector.add(which, Outcomes(*answer[1:]), ROUTES[answer[0]])
                observer.solved(collector.count - collector.missing)


def _serves(matrix: Matrix, given: Numbers, options: Options, observer: Observer) -> bool:
    variants, (n_rows, d) = options.variants, matrix.shape
    if options.method != "fast" or matrix.entries is None or n_rows >= 2**31:
        return False
    is_dense = not isinstance(matrix.entries, Columns)
    if _must_widen(matrix, given) and is_dense and n_rows * d > _COPIED:
        return False
    if variants.joint or variants.groups is not None:
        return False
    # Under such a weight, an atom's squared norm could underflow and pass for a zero atom's.
    if variants.weights is not None and _least_positive(variants.weights) < 1e-100:
        return False
    # Where atoms leave, the run's earlier states cannot be read off its last factors.
    looks_back = variants.criterion or observer.wants_iterations
    return not (variants.positive and (variants.ols or looks_back))


def _must_widen(matrix: Matrix, given: Numbers) -> bool:
    return given.dtype.kind == "c" and matrix.dtype.kind != "c"


def _least_positive(weights: Numbers) -> float:
    return float(weights.min(initial=1, where=weights > 0))


def _dictionaries(matrix: Matrix, given: Numbers, weights: Numbers | None) -> tuple[Any, Any]:
    """The core's view of Φ, and of |Φ|² if each signal has weights of its own."""
    entries: Any = matrix.entries
    if weights is None and not _must_widen(matrix, given):
        if not matrix.is_prepared:
            return _view(entries), None
        if matrix.for_the_core is None:
            matrix.for_the_core = _view(entries)
        return matrix.for_the_core, None
    values = entries.values if isinstance(entries, Columns) else entries
    values, squares = values.astype(working_type(matrix.dtype, given.dtype), copy=False), None
    with np.errstate(all="raise"):
        if weights is not None and weights.shape[1] == 1:
            roots = np.sqrt(weights, dtype=float)
            values = values * (roots[entries.rows, 0] if isinstance(entries, Columns) else roots)
        elif weights is not None:
            squares = _view(entries, np.abs(values) ** 2)
    return _view(entries, values), squares


def _view(entries: Numbers | Columns, values: Numbers | None = None) -> Any:
    """Of these entries, or of other values in their places."""
    if not isinstance(entries, Columns):
        return core.Dictionary(readable(entries if values is None else values))
    rows = np.require(entries.rows, np.int32, ["C", "ALIGNED"])
    starts = np.require(entries.starts, np.int64, ["C", "ALIGNED"])
    values = readable(entries.values if values is None else values)
    return core.Dictionary(entries.shape[0], values, rows, starts)


def _chunks(
    given: Numbers, signals: Ints, matrix_type: np.dtype[Any], options: Options
) -> Iterator[tuple[Ints, Numbers, Floats | None]]:
    """Y itself if the core can read it, or else copies of a few columns times their √w."""
    weights, dtype = options.variants.weights, working_type(matrix_type, given.dtype)
    is_whole = len(signals) * len(given) == given.size
    if weights is None and is_whole and is_readable(given) and given.dtype.kind == dtype.kind:
        yield signals, given, None
        return
    for which in bands(signals, len(given), _CHUNK):
        part, roots = given.reshape(len(given), -1)[:, consecutive(which)], None
        with np.errstate(all="raise", invalid="ignore"):
            part = np.array(part, dtype, order="F")
            if weights is not None:
                own = weights if weights.shape[1] == 1 else weights[:, consecutive(which)]
                roots = np.sqrt(own, dtype=float, order="F")
                part = np.where(roots > 0, part * roots, 0)
        yield which, part, roots


def _extras(
    options: Options, limits: Limits, which: Ints, roots: Floats | None, squares: Any
) -> _Extras | None:
    if (variants := options.variants) is NO_VARIANTS:
        return None
    return _Extras(
        variants.ols,
        variants.positive,
        variants.criterion == "loo",
        limits.penalty,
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
        self._place, self._atoms = -1, b""
        self._parts: list[tuple[bytes, bytes]] = []

    def __call__(
        self, place: int, atoms: bytes, beta: bytes, columns: bytes, r_norm: float
    ) -> bool:
        if place != self._place:
            self._place, self._atoms, self._parts = place, b"", []
        self._atoms += atoms
        self._parts.append((columns, beta))
        signal, n_iter = self._signals.item(place), len(self._parts)
        fit = partial(self._fit, self._parts, n_iter)
        support = np.frombuffer(self._atoms, np.intp)
        return self._observer.interrupts(signal, n_iter, support, r_norm, fit)

    def _fit(self, parts: list[tuple[bytes, bytes]], n_iter: int) -> Numbers:
        pieces = zip(*parts[:n_iter], strict=True)
        triangle, beta = (np.frombuffer(b"".join(each), self._dtype) for each in pieces)
        return back_substitute(triangle, beta)


def pursue_from_gram(
    gram: Floats, norms: Floats, products: Floats, stops: Stops, *sizes: float
) -> from_gram.Path:
    """As ``from_gram.pursue`` does, and by it where there is no core."""
    if core is None:
        return from_gram.pursue(gram, norms, products, stops, *sizes)
    support, inverse, beta = core.solve_from_gram(gram, norms, products, stops, *sizes)
    return from_gram.Path(np.frombuffer(support, np.intp), inverse, np.frombuffer(beta))
