"""The routes ``lockstep`` and ``refined``: a batch goes through the screened loop in chunks."""

import math
from functools import partial

from ompsr._solvers.core.arrays import Ints
from ompsr._solvers.core.outcomes import Collector, Outcomes, consecutive
from ompsr._solvers.fast.costs import SHARED, Problem, spare_bytes
from ompsr._solvers.fast.int8.product import GROUP
from ompsr._solvers.fast.int8.remainders import remainders_of
from ompsr._solvers.fast.qr.chunks import in_chunks, run_to_end
from ompsr._solvers.fast.qr.loop import atoms_of, bursts
from ompsr._solvers.fast.task import Task
from ompsr._solvers.runtime.threads import available


def in_lockstep(task: Task, collector: Collector, problem: Problem, refined: bool = False) -> None:
    """If ``refined``, close calls go to the remainders before an atom is fetched."""
    dictionary, signals, stops, *_ = task
    atoms = atoms_of(dictionary)
    if problem.signals * stops.capacity > dictionary.n_atoms:
        atoms = atoms._replace(columns=dictionary.near_columns())
    if refined:
        atoms = atoms._replace(remainders=remainders_of(dictionary))
    # On its own, a thread needs enough signals to be bound by arithmetic and not by reading the
    # int8 copy. With fewer, all threads share each iteration of one chunk.
    width, entries = _width(problem, refined, available()), problem.entries
    shared = entries >= SHARED and width < GROUP * (3 if entries >= 2**24 else 1)
    width = _width(problem, refined, 1) if shared else width

    def solve(chunk: Ints) -> Outcomes:
        loop = partial(bursts, atoms, stops=stops, most=stops.capacity)
        return run_to_end(task, signals[:, consecutive(chunk)].T, atoms.norms, loop)

    cost = problem.signals * entries * stops.capacity / stops.block_size / 4
    in_chunks(solve, collector, width, 0 if shared else cost, blas=False)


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
