"""The one driver of the compiled QR loop, for one signal or many.

A route is a list of *stages*. Each advances a chunk, with pauses, until no run can go on. A run
that one stage finds too slow goes on in the next, from where it is.
"""

import math
from collections.abc import Callable, Iterator, Sequence

from ompsr._solvers.core.arrays import Ints
from ompsr._solvers.core.stops import GOING, TOO_SLOW, UNLIMITED
from ompsr._solvers.core.task import Outlet, Task
from ompsr._solvers.fast.int8.product import GROUP
from ompsr._solvers.fast.qr.chunk import Chunk
from ompsr._solvers.runtime.threads import abandoned, available, in_chunks

Stage = Callable[[Chunk], Iterator[None]]

# Iterations between two looks at a watched run, which bounds the work past a callback's stop.
_WATCHED = 16
# Bytes of a chunk that stay in cache, and the signals that share Φ and Python's time well.
_CACHED, _FEWEST, _MOST = 2**22, GROUP, 64 * GROUP
# Entries of Φ from which threads do better to share each iteration than to read Φ for few signals.
SHARED = 2**22


def drive(
    stages: Sequence[Stage],
    task: Task,
    which: Ints,
    outlet: Outlet,
    together: bool = True,
    widened: bool = False,
) -> None:
    """Signals share a chunk if ``together``. With ``widened``, a small Φ is copied to float64."""
    count, k, stops = len(which), task.expected_atoms, task.stops
    if count > 1:
        task = task._replace(dictionary=task.dictionary.for_batch(count, k, widened))
    watched = outlet.callback is not None or outlet.progress.counts_atoms
    width, threads = _shares(task, count) if together and count > 1 and not watched else (1, 1)
    affordable = task.dictionary.spare_bytes // (threads * width * _atom_bytes(task))
    blocks = math.ceil(max(min(affordable, 4 * k), 1) / stops.block_size)
    room = min(blocks * stops.block_size, stops.capacity)

    def solve(signals: Ints) -> None:
        chunk = Chunk(task, signals, room, _WATCHED if watched else UNLIMITED)
        route = _advance(stages, chunk, outlet if watched else None)
        if not abandoned():
            outlet.add(signals, chunk.outcomes(), route)

    cost = count * (task.dictionary.entries / 4 + _atom_bytes(task) * k) * k / stops.block_size
    in_chunks(solve, which, width, cost if threads > 1 else 0, GROUP)


def _advance(stages: Sequence[Stage], chunk: Chunk, watcher: Outlet | None) -> str:
    """Bring all runs to their end, and name the stage that did most of the iterations."""
    work: dict[str, int] = {}
    for stage in stages:
        reasons = _complete(stage, chunk, watcher)
        work[stage.__name__] = sum(chunk.runs.n_iter.tolist()) - sum(work.values())
        if TOO_SLOW not in reasons:
            break
        chunk.runs.reasons[chunk.runs.reasons == TOO_SLOW] = GOING
    return max(work, key=work.__getitem__)


def _complete(stage: Stage, chunk: Chunk, watcher: Outlet | None) -> list[int]:
    """Run the stage with ever more room. Returns the stop reasons, or none if it is interrupted."""
    while True:
        for _ in stage(chunk):
            if abandoned() or (watcher and chunk.interrupted(watcher)):
                return []
        if GOING not in (reasons := chunk.runs.reasons.tolist()):
            return list(reasons)
        chunk.grow()


def _atom_bytes(task: Task) -> int:
    """Of the basis, for each atom that a run takes."""
    return int(8 * task.dictionary.n_rows * (task.signals.dtype.itemsize // 8) ** 2)


def _shares(task: Task, count: int) -> tuple[int, int]:
    """The most signals in a chunk, and the threads that each work on a chunk of their own."""
    dictionary, k, threads = task.dictionary, task.expected_atoms, available()
    scores = task.signals.dtype.itemsize * dictionary.n_atoms
    each = _atom_bytes(task) * (k + 3) + 4 * k * k + scores
    # More signals spread the cost of reading Φ, but push their bases out of cache.
    wanted = min(max(max(2 * dictionary.entries, _CACHED) // each, _FEWEST), _MOST)
    affordable = int(0.9 * (dictionary.spare_bytes - dictionary.entries) / each)
    few = min(affordable, count) < threads * GROUP * (3 if dictionary.entries >= 4 * SHARED else 1)
    if affordable < threads or (few and dictionary.entries >= SHARED):
        threads = 1
    return max(1, min(wanted, affordable // threads, count)), threads
