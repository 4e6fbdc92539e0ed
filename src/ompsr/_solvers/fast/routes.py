"""The table of routes, and the four moments at which ``fast`` takes the cheapest that applies.

A route only makes the plain loop's answer come sooner. The choice never reads a clock.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial
from typing import Any, NamedTuple, cast

import numpy as np

from ompsr._solvers.core.options import Options
from ompsr._solvers.core.outcomes import Collector, Outcomes
from ompsr._solvers.core.stops import FULL_RANK, UNLIMITED, Stops
from ompsr._solvers.core.variants import NO_VARIANTS, Variants
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.dictionaries.dense import SMALL_COPY, Dense
from ompsr._solvers.dictionaries.sparse import Sparse
from ompsr._solvers.fast import costs
from ompsr._solvers.fast.costs import Problem
from ompsr._solvers.fast.gram.batch import in_gram_space
from ompsr._solvers.fast.gram.stream import streamed
from ompsr._solvers.fast.guess.rounds import guessed
from ompsr._solvers.fast.int8.product import MAX_ROWS
from ompsr._solvers.fast.qr.batch import in_lockstep
from ompsr._solvers.fast.qr.complex import shortlisted
from ompsr._solvers.fast.qr.direct import directly
from ompsr._solvers.fast.qr.single import screened
from ompsr._solvers.fast.qr.small import small
from ompsr._solvers.fast.tall import shorten
from ompsr._solvers.fast.task import Task
from ompsr._solvers.plain.loop import Step, Steps, pursue
from ompsr._solvers.plain.qr import IncrementalQR
from ompsr._solvers.prepared import Prepared, as_dictionary
from ompsr._solvers.runtime.compiling import charge, kernels_on


class Route(NamedTuple):
    applies: Callable[[Problem], bool]
    cost: Callable[[Problem], float]
    run: Callable[..., Any]
    variants: Collection[str] = ()  # those that it can run


def _real(p: Problem) -> bool:
    return p.is_dense and not p.is_complex


def _codable(p: Problem) -> bool:
    return _real(p) and p.n_rows <= MAX_ROWS


def _complex(p: Problem) -> bool:
    return p.is_dense and p.is_complex and 2 * p.n_rows <= MAX_ROWS


def _direct(p: Problem) -> bool:
    """Screening serves the rest. Least squares' weights cannot follow an atom that leaves."""
    return (bool(p.variants) or not _real(p)) and not {"ols", "positive"} <= p.variants


def _plain(qr: IncrementalQR, dictionary: Dictionary, stops: Stops) -> Iterator[list[Step]]:
    return ([step] for step in pursue(qr, stops.block_size))


_ALL = set(Variants._fields)
ROUTES = {
    # At once: a small problem in one compiled call, before any check.
    "small": Route(_codable, costs.small, small),
    "streamed": Route(lambda p: bool(p.known), costs.streamed, streamed),
    # Shortened: the same problem with fewer rows, for any of the routes below.
    "tall": Route(_real, costs.tall, shorten, _ALL - {"weights"}),
    # Together: the signals of a batch. Those that are left go one by one.
    "gram": Route(_real, costs.gram, in_gram_space, {"ols"}),
    "lockstep": Route(_codable, costs.lockstep, in_lockstep),
    "refined": Route(_codable, costs.refined, partial(in_lockstep, refined=True)),
    "direct": Route(_direct, costs.direct, directly, _ALL - {"joint"}),
    "one by one": Route(lambda p: True, costs.one_by_one, lambda *_: None, _ALL),
    # Step by step: one signal, which may change its route as it goes.
    "plain": Route(lambda p: True, costs.plain, _plain, _ALL),
    "screened": Route(_codable, costs.screened, screened, {"include"}),
    "guess": Route(_codable, costs.guessed, guessed, {"include"}),
    "complex": Route(_complex, costs.shortlisted, shortlisted, {"include"}),
}
AT_ONCE = ("small", "streamed")
TOGETHER = ("gram", "lockstep", "refined", "direct", "one by one")
STEPWISE = ("plain", "screened", "guess", "complex")

_FLOATS = np.dtype(np.float64), np.dtype(np.float32)
_forced: ContextVar[str | None] = ContextVar("route", default=None)


@contextmanager
def only(name: str) -> Iterator[None]:
    """Take this route wherever it applies, and else the plain loop: to test, load or time it."""
    charge()
    token = _forced.set(name)
    try:
        yield
    finally:
        _forced.reset(token)


def cheapest(names: Iterable[str], problem: Problem, forced: str | None) -> str | None:
    """None if no route of these is worth taking."""
    names = [name for name in names if problem.variants.issubset(ROUTES[name].variants)]
    names = [name for name in names if ROUTES[name].applies(problem)]
    if forced is not None:
        return forced if forced in names else None
    cost, name = min(((ROUTES[n].cost(problem), n) for n in names), default=(math.inf, None))
    return name if cost < math.inf else None


def at_once(A: Any, Y: Any, axes: int, options: Options) -> Outcomes | None:
    """None for a problem that is not small and ordinary, faulty ones included."""
    watched = options.callback is not None or options.progress
    if options.method != "fast" or watched or options.variants is not NO_VARIANTS:
        return None
    if not kernels_on():
        return None
    matrix = A
    if prepared := isinstance(A, Prepared):
        A = as_dictionary(A, options.normalize)
        matrix = A.matrix if isinstance(A, Dense) else None
    if not (_readable(matrix, 2) and _readable(Y, axes) and len(Y) == len(matrix)):
        return None
    (n, d), count = matrix.shape, Y.size // len(Y)
    stops, flags = options.stops(n, d, A.dtype, Y.dtype), matrix.flags
    layout = n, d, matrix.itemsize, flags.f_contiguous
    name = _small_route(layout, count, stops, prepared, _forced.get())
    if not (name and flags.forc and flags.aligned):
        return None
    signals = np.array(Y.T, float, order="C", ndmin=2)
    out = Outcomes.allocate(count, stops.capacity)
    return out if ROUTES[name].run(A, signals, options.normalize, stops, out) else None


def _readable(array: Any, axes: int) -> bool:
    return (
        type(array) is np.ndarray
        and array.ndim == axes
        and array.dtype in _FLOATS
        and 0 < array.nbytes <= SMALL_COPY
    )


@lru_cache(256)  # choosing would take as long as solving
def _small_route(
    layout: tuple[int, int, int, bool], count: int, stops: Stops, prepared: bool, forced: str | None
) -> str | None:
    sizes = count, stops.block_size, stops.capacity, _expected(stops, layout[0])
    known = frozenset(["codes"] * prepared)
    return cheapest(AT_ONCE, Problem(*layout, False, *sizes, known=known), forced)


def weigh_compiling(task: Task) -> None:
    """Count what this call would cost without kernels, which may be enough to turn them on."""
    if not kernels_on() and isinstance(task.dictionary, (Dense, Sparse)):
        problem = _describe(task)
        charge((1 if task.variants.joint else problem.signals) * costs.plain(problem) / 1e9)


def shortened(task: Task) -> Task:
    """The task with fewer rows if that is the cheapest way, or else as it is."""
    problem = task.dictionary.n_rows > task.dictionary.n_atoms and _problem(task)
    if problem and cheapest(("tall", *TOGETHER), problem, _forced.get()) == "tall":
        return cast(Task, ROUTES["tall"].run(task))
    return task


def together(task: Task, collector: Collector) -> None:
    """Solve what can be solved as a batch; a signal that trips a guard goes to the next route."""
    names = list(TOGETHER)
    while (count := len(collector.unsolved)) and (problem := _problem(task)):
        problem = problem._replace(signals=count)
        if (name := cheapest(names, problem, _forced.get())) in {None, "one by one"}:
            return
        ROUTES[name].run(task, collector, problem)
        # The two forms of lockstep have the same guards.
        tried = {"lockstep", "refined"} if name in {"lockstep", "refined"} else {name}
        names = [other for other in names if other not in tried]


def steps(qr: IncrementalQR, stops: Stops, variants: Variants) -> Steps:
    """One signal's iterations. The route is chosen again as the run shows how long it will be."""
    names, c = list(STEPWISE), stops.block_size
    stops = stops._replace(max_iter=UNLIMITED, included=0)  # a route counts from where it starts
    task = Task(qr.dictionary, qr.y[:, None], stops, variants, qr.dictionary.normalize)
    # With a count, plan for enough iterations to repay the int8 copy; without one, first look.
    ahead = float(c if stops.at_capacity == FULL_RANK else 8 * c)

    def choice() -> str:
        problem = _problem(task)
        if problem is None:
            return "plain"
        problem = problem._replace(taken=qr.size, atoms=int(min(qr.size + ahead, qr.capacity)))
        return cheapest(names, problem, _forced.get()) or "plain"

    name = choice()
    while qr.size < qr.capacity:
        size, before = qr.size, qr.residual_norm
        for burst in ROUTES[name].run(qr, qr.dictionary, stops):
            yield from burst
            # Guessing has paid for its pool, and ends by itself.
            if name != "guess" and qr.size > 1.25 * size:
                # A run that has gone on for long tends to go on for as long again.
                ahead = max(qr.size, _to_go(before, qr.residual_norm) * (qr.size - size))
                size, before = qr.size, qr.residual_norm
                if choice() != name:
                    break
        else:  # no atom is left, or a guard has tripped
            if name == "plain":
                return
            names.remove(name)
        name = choice()


def _to_go(before: float, after: float) -> float:
    """Spans that are left at the least, if each takes as much off ‖r‖² as the last did."""
    ratio = (after / before) ** 2
    return ratio / (1 - ratio) if ratio < 1 else math.inf


def _expected(stops: Stops, n_rows: int) -> int:
    """The atoms to plan for."""
    counted = stops.at_capacity != FULL_RANK
    return stops.capacity if counted else min(stops.capacity, max(32, n_rows // 8))


def _problem(task: Task) -> Problem | None:
    """None where only the plain loop can run."""
    if isinstance(task.dictionary, (Dense, Sparse)) and task.stops.capacity and kernels_on():
        return _describe(task)
    return None


def _describe(task: Task) -> Problem:
    dictionary, signals, stops, variants, _ = task
    matrix, (n, count) = dictionary.matrix, signals.shape
    is_complex = "c" in matrix.dtype.kind + signals.dtype.kind
    sizes = count, stops.block_size, stops.capacity, _expected(stops, n)
    shape = Problem(n, dictionary.n_atoms, matrix.dtype.itemsize, True, is_complex, *sizes)
    if isinstance(dictionary, Sparse):
        return shape._replace(nonzeros=matrix.nnz, variants=variants.names)
    by_column = matrix.flags.f_contiguous
    return shape._replace(by_column=by_column, known=dictionary.known, variants=variants.names)
