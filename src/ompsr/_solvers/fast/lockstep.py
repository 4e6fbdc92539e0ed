"""Signals advance together, and one int8 product an iteration screens all their residuals."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ompsr._solvers.arrays import Numbers
from ompsr._solvers.dense import Dense
from ompsr._solvers.fast import remainders
from ompsr._solvers.fast.quantise import bounds_of, codes_of
from ompsr._solvers.fast.ranking import (
    Atoms,
    allocate_board,
    allocate_products,
    allocate_scratch,
    iterate,
    line_up,
    rank,
    select,
)
from ompsr._solvers.fast.runs import GOING, Runs, allocate_runs, begin, enlarged, finish
from ompsr._solvers.greedy import Step
from ompsr._solvers.ledger import Entries, Ledger, consecutive
from ompsr._solvers.options import Stops
from ompsr._solvers.qr import IncrementalQR
from ompsr._solvers.threads import STREAMED, abandoned, available, split

# Entries of Φ, times signals, from which an iteration is long enough to share among threads.
_SHARED = 2**22
# The same, for the work between returns to Python, which keeps Ctrl-C waiting.
_BURST = 2**31
# Atoms for which a run without a count has room at first.
_ROOM = 32


class Plan(NamedTuple):
    width: int  # signals that advance together
    shared: bool  # whether all threads share each iteration, or each has signals of its own
    refined: bool  # whether close calls go to the remainders first


def atoms_of(dictionary: Dense) -> Atoms:
    panels, bounds = codes_of(dictionary).panels, bounds_of(dictionary)
    return Atoms(dictionary.columns, dictionary.weights, panels, bounds, remainders.NONE)


def _bursts(atoms: Atoms, runs: Runs, stops: Stops, most: int) -> Iterator[None]:
    """Iterate until no run can go on, pausing after at most ``most`` iterations."""
    (count, n_rows), n_atoms = runs.residuals.shape, len(atoms.weights)
    limits = stops.block_size, stops.capacity
    board, scratch = (
        allocate_board(count, atoms.panels),
        allocate_scratch(count, n_rows, n_atoms, limits[0]),
    )
    if n_rows * n_atoms * count < _SHARED or available() == 1:
        work = count * n_rows * (n_atoms + 64 * runs.beta.shape[1] * limits[0])
        while iterate(atoms, runs, board, scratch, *limits, max(1, min(most, _BURST // work))):
            yield
        yield
        return

    def screen(first: int, last: int) -> None:
        products = scratch.products if first == 0 else allocate_products(going)
        rank(atoms.panels, atoms.bounds, board, products, going, first, last)

    def advance(first: int, last: int) -> None:
        own = scratch if first == 0 else allocate_scratch(0, n_rows, n_atoms, limits[0])
        select(atoms, runs, board, own, first, last, *limits)

    while going := line_up(runs, board, scratch.vector, *limits):
        split(screen, board.tops.shape[1], n_rows * n_atoms * max(1.25, going / 8))
        split(advance, going, going * n_rows * STREAMED * limits[0] * (16 + int(runs.sizes.max())))
        yield


def alone(
    qr: IncrementalQR, dictionary: Dense, stops: Stops, target: float
) -> Iterator[list[Step]]:
    """Advance ``qr`` in bursts; it is whole after each, so that another route may take over."""
    qr.residual, start, done = qr.residual.copy(), qr.size, 0
    arrays: tuple[Any, ...] = (
        qr.residual,
        qr.basis,
        qr.triangle,
        qr.beta,
        qr.support,
        np.empty(qr.capacity + 1),
    )
    scalars = [np.array([value]) for value in (target, 1.0, start, 0, GOING, 0)]
    runs = Runs(*(array[None] for array in arrays), *scalars)
    runs.norms[0, 0] = qr.blas.nrm2(qr.residual)
    # Few iterations a pause, which bounds the work done past a callback's stop.
    for _ in _bursts(atoms_of(dictionary), runs, stops, 16):
        counts = np.arange(done + 1, runs.n_iter[0] + 1)
        qr.closed[qr.support[qr.size : runs.sizes[0]]] = True
        qr.size, done = int(runs.sizes[0]), int(runs.n_iter[0])
        yield qr.steps(
            np.minimum(start + counts * stops.block_size, qr.capacity), runs.norms[0, counts]
        )


def solve_in_lockstep(
    dictionary: Dense, signals: Numbers, stops: Stops, ledger: Ledger, plan: Plan
) -> None:
    width, shared, refined = plan
    atoms, unsolved = atoms_of(dictionary), ledger.unsolved
    if len(unsolved) * stops.capacity > dictionary.n_atoms:
        atoms = atoms._replace(columns=dictionary.near_columns())
    if refined:
        atoms = atoms._replace(remainders=remainders.remainders_of(dictionary))
    chunks = [unsolved[start : start + width] for start in range(0, len(unsolved), width)]

    def solve_chunks(first: int, last: int) -> None:
        for chunk in chunks[first:last]:
            if not abandoned():
                ledger.enter(
                    chunk, _solve(atoms, dictionary, signals[:, consecutive(chunk)], stops)
                )

    cost = len(unsolved) * dictionary.matrix.size * stops.capacity / stops.block_size / 4
    split(solve_chunks, len(chunks), 0 if shared else cost)


def _solve(atoms: Atoms, dictionary: Dense, signals: Numbers, stops: Stops) -> Entries:
    """One chunk, whose bases are freed before the next one's are allocated."""
    room = stops.capacity
    if stops.exhausted == "full_rank":
        room = min(room, _ROOM * stops.block_size)
    runs = allocate_runs(signals.shape[1], dictionary.n_rows, room)
    runs.residuals[:] = signals.T
    begin(runs, stops.capacity, stops.tol, stops.rtol)
    while not any(abandoned() for _ in _bursts(atoms, runs, stops, stops.capacity)):
        if not (runs.states == GOING).any():
            break
        runs = enlarged(runs, room := min(2 * room, stops.capacity))
    return finish(runs, dictionary.units)
