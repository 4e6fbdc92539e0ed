"""The two scorers. Each gives every atom a *key*, which its score over ‖r‖ cannot exceed.

A key is a float32, rounded up, with the atom's place in its tile in the last eight bits. The exact
scorer makes it from a float64 product, and the screen from the int8 bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, Singles
from ompsr._solvers.fast.int8.bound import CODING, TINY, carried, encode, upper_bound
from ompsr._solvers.fast.int8.product import PANEL, Words, multiply
from ompsr._solvers.fast.int8.rounding import FINER
from ompsr._solvers.fast.qr.runs import Runs
from ompsr._solvers.runtime.compiled import aligned, dot, inlined

TILE = 256  # atoms
NOT_FINE = np.empty((0, 0), np.int16)


class Screen(NamedTuple):
    """The int8 scorer. A complex run has two rows, for r and ir, wherever a real one has one."""

    panels: Words
    terms: Singles
    fine: Numbers  # Φ in int16 by columns, where its atoms are dear to fetch; else it has no rows
    words: Words  # the residuals' latest codes, in the order of the line-up
    sums: Words  # of those codes
    coded: Floats  # r̂
    codings: Numbers
    totals: Singles  # each atom's codes times r̂ / ‖r‖; by tile first, to be written in order
    tops: Words  # each run's highest key in each tile
    allowances: Ints  # float64 scores that each run may still ask for


def allocate_screen(
    panels: Words, terms: Singles, count: int, parts: int, length: int, fine: Numbers = NOT_FINE
) -> Screen:
    rows, tiles = count * parts, -(-len(panels) * PANEL // TILE)
    totals = aligned((tiles, rows, TILE), np.float32)
    totals[:] = 0
    return Screen(
        panels,
        terms,
        fine,
        np.zeros((rows, panels.shape[1]), np.int32),
        np.empty(rows, np.int32),
        np.empty((rows, length)),
        np.zeros(rows, CODING),
        totals,
        np.empty((count, tiles), np.int32),
        np.zeros(count, np.intp),
    )


NO_SCREEN = allocate_screen(np.empty((0, 0, 0), np.int32), np.empty((3, 0), np.float32), 0, 0, 0)


@inlined
def code_residuals(runs: Runs, screen: Screen, going: int) -> None:
    parts = runs.residuals.shape[1]
    for row in range(going * parts):
        s, part = runs.lineup[row // parts], row % parts
        residual, r_norm = runs.residuals[s, part], runs.norms[s, runs.n_iter[s]]
        coded, coding = screen.coded[s * parts + part], screen.codings[s * parts + part]
        screen.sums[row] = encode(residual, r_norm, coded, coding, screen.words[row])


@inlined
def screen_tile(screen: Screen, lineup: Ints, tile: int, products: Words, keys: Words) -> None:
    """Bring one tile's totals and tops up to date. The last two arrays are room to work in."""
    parts = len(screen.codings) // len(screen.tops)
    first, last = tile * TILE // PANEL, min((tile + 1) * TILE // PANEL, len(screen.panels))
    multiply(screen.panels, first, last, screen.words, screen.sums, len(lineup) * parts, products)
    for row in range(len(lineup)):
        s = lineup[row]
        for part in range(parts):
            totals, coding = screen.totals[tile, s * parts + part], screen.codings[s * parts + part]
            carry, scale = np.float32(coding.carry), np.float32(coding.scale)
            new = products[row * parts + part]
            for j in range((last - first) * PANEL):
                totals[j] = carried(totals[j], new[j], carry, scale)
        screen.tops[s, tile] = screened_keys(screen, s, tile, keys)


@inlined
def residual_error(screen: Screen, s: int) -> float:
    if len(screen.codings) == len(screen.tops):
        return float(screen.codings[s].error)
    return math.sqrt(screen.codings[2 * s].error ** 2 + screen.codings[2 * s + 1].error ** 2)


@inlined
def screened_keys(screen: Screen, s: int, tile: int, keys: Words) -> int:
    """Fill in one tile's keys for run s, and return the highest."""
    start, error, top = tile * TILE, np.float32(residual_error(screen, s)), np.int32(-1)
    scales, errors = screen.terms[0, start : start + TILE], screen.terms[1, start:]
    reaches, totals = screen.terms[2, start:], screen.totals[tile]
    if len(screen.codings) == len(screen.tops):
        real = totals[s]
        for j in range(len(scales)):
            keys[j] = key = _key(upper_bound(real[j], scales[j], errors[j], reaches[j], error), j)
            top = max(top, key)
    else:
        real, imaginary = totals[2 * s], totals[2 * s + 1]
        for j in range(len(scales)):
            total = _magnitude(real[j], imaginary[j])
            keys[j] = key = _key(upper_bound(total, scales[j], errors[j], reaches[j], error), j)
            top = max(top, key)
    return int(top)


@inlined
def fine_key(screen: Screen, j: int, residual: Floats, r_norm: float) -> int:
    """Atom j's key from its fine codes, each of which is off by a little over a half at most."""
    reach = abs(dot(residual, screen.fine[j])) / r_norm + 0.52 * math.sqrt(len(residual))
    return int(_key(np.float32(reach * screen.terms[0, j] / FINER + TINY), j % TILE))


@inlined
def exact_keys(products: Floats, weights: Floats, factor: float, signed: bool, keys: Words) -> int:
    """The same from a tile's products, which ``factor`` divides by ‖r‖."""
    top = np.int32(-1)
    if len(products) == len(weights):
        for j in range(len(weights)):
            counts = products[j] > 0 or not signed
            key = _key(np.float32(abs(products[j]) * factor * weights[j]), j)
            keys[j] = key = key if counts else np.int32(-1)
            top = max(top, key)
    else:
        for j in range(len(weights)):
            real = np.float32(products[2 * j] * factor * weights[j])
            imaginary = np.float32(products[2 * j + 1] * factor * weights[j])
            keys[j] = key = _key(_magnitude(real, imaginary), j)
            top = max(top, key)
    return int(top)


@inlined
def _magnitude(real: np.float32, imaginary: np.float32) -> np.float32:
    """At least that of the complex number, whatever float32 rounds or loses to underflow."""
    square = real * real + imaginary * imaginary
    return np.float32(np.sqrt(np.float32(1.000001) * square + np.float32(1e-37)))


@inlined
def _key(bound: np.float32, place: int) -> np.int32:
    return np.int32((np.float32(bound).view(np.int32) & -TILE) + TILE + place)


@inlined
def highest(keys: Words) -> int:
    top = np.int32(-1)
    for j in range(len(keys)):
        top = max(top, keys[j])
    return int(top)
