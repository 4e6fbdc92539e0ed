"""One iteration for several signals: rank all atoms by their int8 bound, then ask float64.

An atom's key is its upper bound as a float32, rounded up, with its place in its block in the
last eight bits. Atoms are rechecked in the order of their keys until no key can beat the winners.
"""

from typing import NamedTuple

import numpy as np

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.compiled import ZERO, aligned, allocator, assign, dot, inlined, lean
from ompsr._solvers.dense import Columns, fetch
from ompsr._solvers.fast.int8 import PANEL, Words, multiply
from ompsr._solvers.fast.quantise import SLACK, Bounds, allocate_words, round_off
from ompsr._solvers.fast.runs import GOING, STUCK, Runs, take
from ompsr._solvers.selection import TIE, best

BLOCK = 256


class Atoms(NamedTuple):
    columns: Columns
    weights: Floats
    panels: Words
    bounds: Bounds


class Board(NamedTuple):
    """A row for each signal that is still going."""

    signals: Ints
    words: Words
    sums: Words
    facts: Floats  # the scale, then in its units ‖r‖, ‖δr‖ and the scale of a second coding
    keys: Words  # by block first, so that they are written in order
    tops: Words  # each block's highest key


class Scratch(NamedTuple):
    vector: Floats
    rivals: Ints
    scores: Floats
    leaders: Floats


@allocator
def allocate_board(count: int, panels: Words) -> Board:
    words, sums = allocate_words(count, panels.shape[1])
    rows, blocks = len(words), -(-len(panels) * PANEL // BLOCK)
    keys = aligned(blocks * rows * BLOCK, np.int32).reshape((blocks, rows, BLOCK))
    tops = np.empty((rows, blocks), np.int32)
    return Board(np.empty(count, np.intp), words, sums, np.empty((count, 4)), keys, tops)


@allocator
def allocate_scratch(n_rows: int, n_atoms: int, block_size: int) -> Scratch:
    return Scratch(
        np.empty(n_rows), np.empty(n_atoms, np.intp), np.empty(n_atoms), np.empty(block_size)
    )


@lean
def line_up(runs: Runs, board: Board, rest: Floats, block_size: int, capacity: int) -> int:
    """Code the residuals of the runs that can go on, and return their number."""
    count = 0
    for s in range(len(runs.states)):
        if (
            runs.states[s] == GOING
            and min(runs.sizes[s] + block_size, capacity) <= runs.beta.shape[1]
        ):
            board.signals[count] = s
            count += 1
    for row in range(count):
        s = board.signals[row]
        assign(runs.residuals[s], rest)
        (scale, error), finer = round_off(rest, board.words, board.sums, row), 0.0
        if count == 1:  # the product takes two rows anyway
            finer, error = round_off(rest, board.words, board.sums, 1)
        facts, size = board.facts[row], runs.norms[s, runs.n_iter[s]]
        facts[0], facts[1] = scale, size / scale
        facts[2], facts[3] = (error + SLACK * size) / scale, finer / scale
    return count


@lean
def rank(panels: Words, bounds: Bounds, board: Board, count: int, first: int, last: int) -> None:
    """Fill in the keys of blocks ``first`` to ``last``."""
    for block in range(first, last):
        start, stop = block * BLOCK, min((block + 1) * BLOCK, len(bounds.scales))
        products = board.keys[block]
        multiply(
            panels,
            start // PANEL,
            stop // PANEL,
            board.words,
            board.sums,
            count,
            products,
            ZERO,
        )
        scales, errors, reaches = (
            bounds.scales[start:stop],
            bounds.errors[start:],
            bounds.reaches[start:],
        )
        for row in range(count):
            keys, facts, top = board.keys[block, row], board.facts[row], np.int32(0)
            size, error, finer = np.float32(facts[1]), np.float32(facts[2]), np.float32(facts[3])
            if count == 1:
                second = board.keys[block, 1]
                for j in range(len(scales)):  # truncating loses less than 1, which is added below
                    keys[j] += np.int32(np.float32(second[j]) * finer)
            for j in range(len(scales)):
                upper = (
                    (abs(np.float32(keys[j])) + np.float32(1)) * scales[j]
                    + errors[j] * size
                    + reaches[j] * error
                )
                keys[j] = key = np.int32(
                    (np.float32(upper).view(np.int32) & -BLOCK) + 2 * BLOCK + j
                )
                top = max(top, key)
            board.tops[row, block] = top


@lean
def select(
    atoms: Atoms,
    runs: Runs,
    board: Board,
    scratch: Scratch,
    first: int,
    last: int,
    block_size: int,
    capacity: int,
) -> None:
    """Advance the runs in rows ``first`` to ``last`` of the board."""
    for row in range(first, last):
        s = board.signals[row]
        size, support, basis = runs.sizes[s], runs.support[s], runs.basis[s]
        count = min(block_size, capacity - size)
        seen, held = _recheck(atoms, runs, board, scratch, row, count)
        # Where the bound rules out too few, plain passes are quicker. A row-major atom is dearer.
        allowance = max(32 * count, len(atoms.weights) // (2 if atoms.columns.by_column else 16))
        runs.credits[s] += allowance - seen
        if seen < count or runs.credits[s] < -2 * allowance:
            runs.states[s] = STUCK
            continue
        for t in range(size, size + count):
            winner = best(scratch.scores[:seen], scratch.rivals[:seen])
            support[t], scratch.scores[winner] = scratch.rivals[winner], -1.0
            if t > size or support[t] != held:
                fetch(atoms.columns, support[t], ZERO, basis[t])
        take(runs, s, count, capacity)


@inlined
def _recheck(
    atoms: Atoms, runs: Runs, board: Board, scratch: Scratch, row: int, count: int
) -> tuple[int, int]:
    """Score every atom that may be among the best ``count``.

    Returns how many those were, and which of them has been left past the end of the basis.
    """
    s, tops, leaders = board.signals[row], board.tops[row], scratch.leaders
    support, spare = runs.support[s, : runs.sizes[s]], runs.basis[s, runs.sizes[s]]
    seen, held, bar = 0, -1, 0.0
    while True:
        key, block = _highest(tops), 0
        if key < 0 or np.int32(key).view(np.float32) < bar:
            return seen, held
        while tops[block] != key:
            block += 1
        keys = board.keys[block, row, : len(atoms.bounds.scales) - block * BLOCK]
        j, keys[key % BLOCK] = block * BLOCK + key % BLOCK, -1
        tops[block] = _highest(keys)
        if j >= len(atoms.weights) or atoms.weights[j] == 0 or _holds(support, j):
            continue
        vector = scratch.vector if seen else spare
        fetch(atoms.columns, j, ZERO, vector)
        score = abs(dot(vector, runs.residuals[s])) * atoms.weights[j]
        scratch.rivals[seen], scratch.scores[seen] = j, score
        if seen == 0 or score > leaders[0]:
            held = j
            if seen:
                assign(vector, spare)
        for place in range(min(seen + 1, count)):  # insert it, best first
            if place == seen or score > leaders[place]:
                score, leaders[place] = leaders[place], score
        seen += 1
        if seen >= count:
            bar = leaders[count - 1] / board.facts[row, 0] / atoms.bounds.unit * (1 - 2 * TIE)


@inlined
def _highest(keys: Words) -> int:
    top = np.int32(-1)
    for j in range(len(keys)):
        top = max(top, keys[j])
    return int(top)


@inlined
def _holds(support: Ints, atom: int) -> bool:
    matches = 0
    for t in range(len(support)):
        matches += support[t] == atom
    return matches > 0


@lean
def iterate(
    atoms: Atoms,
    runs: Runs,
    board: Board,
    scratch: Scratch,
    block_size: int,
    capacity: int,
    iterations: int,
) -> bool:
    """Up to so many iterations on one thread; false once no run can go on."""
    for _ in range(iterations):
        count = line_up(runs, board, scratch.vector, block_size, capacity)
        if count == 0:
            return False
        rank(atoms.panels, atoms.bounds, board, count, ZERO, board.tops.shape[1])
        select(atoms, runs, board, scratch, ZERO, count, block_size, capacity)
    return True
