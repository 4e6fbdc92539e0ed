"""A batch in lockstep goes in chunks, each with room that grows as its runs do."""

from collections.abc import Callable, Iterator

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, enlarged, working_type
from ompsr._solvers.core.outcomes import Collector, Outcomes
from ompsr._solvers.core.stops import FULL_RANK, GOING
from ompsr._solvers.fast.qr.runs import Runs, allocate_runs, begin, finish
from ompsr._solvers.fast.task import Task
from ompsr._solvers.runtime.threads import abandoned, split

# Iterations for which a run without a count has room at first.
_ROOM = 32


def in_chunks(
    solve: Callable[[Ints], Outcomes], collector: Collector, width: int, cost: float, blas: bool
) -> None:
    unsolved = collector.unsolved
    chunks = [unsolved[start : start + width] for start in range(0, len(unsolved), width)]

    def solve_chunks(first: int, last: int) -> None:
        for chunk in chunks[first:last]:
            if not abandoned():
                collector.add(chunk, solve(chunk))

    split(solve_chunks, len(chunks), cost, blas)


def run_to_end(
    task: Task, signals: Numbers, atom_norms: Floats, loop: Callable[[Runs], Iterator[None]]
) -> Outcomes:
    """``loop`` iterates, with pauses, until no run that goes on has room."""
    (count, n_rows), stops = signals.shape, task.stops
    dtype, room = working_type(task.dictionary.dtype, signals.dtype), stops.capacity
    if stops.at_capacity == FULL_RANK:
        room = min(room, _ROOM * stops.block_size)

    def allocate(iterations: int) -> Runs:
        atoms = min(iterations, stops.capacity)
        return allocate_runs(Outcomes.allocate(count, atoms, dtype, iterations - atoms), n_rows)

    runs = allocate(room)
    runs.residuals[:] = signals
    begin(runs, stops)
    while not any(abandoned() for _ in loop(runs)) and (runs.reasons == GOING).any():
        room *= 2
        runs = Runs._make(
            old if old.shape == new.shape else enlarged(old, *new.shape)
            for old, new in zip(runs, allocate(room), strict=True)
        )
    finish(runs, np.atleast_2d(atom_norms), task.dictionary.units)
    return Outcomes._make(runs[: len(Outcomes._fields)])
