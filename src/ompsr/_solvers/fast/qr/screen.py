"""Screening: bound every atom's score in int8, and score in float64 only those that may win.

An atom's key is its upper bound as a float32, rounded up, with its place in its tile in the last
eight bits. Atoms are scored in the order of their keys until no key can reach the winners.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, Singles
from ompsr._solvers.dictionaries.columns import Columns, inner
from ompsr._solvers.fast.int8.bound import CODING, TINY, AtomTerms, carried, upper_bound
from ompsr._solvers.fast.int8.product import PANEL, Words, allocate_products, multiply
from ompsr._solvers.fast.int8.remainders import refined
from ompsr._solvers.fast.qr.runs import Runs
from ompsr._solvers.runtime.compiled import aligned, assign, inlined, inlined_kernel, shared

TILE = 256  # atoms


class Atoms(NamedTuple):
    columns: Columns
    terms: AtomTerms
    panels: Words
    remainders: Words  # may have no rows
    norms: Floats
    weights: Floats
    units: Floats
    least_independence: float


class Screen(NamedTuple):
    """The first three have a row for each signal that is still going, the others for every one."""

    signals: Ints
    words: Words
    sums: Words
    coded: Floats  # r̂
    codings: Numbers
    totals: Singles  # each atom's codes times r̂ / ‖r‖; by tile first, to be written in order
    tops: Words  # no score in the tile is higher than this key


class Rivals(NamedTuple):
    """One thread's room for screening: the atoms that it has scored, and its way to them."""

    atoms: Ints
    scores: Floats
    leaders: Floats  # the best scores so far, as many as a block takes
    vector: Floats
    products: Words
    keys: Words  # by tile
    opened: NDArray[np.bool_]  # the tiles whose keys those are


@shared
def allocate_screen(count: int, n_rows: int, panels: Words) -> Screen:
    tiles = -(-len(panels) * PANEL // TILE)
    totals = aligned(tiles * count * TILE, np.float32)
    totals[:] = 0
    return Screen(
        np.empty(count, np.intp),
        np.zeros((count, panels.shape[1]), np.int32),
        np.empty(count, np.int32),
        np.empty((count, n_rows)),
        np.zeros(count, CODING),
        totals.reshape((tiles, count, TILE)),
        np.empty((count, tiles), np.int32),
    )


@shared
def allocate_rivals(count: int, n_rows: int, n_atoms: int, block_size: int) -> Rivals:
    tiles = -(-n_atoms // TILE)
    return Rivals(
        np.empty(n_atoms, np.intp),
        np.empty(n_atoms),
        np.empty(block_size),
        np.empty(n_rows),
        allocate_products(count, TILE),
        aligned(tiles * TILE, np.int32).reshape((tiles, TILE)),
        np.empty(tiles, np.bool_),
    )


@inlined_kernel
def bound_tiles(
    atoms: Atoms, screen: Screen, products: Words, count: int, first: int, last: int
) -> None:
    """Bring the totals and tops of tiles ``first`` to ``last`` up to date."""
    terms, words, sums = atoms.terms, screen.words, screen.sums
    for tile in range(first, last):
        start, stop = tile * TILE, min((tile + 1) * TILE, len(terms.scales))
        multiply(atoms.panels, start // PANEL, stop // PANEL, words, sums, count, products)
        scales, errors = terms.scales[start:stop], terms.errors[start:]
        reaches = terms.reaches[start:]
        for row in range(count):
            s, new, top = screen.signals[row], products[row], np.int32(0)
            totals, coding = screen.totals[tile, s], screen.codings[s]
            carry, scale = np.float32(coding.carry), np.float32(coding.scale)
            error = np.float32(coding.error)
            for j in range(len(scales)):
                totals[j] = total = carried(totals[j], new[j], carry, scale)
                bound = upper_bound(total, scales[j], errors[j], reaches[j], error)
                top = max(top, np.float32(bound).view(np.int32))
            screen.tops[s, tile] = _key(top, 0)


@inlined
def _key(bits: np.int32, place: int) -> np.int32:
    return np.int32((bits & -TILE) + TILE + place)


@inlined
def top_bound(screen: Screen, s: int) -> float:
    """No atom scores more than this."""
    return float(np.int32(_highest(screen.tops[s])).view(np.float32))


@inlined
def find_rivals(
    atoms: Atoms,
    runs: Runs,
    screen: Screen,
    rivals: Rivals,
    s: int,
    count: int,
    margin: float,
    most: int,
) -> tuple[int, int]:
    """Score every atom that may be among the best ``count``, or tied with those.

    Returns how many those were, and which of them, if any, lies past the end of the basis.
    It gives up once they are more than ``most``.
    """
    leaders, opened, unit = rivals.leaders, rivals.opened, atoms.terms.unit
    support, spare = runs.support[s, : runs.sizes[s]], runs.basis[s, runs.sizes[s]]
    tops, seen, held, bar = screen.tops[s], 0, -1, 0.0
    for tile in range(len(opened)):
        opened[tile] = False
    while True:
        key, tile = _highest(tops), 0
        if key < 0 or np.int32(key).view(np.float32) < bar or seen > most:
            return seen, held
        while tops[tile] != key:
            tile += 1
        keys = rivals.keys[tile, : len(atoms.terms.scales) - tile * TILE]
        if not opened[tile]:
            key, opened[tile] = _open(atoms.terms, screen, s, tile, keys), True
        j, keys[key % TILE] = tile * TILE + key % TILE, -1
        tops[tile] = _highest(keys)
        if j >= len(atoms.weights) or atoms.weights[j] == 0 or _holds(support, j):
            continue
        if len(atoms.remainders) and bar and refined_bound(atoms, runs, screen, s, j) < bar:
            continue
        vector = rivals.vector if seen else spare
        score = abs(inner(atoms.columns, j, runs.residuals[s], vector)) * atoms.weights[j]
        rivals.atoms[seen], rivals.scores[seen] = j, score
        if not atoms.columns.by_column and (seen == 0 or score > leaders[0]):
            held = j
            if seen:
                assign(vector, spare)
        for place in range(min(seen + 1, count)):  # insert it, best first
            if place == seen or score > leaders[place]:
                score, leaders[place] = leaders[place], score
        seen += 1
        if seen >= count:
            bar = (leaders[count - 1] / unit - margin) / screen.codings[s].norm


@inlined
def refined_bound(atoms: Atoms, runs: Runs, screen: Screen, s: int, j: int) -> float:
    coding, scale, reach = screen.codings[s], atoms.terms.scales[j], atoms.terms.reaches[j]
    coarse = screen.totals[j // TILE, s, j % TILE]
    total, steps = refined(atoms.remainders[j], runs.residuals[s], coding.norm, coarse)
    return float(upper_bound(total, scale, steps * scale + TINY, reach, coding.error))


@inlined
def _open(terms: AtomTerms, screen: Screen, s: int, tile: int, keys: Words) -> int:
    """Fill in the keys of one tile, which few tiles ever need; returns the highest."""
    start, totals, top = tile * TILE, screen.totals[tile, s], np.int32(0)
    scales, errors, reaches = terms.scales[start:], terms.errors[start:], terms.reaches[start:]
    error = np.float32(screen.codings[s].error)
    for j in range(len(keys)):
        bound = upper_bound(totals[j], scales[j], errors[j], reaches[j], error)
        keys[j] = key = _key(np.float32(bound).view(np.int32), j)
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
