"""The six routes, and the choice among them. A route only makes the plain answer come sooner.

The choice never reads a clock. ``tools/routes.py`` shows where it is not the quickest.
"""

from collections.abc import Iterator, Set
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial

from ompsr._solvers.core.arrays import Ints
from ompsr._solvers.core.task import Outlet, Route, Task
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.dictionaries.sparse import Sparse
from ompsr._solvers.fast.gram.batch import gram
from ompsr._solvers.fast.guess.rounds import guess
from ompsr._solvers.fast.int8.product import MAX_ROWS
from ompsr._solvers.fast.qr.drive import drive
from ompsr._solvers.fast.qr.exact import exact
from ompsr._solvers.fast.qr.screened import round_ahead, screened
from ompsr._solvers.fast.tall import shorten
from ompsr._solvers.plain.route import plain
from ompsr._solvers.runtime import compiling

# Exact passes over Φ that cost as much as its int8 copy and the screened passes in their place.
_PASSES_FOR_INT8 = 8
# Entries of Φ below which an exact pass is as quick as coding a residual, and entries in all
# passes below which they are as quick as setting up the screen.
_ENTRIES_FOR_INT8, _WORK_FOR_INT8 = 2**14, 2**20
# What an iteration costs besides screening d atoms, in atoms screened: fetching the winner, and
# orthogonalising it against each atom that is taken.
_FETCHING, _PROJECTING = 600, 10
# Atoms screened that cost as much as an entry of ΦᵀΦ.
_ATOMS_FOR_GRAM = 2.5
# Rows of Φ whose products cost as much as storing and rounding that entry.
_ROUNDING = 100
# How much slower one signal screens, as it shares the reading of Φ with no other.
_ALONE = 3
# Atoms up to which ΦᵀΦ may take what it needs, and up to which a prepared Φ always gets one.
_AFFORDABLE, _KEPT = 4096, 2048
# Rows for each atom, and entries of Φ, from which a problem is worth shortening.
_TALL, _ENTRIES_TO_SHORTEN = 4, 2**20
# Atoms, and entries of Φ, from which guessing repays the fixed cost of its rounds.
_ATOMS_TO_GUESS, _ENTRIES_TO_GUESS = 96, 2**21
# Entries from which no cache holds the int8 copy, so that sparing even a few passes repays
# guessing, and rows from which nearly all of a few guesses hold.
_UNCACHED, _ROWS_TO_GUESS = 3 * 2**23, 512


def choose(task: Task, signals: int, routes: Set[str]) -> str:
    """The quickest of these routes for so many signals."""
    dictionary, k = task.dictionary, task.expected_atoms
    n, d, entries = dictionary.n_rows, dictionary.n_atoms, dictionary.entries
    passes, kept = signals * k / task.stops.block_size, "kept" in dictionary.known
    screening = passes * (_ALONE if signals == 1 else 1) * (d + _FETCHING + _PROJECTING * k)
    forming = _ATOMS_FOR_GRAM * d * d * (1 + _ROUNDING / n)
    gram_repaid = screening >= forming or (kept and d <= _KEPT)
    gram_fits = d <= max(_AFFORDABLE, min(signals, 2 * _AFFORDABLE)) or n >= _TALL * d
    if "gram" in routes and gram_repaid and gram_fits and (signals > 1 or kept):
        return "gram"
    if "tall" in routes and gram_repaid and n >= _TALL * d and entries >= _ENTRIES_TO_SHORTEN:
        return "tall"
    enough_passes = kept or passes >= _PASSES_FOR_INT8
    enough_work = entries >= _ENTRIES_FOR_INT8 and passes * entries >= _WORK_FOR_INT8
    many_atoms = k >= _ATOMS_TO_GUESS and entries >= _ENTRIES_TO_GUESS
    uncached = k >= _PASSES_FOR_INT8 and entries >= _UNCACHED and n >= _ROWS_TO_GUESS
    if "guess" in routes and signals <= 2 and (many_atoms or uncached):
        return "guess"
    if "screened" in routes and enough_passes and enough_work:
        return "screened"
    return "exact" if "exact" in routes else "plain"


def able(task: Task, watched: bool) -> frozenset[str]:
    """The compiled routes that can solve this task; ``watched`` if there is a callback."""
    dictionary, variants = task.dictionary, task.variants
    is_matrix = isinstance(dictionary, (Dense, Sparse))
    if task.method != "fast" or not is_matrix or not task.stops.capacity:
        return frozenset()
    if variants.positive and (watched or variants.criterion):
        return frozenset()  # its path cannot be read off its last factors
    routes = _COMPILED - {"gram"} if watched else _COMPILED
    for name in variants.names:
        routes &= _SERVING[name]
    if variants.criterion == "loo":  # it needs the basis, on the caller's rows
        routes -= {"gram", "tall"}
    is_complex = task.signals.dtype.kind == "c"
    if not isinstance(dictionary, Dense) or is_complex != (dictionary.dtype.kind == "c"):
        return routes & {"exact"}
    if dictionary.n_rows * (1 + is_complex) > MAX_ROWS:
        routes -= {"screened", "guess"}
    return routes & {"exact", "screened"} if is_complex else routes


def run(task: Task, which: Ints, outlet: Outlet) -> None:
    """Solve these signals. Those that trip a route's guard go to the best of the others."""
    routes = able(task, outlet.callback is not None)
    if routes and not task.dictionary.compiled:
        plain(task, which, outlet, gives_up=compiling.Stopwatch().has_run_out)
        task = task._replace(dictionary=task.dictionary.twin(compiled=True))
    while len(which := outlet.collector.unsolved(which)):
        name = choose(task, len(which), routes)
        if (forced := _forced.get()) and not outlet.route:  # within ``tall``, the choice is free
            name = forced if forced in routes else "plain"
        ROUTES[name](task, which, outlet)
        # The routes of the QR loop have the same guards.
        routes -= {name} if name in {"gram", "tall"} else {"guess", "screened", "exact"}


def _screened(task: Task, which: Ints, outlet: Outlet) -> None:
    round_ahead(task, len(which))
    drive([screened, exact], task, which, outlet)


def _tall(task: Task, which: Ints, outlet: Outlet) -> None:
    for short_task, shortened in shorten(task, which):
        run(short_task, shortened, replace(outlet, route="tall"))


ROUTES: dict[str, Route] = {
    "plain": plain,
    "exact": partial(drive, [exact], widened=True),
    "screened": _screened,
    "gram": gram,
    "guess": partial(drive, [guess, screened, exact], together=False),
    "tall": _tall,
}
_COMPILED = frozenset(ROUTES) - {"plain"}
# The compiled routes that can run each variant.
_SERVING: dict[str, Set[str]] = {
    "exclude": _COMPILED,
    "criterion": _COMPILED,
    "include": {"exact", "screened", "tall"},
    "ols": {"exact", "gram", "tall"},
    "positive": {"exact", "tall"},
    "weights": {"exact"},
    "joint": set(),
    "groups": set(),
}
_forced: ContextVar[str | None] = ContextVar("route", default=None)


@contextmanager
def only(name: str) -> Iterator[None]:
    """Take this route wherever it applies, and else the plain one: to test, load or time it."""
    compiling.turn_on()
    token = _forced.set(name)
    try:
        yield
    finally:
        _forced.reset(token)
