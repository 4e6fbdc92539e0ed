"""The routes ``lockstep`` and ``refined``: a batch goes through the screened loop in chunks."""

import math

from ompsr._solvers.core.arrays import Numbers, enlarged
from ompsr._solvers.core.outcomes import Collector, Outcomes, consecutive
from ompsr._solvers.core.stops import FULL_RANK, GOING, Stops
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.costs import SHARED, Problem, spare_bytes
from ompsr._solvers.fast.int8.product import GROUP
from ompsr._solvers.fast.int8.remainders import remainders_of
from ompsr._solvers.fast.lockstep.loop import atoms_of, bursts
from ompsr._solvers.fast.lockstep.runs import Runs, allocate_runs, begin, finish
from ompsr._solvers.fast.lockstep.screen import Atoms
from ompsr._solvers.runtime.threads import abandoned, available, split

# Iterations for which a run without a count has room at first.
_ROOM = 32


def in_lockstep(
    dictionary: Dense,
    signals: Numbers,
    stops: Stops,
    collector: Collector,
    problem: Problem,
    refined: bool = False,
) -> None:
    """If ``refined``, close calls go to the remainders before an atom is fetched."""
    atoms, unsolved = atoms_of(dictionary), collector.unsolved
    if len(unsolved) * stops.capacity > dictionary.n_atoms:
        atoms = atoms._replace(columns=dictionary.near_columns())
    if refined:
        atoms = atoms._replace(remainders=remainders_of(dictionary))
    # On its own, a thread needs enough signals to be bound by arithmetic and not by reading the
    # int8 copy. With fewer, all threads share each iteration of one chunk.
    width, entries = _width(problem, refined, available()), problem.entries
    shared = entries >= SHARED and width < GROUP * (3 if entries >= 2**24 else 1)
    width = _width(problem, refined, 1) if shared else width
    chunks = [unsolved[start : start + width] for start in range(0, len(unsolved), width)]

    def solve_chunks(first: int, last: int) -> None:
        for chunk in chunks[first:last]:
            if not abandoned():
                collector.add(chunk, _solve(atoms, signals[:, consecutive(chunk)], stops))

    cost = len(unsolved) * entries * stops.capacity / stops.block_size / 4
    split(solve_chunks, len(chunks), 0 if shared else cost)


def _width(problem: Problem, refined: bool, threads: int) -> int:
    """The signals in a chunk, if each of so many threads holds one."""
    n, d, k = problem.n_rows, problem.n_atoms, problem.atoms
    spare = spare_bytes(problem) - n * d * (1 + refined) - 2**23  # the last for part-filled pages
    each = 8 * n * (k + 2) + 4 * k * k + 4 * d
    # More signals spread the cost of reading the int8 copy, but push their bases out of cache.
    groups = max(1, min(8, max(2 * n * d, 2**20) // each // GROUP))
    most = max(1, min(groups * GROUP, int(0.9 * spare / threads / each)))
    most -= most % GROUP if most > GROUP else 0
    width = math.ceil(problem.signals / (threads * math.ceil(problem.signals / most / threads)))
    return GROUP * math.ceil(width / GROUP) if width > GROUP else width


def _solve(atoms: Atoms, signals: Numbers, stops: Stops) -> Outcomes:
    """One chunk, whose bases are freed before the next one's are allocated."""
    (n_rows, count), room = signals.shape, stops.capacity
    if stops.at_capacity == FULL_RANK:
        room = min(room, _ROOM * stops.block_size)
    runs = allocate_runs(Outcomes.allocate(count, room), n_rows)
    runs.residuals[:] = signals.T
    begin(runs, stops)
    while not any(abandoned() for _ in bursts(atoms, runs, stops, stops.capacity)):
        if not (runs.reasons == GOING).any():
            break
        room = min(2 * room, stops.capacity)
        larger = allocate_runs(Outcomes.allocate(count, room), n_rows)
        runs = Runs._make(enlarged(old, *new.shape) for old, new in zip(runs, larger, strict=True))
    finish(runs, atoms.norms, atoms.units)
    return Outcomes._make(runs[: len(Outcomes._fields)])
