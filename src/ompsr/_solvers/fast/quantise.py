"""Vectors rounded to int8, and the bound on what that does to their inner products.

With φ = φ̂ + δφ and r = r̂ + δr, where the hats are int8 codes times a scale,

    |φᵀr − φ̂ᵀr̂| ≤ ‖δφ‖ ‖r‖ + (‖φ‖ + ‖δφ‖) ‖δr‖

by Cauchy-Schwarz. The integer product is exact and both ‖δ‖ are measured, not assumed.
"""

import math
from typing import NamedTuple

import numpy as np

from ompsr._solvers.arrays import Floats, read_only
from ompsr._solvers.compiled import dot, kernel
from ompsr._solvers.dictionary import Dictionary
from ompsr._solvers.fast import int8
from ompsr._solvers.threads import STREAMED, Team

# Longer atoms could overflow the int32 sums.
MAX_ROWS = (2**31 - 1) // 127**2
# Added to each ‖δ‖, relative to the vector's norm. It exceeds MAX_ROWS × 2⁻⁵³, so it covers the
# rounding of the bound itself and of the float64 product that the bound stands in for.
_SLACK = 1e-9
# Atoms copied out of Φ at a time.
BAND = 64


class Quantised(NamedTuple):
    """Rows as ``codes * scales``, with their norms and the norms of what the rounding lost."""

    codes: int8.Codes
    sums: int8.Sums
    scales: Floats
    norms: Floats
    errors: Floats

    @classmethod
    def allocate(cls, count: int, length: int, multiple: int) -> "Quantised":
        codes = int8.allocate(count, length, multiple)
        scales, norms, errors = np.empty((3, count))
        return cls(codes, np.zeros(len(codes), dtype=np.int32), scales, norms, errors)


def quantise_atoms(dictionary: Dictionary, team: Team) -> Quantised:
    """An int8 copy of Φᵀ, an eighth of its size, with the selection weights in its scales."""
    matrix = dictionary.matrix
    atoms = Quantised.allocate(dictionary.n_atoms, dictionary.n_rows, int8.ROWS)

    def convert(start: int, stop: int) -> None:
        if matrix.flags.f_contiguous:
            quantise_rows(matrix.T[start:stop], start, atoms)
            return
        buffer = np.empty((BAND, len(matrix)))
        for first in range(start, stop, BAND):
            band = np.arange(first, min(first + BAND, stop))
            quantise_rows(read_only(dictionary.atoms(band, buffer[: len(band)])), first, atoms)

    team.split(convert, dictionary.n_atoms, 2 * STREAMED * matrix.size)
    for values in (atoms.scales, atoms.norms, atoms.errors):
        values *= dictionary.weights
    return atoms


@kernel
def uncertainty(atom_norm: float, atom_error: float, norm: float, error: float) -> float:
    """The bound above."""
    return atom_error * norm + (atom_norm + atom_error) * error


@kernel
def quantise_rows(rows: Floats, first: int, out: Quantised) -> None:
    """Round ``rows`` into rows ``first`` onwards of ``out``; each peak becomes ±127."""
    for j in range(len(rows)):
        row, codes = rows[j], out.codes[first + j]
        bits, top = row.view(np.int64), 0
        for i in range(len(row)):
            top = max(top, bits[i] & (2**63 - 1))  # the bits of |row[i]|, as in `best`
        scale = max(np.int64(top).view(np.float64), 1e-300) / 127
        inverse, energy, lost, total = 1 / scale, 0.0, 0.0, 0.0
        for i in range(len(row)):
            code = np.rint(row[i] * inverse)
            codes[i] = np.int32(code)
            total += code
            energy += row[i] ** 2
            lost += (row[i] - code * scale) ** 2
        out.sums[first + j] = total
        out.scales[first + j] = scale
        out.norms[first + j] = math.sqrt(energy)
        out.errors[first + j] = math.sqrt(lost) + _SLACK * math.sqrt(energy)


@kernel
def quantise_changes(rows: Floats, out: Quantised) -> None:
    """Code each row as a correction to the rows before it: r̂ₛ = Σᵢ≤ₛ scalesᵢ codesᵢ.

    Successive residuals differ little, so after the first, ‖δr‖ all but leaves the bound.
    """
    coded, change = np.zeros(rows.shape[1]), np.empty((1, rows.shape[1]))
    for s in range(len(rows)):
        for i in range(len(coded)):
            change[0, i] = rows[s, i] - coded[i]
        quantise_rows(change, s, out)
        codes, scale = out.codes[s], out.scales[s]
        for i in range(len(coded)):
            coded[i] += scale * codes[i]
        out.norms[s] = math.sqrt(dot(rows[s], rows[s]))
        out.errors[s] += _SLACK * out.norms[0]
