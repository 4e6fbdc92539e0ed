"""Φ rounded to int8 codes times a scale for each atom, and how much each atom lost by that."""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Numbers, Singles, read_only
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.dictionaries.sizes import measure
from ompsr._solvers.fast.int8.product import PANEL, Words, interleave
from ompsr._solvers.runtime.compiled import aligned, assign, inlined, kernel
from ompsr._solvers.runtime.threads import STREAMED, split

# A row-major Φ is converted in pieces of this many words down and this many panels across.
_DOWN, _ACROSS = 16, 32
FINER = 250


class Codes(NamedTuple):
    """Φ in an eighth of its float64 size."""

    panels: Words
    factors: Singles  # by which each atom was multiplied before it was rounded
    lost: Singles  # the squared norm of what rounding then took from it


def codes_of(dictionary: Dense) -> Codes:
    return dictionary.remembered("codes", lambda: _quantise(dictionary))


def fine_codes_of(dictionary: Dense) -> Numbers:
    """A real Φ in int16, a row an atom, at scales ``FINER`` times as fine as those of its codes."""

    def round_finely() -> Numbers:
        matrix, (n, d) = dictionary.matrix, dictionary.matrix.shape
        factors = (FINER * codes_of(dictionary).factors.astype(float)).clip(max=1e38)
        factors = factors.astype(matrix.dtype)
        fine = np.empty((d, n), np.int16)

        def some_rows(start: int, stop: int) -> None:
            for top, left in product(range(start, stop, 128), range(0, d, 500)):  # in cache
                rows, atoms = slice(top, min(top + 128, stop)), slice(left, left + 500)
                fine[atoms, rows] = np.rint(matrix[rows, atoms] * factors[atoms]).T

        split(some_rows, n, 8 * STREAMED * matrix.size)
        return fine

    return dictionary.remembered("fine codes", round_finely)


def _quantise(dictionary: Dense) -> Codes:
    """Each atom's peak becomes ±127."""
    matrix, (doubles, singles, by_column, parts, *_) = dictionary.matrix, dictionary.columns
    stored, quads = singles if singles.size else doubles, -(-parts * len(matrix) // 4)
    peaks: Any = measure(matrix, True)[1] if dictionary.peaks is None else dictionary.peaks
    factors, lost = 127 / np.maximum(peaks, 1e-35), np.zeros(len(peaks), np.float32)
    panels = aligned((-(-len(peaks) // PANEL), quads, PANEL), np.int32)

    def some_panels(first: int, last: int) -> None:
        if not by_column and parts == 1:
            buffer = np.zeros((_DOWN, _ACROSS * PANEL), np.int32)
            own = slice(first * PANEL, last * PANEL)
            own_factors = factors[own].astype(stored.dtype)
            _down(stored, own.start, own_factors, buffer, panels[first:last], lost[own])
            return
        # An odd number of cache lines a row keeps the rows out of one another's cache sets.
        buffer = np.zeros((PANEL, 16 * ((quads + 15) // 16 | 1)), np.int32)
        step = last - first if by_column else max(1, 2**10 // quads)  # a copy stays in cache
        for start in range(first, last, step):
            stop = min(start + step, last)
            own = slice(start * PANEL, stop * PANEL)
            atoms = stored[own] if by_column else read_only(matrix[:, own].T.copy().view(float))
            _along(atoms, factors[own], buffer, panels[start:stop], lost[own])

    split(some_panels, len(panels), 2 * STREAMED * stored.size)
    return Codes(panels, factors, lost)


@inlined
def rounding_error(lost: np.float32, quads: int) -> float:
    """‖δφ‖ or more, in units of the codes, for an atom of so many words."""
    # In float32, a sum of N squares is off by up to N 2⁻²⁴, and each scaled entry by 2⁻¹⁶.
    return math.sqrt(np.float64(lost)) * (1 + quads * 2.0**-22) + math.sqrt(quads) * 2.0**-14


@inlined
def _round(value: float) -> tuple[np.int32, np.float32]:
    """The nearest whole number, and the square of what is left."""
    scaled = np.float32(value)
    code = np.rint(scaled)
    return np.int32(code), (scaled - code) * (scaled - code)


@kernel
def _along(atoms: Numbers, factors: Singles, buffer: Words, panels: Words, lost: Singles) -> None:
    for p in range(len(panels)):
        for j in range(p * PANEL, min((p + 1) * PANEL, len(atoms))):
            atom, row = atoms[j], buffer[j % PANEL].view(np.int8)
            factor, total = factors[j], np.float32(0)
            for i in range(len(atom)):
                row[i], square = _round(atom[i] * factor)
                total += square
            lost[j] = total
        interleave(buffer, panels[p])


@kernel
def _down(
    matrix: Numbers, start: int, factors: Numbers, buffer: Words, panels: Words, lost: Singles
) -> None:
    end = len(matrix) - 1
    for top in range(0, panels.shape[1], _DOWN):
        height = min(_DOWN, panels.shape[1] - top)
        for left in range(0, len(lost), _ACROSS * PANEL):
            own, totals = factors[left : left + _ACROSS * PANEL], lost[left:]
            for quad in range(height):
                # Past the last row, that row stands in: the residuals' codes are zero there.
                i, first, words = 4 * (top + quad), start + left, buffer[quad]
                p, q = matrix[i, first:], matrix[min(i + 1, end), first:]
                r, s = matrix[min(i + 2, end), first:], matrix[min(i + 3, end), first:]
                for j in range(len(own)):
                    (a, u), (b, v) = _round(p[j] * own[j]), _round(q[j] * own[j])
                    (c, w), (d, z) = _round(r[j] * own[j]), _round(s[j] * own[j])
                    words[j] = (a & 255) | (b & 255) << 8 | (c & 255) << 16 | d << 24
                    totals[j] += u + v + w + z
            for panel in range(-(-len(own) // PANEL)):
                for quad in range(height):
                    assign(buffer[quad, panel * PANEL :], panels[left // PANEL + panel, top + quad])
