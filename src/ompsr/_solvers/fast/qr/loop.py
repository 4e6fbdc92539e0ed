"""The compiled QR loop. Signals advance together, so that one product serves all their residuals.

An atom whose key reaches the leader's score is a *rival*, and is scored in float64. The rule for
ties then picks among the rivals as the plain loop does among all atoms.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints
from ompsr._solvers.core.selection import best, tie_margin
from ompsr._solvers.core.stops import DEPENDENT, HANDED_OVER, OPTIMAL, TOO_SLOW, Stops
from ompsr._solvers.dictionaries.columns import Columns, fetch, inner, multiply
from ompsr._solvers.fast.int8.bound import too_coarse
from ompsr._solvers.fast.int8.product import Words, allocate_products
from ompsr._solvers.fast.qr.keys import (
    TILE,
    Screen,
    code_residuals,
    exact_keys,
    fine_key,
    highest,
    residual_error,
    screen_tile,
    screened_keys,
)
from ompsr._solvers.fast.qr.runs import Atoms, Runs, admit, conclude, line_up
from ompsr._solvers.runtime.compiled import ZERO, assign, inlined, kernel
from ompsr._solvers.variants.positive import zero_level

# The stages of an iteration. Threads share out the tiles of the second, and the runs of the third.
LINE_UP, SCORE, SELECT = 1, 2, 4
ALL_STAGES = LINE_UP | SCORE | SELECT
# Dependent atoms in a row after which a run lets the others, and Ctrl-C, have their turn.
_PATIENCE = 64
# Entries of a row-major Φ up to which fetching an atom does not miss the cache in every row.
_CACHED = 2**20
# What the search gives in place of an atom.
_NONE_LEFT, _TOO_MANY = -1, -2
# The entries of its notes.
_SEEN, _HELD, _SLOT = range(3)
_NO_PRODUCTS = np.empty((0, 0), np.int32)


class Rivals(NamedTuple):
    """One thread's room for the search."""

    atoms: Ints
    scores: Floats
    notes: Ints  # how many rivals there are, which one's entries are held, and in which vector
    vectors: Floats
    keys: Words  # by tile; the last two columns have its top, and whether its keys are filled in
    products: Words


def allocate_rivals(d: int, length: int, coded_rows: int) -> Rivals:
    return Rivals(
        np.empty(d, np.intp),
        np.empty(d),
        np.empty(3, np.intp),
        np.empty((3, length)),
        np.empty((-(-d // TILE), TILE + 2), np.int32),
        allocate_products(coded_rows, TILE) if coded_rows else _NO_PRODUCTS,
    )


@kernel
def iterate(
    tuples: Any, products: Floats, stages: int, going: int, first: int, last: int, rounds: int
) -> int:
    """Run these stages so many times, on tiles or runs ``first`` to ``last``.

    Returns the number of runs in the last line-up. The exact scorer has a row of ``products`` for
    each of them, which the caller may fill instead.
    """
    stored, about, state, codes, room, limits = tuples
    columns, atoms, runs = Columns(*stored), Atoms(*about), Runs(*state)
    screen, rivals, stops = Screen(*codes), Rivals(*room), Stops(*limits)
    screened = len(screen.panels) > 0
    for _ in range(rounds):
        if stages & LINE_UP:
            going = line_up(runs, stops)
            code_residuals(runs, screen, going * screened)
        if going == 0:
            break
        if stages & SCORE and screened:
            for tile in range(first, min(last, len(rivals.keys))):
                screen_tile(screen, runs.lineup[:going], tile, rivals.products, rivals.keys[0])
        elif stages & SCORE:
            for row in range(going):
                multiply(stored, runs.residuals[runs.lineup[row], 0], ZERO, products[row])
        if stages & SELECT:
            for row in range(first, min(last, going)):
                own = products[ZERO if screened else row]
                _advance(columns, atoms, runs, screen, rivals, own, runs.lineup[row], stops)
    return going


@inlined
def _advance(
    columns: Columns,
    atoms: Atoms,
    runs: Runs,
    screen: Screen,
    rivals: Rivals,
    products: Floats,
    s: int,
    stops: Stops,
) -> None:
    """One iteration of run s: take the best atoms that are independent, until the block is full."""
    parts, start = runs.residuals.shape[1], runs.sizes[s, runs.n_iter[s]]
    forced = start < stops.included
    goal = min(start + stops.block_size, stops.included if forced else stops.capacity)
    size, refused, most = start, 0, len(rivals.atoms)
    if len(screen.panels):
        top, error = np.int32(highest(screen.tops[s])).view(np.float32), residual_error(screen, s)
        n_rows = runs.residuals.shape[2] // parts
        if too_coarse(screen.codings[s * parts], error, np.float64(top) - error, n_rows):
            return  # it sits out this iteration, and so has its residual coded again
        allowance = _allowance(columns, len(rivals.atoms), goal - start)
        screen.allowances[s] += allowance
        most = screen.allowances[s] + 2 * allowance  # a run may overdraw by two iterations' worth
    _start_search(atoms, runs, screen, rivals, products, s)
    while size < goal and (refused < _PATIENCE or size > start):
        limit = most if size == start else len(rivals.atoms)
        j = atoms.included[size] if forced else ZERO
        if not forced:
            j = _search(columns, atoms, runs, screen, rivals, products, s, limit)
        if j < 0:
            if size == start:
                exhausted = OPTIMAL if atoms.positive else DEPENDENT
                runs.reasons[s] = TOO_SLOW if j == _TOO_MANY else exhausted
            break
        runs.support[s, size], runs.closed[s, j] = j, True
        _load(columns, atoms, rivals, s, j, parts, runs.basis[s, parts * size])
        norms = atoms.norms[s % len(atoms.norms)]
        if admit(runs, s, size, norms, atoms.least_independence, rivals.vectors[2]):
            size += 1
        elif forced:  # the plain loop words the error
            runs.reasons[s] = HANDED_OVER
            return
        else:
            refused += 1
    if len(screen.panels):
        screen.allowances[s] -= rivals.notes[_SEEN]
    if size > start:
        conclude(runs, s, size, stops)


@inlined
def _allowance(columns: Columns, d: int, count: int) -> int:
    """Rivals an iteration beyond which an exact pass is quicker. A row-major atom is dearer."""
    near = columns.by_column or columns.doubles.size + columns.singles.size <= _CACHED
    return max((32 if near else 4) * count, d // (2 if columns.by_column else 16))


@inlined
def _load(
    columns: Columns, atoms: Atoms, rivals: Rivals, s: int, j: int, parts: int, out: Floats
) -> None:
    """Atom j as run s sees it: complex if its signal is, and under its own weights."""
    length = len(out) * columns.parts // parts
    if j == rivals.notes[_HELD]:
        assign(rivals.vectors[rivals.notes[_SLOT]], out)
    else:
        fetch(columns[:], j, ZERO, out[:length])
    if length < len(out):
        for i in range(length - 1, -1, -1):
            out[2 * i], out[2 * i + 1] = out[i], 0.0
    if len(atoms.roots):
        roots = atoms.roots[s]
        for i in range(len(out)):
            out[i] *= roots[i]


@inlined
def _start_search(
    atoms: Atoms, runs: Runs, screen: Screen, rivals: Rivals, products: Floats, s: int
) -> None:
    """Note each tile's highest key. The screen's keys are filled in only where they are needed."""
    parts, weights = runs.residuals.shape[1], atoms.weights[s % len(atoms.weights)]
    factor = 1 / max(runs.norms[s, runs.n_iter[s]], 1e-300)
    rivals.notes[_SEEN], rivals.notes[_HELD], rivals.notes[_SLOT] = 0, -1, 0
    for tile in range(len(rivals.keys)):
        keys, start, stop = rivals.keys[tile], tile * TILE, (tile + 1) * TILE
        if len(screen.panels):
            keys[-2], keys[-1] = screen.tops[s, tile], False
        else:
            own = products[parts * start : parts * stop]
            top = exact_keys(own, weights[start:stop], factor, atoms.positive, keys)
            keys[-2], keys[-1] = top, True


@inlined
def _search(
    columns: Columns,
    atoms: Atoms,
    runs: Runs,
    screen: Screen,
    rivals: Rivals,
    products: Floats,
    s: int,
    most: int,
) -> int:
    """The best atom that has not been tried. It gives up past ``most`` rivals."""
    weights, norms = atoms.weights[s % len(atoms.weights)], atoms.norms[s % len(atoms.norms)]
    y_norm, r_norm = runs.norms[s, 0], max(runs.norms[s, runs.n_iter[s]], 1e-300)
    margin, seen, top, bar = tie_margin(y_norm, r_norm), rivals.notes[_SEEN], -1.0, -1.0
    for i in range(seen):  # earlier searches of this iteration have left their rivals
        if rivals.scores[i] > top:
            top, j = rivals.scores[i], rivals.atoms[i]
            bar = (top - margin * weights[j] * norms[j]) / r_norm
    while True:
        tile = 0
        for other in range(len(rivals.keys)):
            tile = other if rivals.keys[other, TILE] > rivals.keys[tile, TILE] else tile
        notes = rivals.keys[tile, TILE:]
        keys = rivals.keys[tile, : min(TILE, len(norms) - tile * TILE)]
        if not _reaches(notes[0], bar):
            break
        if not notes[1]:
            screened_keys(screen, s, tile, rivals.keys[tile])
            notes[0], notes[1] = highest(keys), True
        while _reaches(notes[0], bar):
            key, j = notes[0], tile * TILE + notes[0] % TILE
            finer = fine_key(screen, j, runs.residuals[s, 0], r_norm) if len(screen.fine) else key
            keys[j % TILE] = finer if finer < key else -1
            notes[0] = highest(keys)
            if runs.closed[s, j] or finer < key:
                break  # its key was no sign that this tile has the leader
            size = _product(columns, runs, screen, rivals, products, s, j)
            if atoms.positive and size <= zero_level(y_norm) * norms[j]:
                continue
            if seen >= most:
                return _TOO_MANY
            rivals.atoms[seen], rivals.scores[seen] = j, size * weights[j]
            if rivals.scores[seen] > top:
                top = rivals.scores[seen]
                bar = (top - margin * weights[j] * norms[j]) / r_norm
                if len(screen.panels) and not columns.by_column:  # spare the winner a second fetch
                    rivals.notes[_HELD], rivals.notes[_SLOT] = j, 1 - rivals.notes[_SLOT]
            seen += 1
    rivals.notes[_SEEN] = seen
    if top < 0:
        return _NONE_LEFT
    winner = best(rivals.scores[:seen], rivals.atoms, weights, norms, margin)
    rivals.scores[winner] = -1.0
    return int(rivals.atoms[winner])


@inlined
def _reaches(key: int, bar: float) -> bool:
    return bool(key >= 0 and np.int32(key).view(np.float32) >= bar)


@inlined
def _product(
    columns: Columns, runs: Runs, screen: Screen, rivals: Rivals, products: Floats, s: int, j: int
) -> float:
    """|φⱼᴴr| in float64."""
    parts, size, atom = runs.residuals.shape[1], 0.0, rivals.vectors[1 - rivals.notes[_SLOT]]
    if len(screen.panels) and not columns.by_column:
        fetch(columns[:], j, ZERO, atom)
    for part in range(parts):
        if len(screen.panels):
            value = inner(columns, j, runs.residuals[s, part], atom)
        else:
            value = products[parts * j + part]
        size = math.hypot(size, value) if part else abs(value)
    return size
