"""Φ rounded to int8 codes times a scale for each atom, and how much each atom lost by that."""

import math
from typing import NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Floats, Numbers, Singles
from ompsr._solvers.dictionaries.columns import Columns
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.int8.product import PANEL, Words, interleave
from ompsr._solvers.runtime.compiled import aligned, allocating_kernel, assign, inlined, shared
from ompsr._solvers.runtime.threads import STREAMED, split

# A row-major Φ is converted in pieces of this many words down and this many panels across.
_DOWN, _ACROSS = 16, 32


class Codes(NamedTuple):
    """Φ in an eighth of its float64 size: each atom's codes, their scale, and ‖δφ‖ or more."""

    panels: Words
    scales: Floats
    errors: Floats


def codes_of(dictionary: Dense) -> Codes:
    def convert() -> Codes:
        codes, columns = allocate_codes(dictionary.n_rows, dictionary.n_atoms), dictionary.columns
        cost = 2 * STREAMED * dictionary.matrix.size
        split(
            lambda a, b: quantise(columns, dictionary.peaks, codes, a, b), len(codes.panels), cost
        )
        return codes

    return dictionary.remembered("codes", convert)


@shared
def allocate_codes(n_rows: int, n_atoms: int) -> Codes:
    count, quads = -(-n_atoms // PANEL), -(-n_rows // 4)
    panels = aligned(count * quads * PANEL, np.int32).reshape((count, quads, PANEL))
    return Codes(panels, np.empty(n_atoms), np.empty(n_atoms))


@allocating_kernel
def quantise(columns: Columns, peaks: Floats, codes: Codes, first: int, last: int) -> None:
    """Fill panels ``first`` to ``last``; each atom's peak becomes ±127."""
    doubles, singles, by_column = columns
    quads, start, stop = codes.panels.shape[1], first * PANEL, min(last * PANEL, len(peaks))
    inverses, lost = np.empty(stop - start), np.zeros(stop - start, np.float32)
    narrow = np.empty(stop - start, np.float32)
    for j in range(stop - start):
        inverses[j] = 127 / max(peaks[start + j], 1e-300 if doubles.size else 1e-35)
        if singles.size:
            narrow[j] = inverses[j]
            inverses[j] = narrow[j]
    panels, width = codes.panels[first:last], min(last - first, _ACROSS) * PANEL
    # An odd number of cache lines a row keeps the rows out of one another's cache sets.
    buffer = np.zeros(
        (PANEL, 16 * ((quads + 15) // 16 | 1)) if by_column else (_DOWN, width), np.int32
    )
    if by_column and doubles.size:
        _along(doubles[start:stop], inverses, buffer, panels, lost)
    elif by_column:
        _along(singles[start:stop], narrow, buffer, panels, lost)
    elif doubles.size:
        _down(doubles, start, inverses, buffer, panels, lost)
    else:
        _down(singles, start, narrow, buffer, panels, lost)
    for j in range(stop - start):
        # In float32, a sum of N squares is off by up to N 2⁻²⁴, and each scaled entry by 2⁻¹⁶.
        error = math.sqrt(lost[j] * (1 + quads * 2.0**-21)) + math.sqrt(quads) * 2.0**-14
        codes.scales[start + j], codes.errors[start + j] = 1 / inverses[j], error / inverses[j]


@inlined
def _round(value: float) -> tuple[np.int32, np.float32]:
    """The nearest whole number, and the square of what is left."""
    scaled = np.float32(value)
    code = np.rint(scaled)
    return np.int32(code), (scaled - code) * (scaled - code)


@inlined
def _along(atoms: Numbers, inverses: Numbers, buffer: Words, panels: Words, lost: Singles) -> None:
    for p in range(len(panels)):
        for j in range(p * PANEL, min((p + 1) * PANEL, len(atoms))):
            atom, row, inverse, total = (
                atoms[j],
                buffer[j % PANEL].view(np.int8),
                inverses[j],
                np.float32(0),
            )
            for i in range(len(atom)):
                row[i], square = _round(atom[i] * inverse)
                total += square
            lost[j] = total
        interleave(buffer, panels[p])


@inlined
def _down(
    matrix: Numbers, start: int, inverses: Numbers, buffer: Words, panels: Words, lost: Singles
) -> None:
    for top in range(0, panels.shape[1], _DOWN):
        height = min(_DOWN, panels.shape[1] - top)
        for left in range(0, len(lost), _ACROSS * PANEL):
            factors, totals = inverses[left : left + _ACROSS * PANEL], lost[left:]
            for quad in range(height):
                # Past the last row, that row stands in: the residuals' codes are zero there.
                i, end, words = 4 * (top + quad), len(matrix) - 1, buffer[quad]
                p, q = matrix[i, start + left :], matrix[min(i + 1, end), start + left :]
                r, s = (
                    matrix[min(i + 2, end), start + left :],
                    matrix[min(i + 3, end), start + left :],
                )
                for j in range(len(factors)):
                    (a, u), (b, v) = _round(p[j] * factors[j]), _round(q[j] * factors[j])
                    (c, w), (d, z) = _round(r[j] * factors[j]), _round(s[j] * factors[j])
                    words[j] = (a & 255) | (b & 255) << 8 | (c & 255) << 16 | d << 24
                    totals[j] += u + v + w + z
            for panel in range(-(-len(factors) // PANEL)):
                for quad in range(height):
                    assign(buffer[quad, panel * PANEL :], panels[left // PANEL + panel, top + quad])
