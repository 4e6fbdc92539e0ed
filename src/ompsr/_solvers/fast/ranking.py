"""One iteration for several signals: rank all atoms by their int8 bound, then ask float64.

Each residual is coded as a correction to the one before, and the products are added up. That all
but removes ‖δr‖ from the bound, which matters most where scores are low, as on noise.

An atom's key is its upper bound as a float32, rounded up, with its place in its block in the
last eight bits. Atoms are rechecked in the order of their keys until no key can beat the winners.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.compiled import ZERO, aligned, allocator, assign, inlined, lean, stage
from ompsr._solvers.dense import Columns, fetch, inner
from ompsr._solvers.fast.int8 import PANEL, Words, multiply
from ompsr._solvers.fast.quantise import SLACK, TINY, Bounds, Singles, allocate_words, round_off
from ompsr._solvers.fast.remainders import refined
from ompsr._solvers.fast.runs import GOING, STUCK, Runs, take
from ompsr._solvers.selection import TIE, best

BLOCK = 256

Single = np.float32


class Atoms(NamedTuple):
    columns: Columns
    weights: Floats
    panels: Words
    bounds: Bounds
    remainders: Words  # may have no rows


class Board(NamedTuple):
    """The first three have a row for each signal that is still going, the others for every one."""

    signals: Ints
    words: Words
    sums: Words
    coded: Floats  # r̂, the sum of the codings so far
    facts: Floats  # columns as named below
    totals: Singles  # each atom's codes times r̂ / ‖r‖; by block first, to be written in order
    tops: Words  # no score in the block is higher than this key


# ‖r‖; what carries over of the totals, and the scale of the new codes; ‖δr‖, and the share of it
# that stands for float32's rounding of the totals. The last three are in units of ‖r‖.
_SIZE, _CARRY, _SCALE, _ERROR, _ROUNDING = range(5)


class Scratch(NamedTuple):
    vector: Floats
    rivals: Ints
    scores: Floats
    leaders: Floats
    products: Words
    keys: Words  # by block
    opened: NDArray[np.bool_]  # the blocks whose keys those are


@allocator
def allocate_board(count: int, panels: Words) -> Board:
    words, sums = allocate_words(count, panels.shape[1])
    blocks = -(-len(panels) * PANEL // BLOCK)
    totals = aligned(blocks * count * BLOCK, np.float32)
    totals[:] = 0
    return Board(
        np.empty(count, np.intp),
        words,
        sums,
        np.zeros((count, 4 * panels.shape[1])),
        np.zeros((count, 5)),
        totals.reshape((blocks, count, BLOCK)),
        np.empty((count, blocks), np.int32),
    )


@allocator
def allocate_products(count: int) -> Words:
    """The padding keeps the rows out of one another's cache sets."""
    return aligned(count * (BLOCK + 16), np.int32).reshape((count, BLOCK + 16))


@allocator
def allocate_scratch(count: int, n_rows: int, n_atoms: int, block_size: int) -> Scratch:
    blocks = -(-n_atoms // BLOCK)
    return Scratch(
        np.empty(n_rows),
        np.empty(n_atoms, np.intp),
        np.empty(n_atoms),
        np.empty(block_size),
        allocate_products(count),
        aligned(blocks * BLOCK, np.int32).reshape((blocks, BLOCK)),
        np.empty(blocks, np.bool_),
    )


@stage
def line_up(runs: Runs, board: Board, rest: Floats, block_size: int, capacity: int) -> int:
    """Code the residuals of the runs that can go on, and return their number."""
    row = 0
    for s in range(len(runs.states)):
        if (
            runs.states[s] != GOING
            or min(runs.sizes[s] + block_size, capacity) > runs.beta.shape[1]
        ):
            continue
        residual, coded, facts = runs.residuals[s], board.coded[s], board.facts[s]
        size = runs.norms[s, runs.n_iter[s]]
        carry = facts[_SIZE] / size
        # Start afresh if the change outweighs the residual, or rounding has built up.
        if not (carry < 1.4 and carry * facts[_ROUNDING] < 1e3 * SLACK):
            carry = 0.0
        for i in range(len(rest)):
            rest[i] = residual[i] - coded[i] if carry else residual[i]
        scale, error = round_off(rest, board.words, board.sums, row)
        for i in range(len(rest)):
            coded[i] = residual[i] - rest[i]
        facts[_SIZE], facts[_CARRY], facts[_SCALE] = size, carry, scale / size
        facts[_ROUNDING] = carry * facts[_ROUNDING] + SLACK * (
            2 + carry * facts[_ERROR] + error / size
        )
        facts[_ERROR] = error / size + facts[_ROUNDING]
        board.signals[row] = s
        row += 1
    return row


@stage
def rank(
    panels: Words, bounds: Bounds, board: Board, products: Words, count: int, first: int, last: int
) -> None:
    """Bring the totals and tops of blocks ``first`` to ``last`` up to date."""
    for block in range(first, last):
        start, stop = block * BLOCK, min((block + 1) * BLOCK, len(bounds.scales))
        multiply(
            panels, start // PANEL, stop // PANEL, board.words, board.sums, count, products, ZERO
        )
        scales, errors, reaches = (
            bounds.scales[start:stop],
            bounds.errors[start:],
            bounds.reaches[start:],
        )
        for row in range(count):
            s, new, top = board.signals[row], products[row], np.int32(0)
            totals, facts = board.totals[block, s], board.facts[s]
            carry, scale = np.float32(facts[_CARRY]), np.float32(facts[_SCALE])
            error = np.float32(facts[_ERROR])
            for j in range(len(scales)):
                totals[j] = total = carry * totals[j] + scale * np.float32(new[j])
                top = max(top, _bits(total, scales[j], errors[j], reaches[j], error))
            board.tops[s, block] = (top & -BLOCK) + BLOCK


@inlined
def _bits(total: Single, scale: Single, lost: Single, reach: Single, error: Single) -> np.int32:
    """Those of an upper bound on a score, in units of ‖r‖."""
    return np.float32(abs(total) * scale + lost + reach * error).view(np.int32)


@stage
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

    Returns how many those were, and which of them, if any, lies past the end of the basis.
    """
    s, leaders, opened = board.signals[row], scratch.leaders, scratch.opened
    support, spare = runs.support[s, : runs.sizes[s]], runs.basis[s, runs.sizes[s]]
    tops, seen, held, bar = board.tops[s], 0, -1, 0.0
    for block in range(len(opened)):
        opened[block] = False
    while True:
        key, block = _highest(tops), 0
        if key < 0 or np.int32(key).view(np.float32) < bar:
            return seen, held
        while tops[block] != key:
            block += 1
        keys = scratch.keys[block, : len(atoms.bounds.scales) - block * BLOCK]
        if not opened[block]:
            key, opened[block] = _open(atoms.bounds, board, s, block, keys), True
        j, keys[key % BLOCK] = block * BLOCK + key % BLOCK, -1
        tops[block] = _highest(keys)
        if j >= len(atoms.weights) or atoms.weights[j] == 0 or _holds(support, j):
            continue
        if len(atoms.remainders) and bar and _refined_bound(atoms, runs, board, s, j) < bar:
            continue
        vector = scratch.vector if seen else spare
        score = abs(inner(atoms.columns, j, runs.residuals[s], vector)) * atoms.weights[j]
        scratch.rivals[seen], scratch.scores[seen] = j, score
        if not atoms.columns.by_column and (seen == 0 or score > leaders[0]):
            held = j
            if seen:
                assign(vector, spare)
        for place in range(min(seen + 1, count)):  # insert it, best first
            if place == seen or score > leaders[place]:
                score, leaders[place] = leaders[place], score
        seen += 1
        if seen >= count:
            bar = leaders[count - 1] / board.facts[s, _SIZE] / atoms.bounds.unit * (1 - 2 * TIE)


@inlined
def _refined_bound(atoms: Atoms, runs: Runs, board: Board, s: int, j: int) -> float:
    facts, total = board.facts[s], board.totals[j // BLOCK, s, j % BLOCK]
    steps = refined(atoms.remainders[j], runs.residuals[s], facts[_SIZE], total)
    return float(steps * atoms.bounds.scales[j] + atoms.bounds.reaches[j] * facts[_ERROR] + TINY)


@inlined
def _open(bounds: Bounds, board: Board, s: int, block: int, keys: Words) -> int:
    """Fill in the keys of one block, which few blocks ever need; returns the highest."""
    start, totals, top = block * BLOCK, board.totals[block, s], np.int32(0)
    scales, errors, reaches = bounds.scales[start:], bounds.errors[start:], bounds.reaches[start:]
    error = np.float32(board.facts[s, _ERROR])
    for j in range(len(keys)):
        bits = _bits(totals[j], scales[j], errors[j], reaches[j], error)
        keys[j] = key = np.int32((bits & -BLOCK) + BLOCK + j)
        top = max(top, key)
    return int(top)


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
        rank(atoms.panels, atoms.bounds, board, scratch.products, count, ZERO, board.tops.shape[1])
        select(atoms, runs, board, scratch, ZERO, count, block_size, capacity)
    return True
