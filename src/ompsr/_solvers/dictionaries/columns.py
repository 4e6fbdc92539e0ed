"""Kernels that read a real, dense Φ in place, in either memory order and either precision.

Rows that share a sweep lie far apart, so that each is part of one long stream for the prefetcher.
Short rows side by side would take up to three times as long.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, read_only, working_type
from ompsr._solvers.runtime.compiled import ZERO, assign, dot, inlined, kernel, subtract

_NO_DOUBLES, _NO_SINGLES = (read_only(np.empty((0, 0), kind)) for kind in (np.float64, np.float32))


class Columns(NamedTuple):
    """A real Φ for kernels. One of the arrays is empty, so one compilation serves both types."""

    doubles: Floats
    singles: NDArray[np.float32]
    by_column: bool  # whether the array holds Φᵀ


def columns_of(matrix: Numbers) -> Columns:
    by_column = matrix.flags.f_contiguous
    stored = matrix.T if by_column else matrix.view()
    stored.setflags(write=False)
    if stored.itemsize == 8:
        return Columns(stored, _NO_SINGLES, by_column)
    return Columns(_NO_DOUBLES, stored, by_column)


def storable(array: Numbers) -> Numbers:
    """``array`` itself if kernels can read it, or else a copy in a type that holds its values."""
    narrow = array.dtype.char == "f" or array.itemsize <= 2
    dtype = np.dtype(np.float32) if narrow else working_type(array.dtype)
    if array.dtype == dtype and array.flags.forc and array.flags.aligned:
        return array
    return np.array(array, dtype, order="K")


@kernel
def survey(columns: Columns, start: int, stop: int, out: Floats) -> None:
    """Fill in the squared norms and the largest magnitudes of columns ``start`` to ``stop``."""
    energies, peaks = out[0, start:stop], out[1, start:stop]
    if columns.doubles.size:
        _survey(columns.doubles, columns.by_column, start, energies, peaks)
    else:
        _survey(columns.singles, columns.by_column, start, energies, peaks)


@inlined
def _survey(stored: Numbers, by_column: bool, first: int, energies: Floats, peaks: Floats) -> None:
    # Magnitudes order as their bits do, with NaN on top, and integer maxima vectorise.
    tops = peaks.view(np.int64)
    if by_column:
        for j in range(len(tops)):
            atom, energy, top = stored[first + j], 0.0, np.int64(0)
            for i in range(len(atom)):
                value = np.float64(atom[i])
                energy, top = (
                    energy + value * value,
                    max(top, np.float64(abs(value)).view(np.int64)),
                )
            energies[j], tops[j] = energy, top
        return
    for j in range(len(tops)):
        energies[j] = peaks[j] = 0.0
    last, half = len(stored) - 1, (len(stored) + 1) // 2
    for i in range(half):  # two rows a sweep halve the stores
        upper, lower = stored[i, first:], stored[min(i + half, last), first:]
        share = np.float64(i + half <= last)
        for j in range(len(tops)):
            a, b = abs(np.float64(upper[j])), abs(np.float64(lower[j]))
            energies[j] += a * a + share * b * b
            tops[j] = max(tops[j], np.float64(a).view(np.int64), np.float64(b).view(np.int64))


@kernel
def fetch(columns: Columns, j: int, top: int, out: Floats) -> None:
    """Atom j from row ``top`` on, in float64."""
    if columns.doubles.size:
        _fetch(columns.doubles, columns.by_column, j, top, out)
    else:
        _fetch(columns.singles, columns.by_column, j, top, out)


@inlined
def _fetch(stored: Numbers, by_column: bool, j: int, top: int, out: Floats) -> None:
    if by_column:
        assign(stored[j, top:], out)
    else:
        band = stored[top:]
        for i in range(len(out)):
            out[i] = band[i, j]


@inlined
def inner(columns: Columns, j: int, vector: Floats, spare: Floats) -> Any:
    """Atom j times ``vector``, summed in float64. A row-major atom is left in ``spare``."""
    if not columns.by_column:
        fetch(columns, j, ZERO, spare)
        return dot(vector, spare)
    if columns.doubles.size:
        return dot(vector, columns.doubles[j])
    return dot(vector, columns.singles[j])


@kernel
def gather(columns: Columns, indices: Ints, out: Floats) -> None:
    # A few rows at a time, so that whole cache lines are written while the reads move forward.
    height = out.shape[1] if columns.by_column else 16
    for top in range(0, out.shape[1], height):
        for slot in range(len(indices)):
            fetch(columns, indices[slot], top, out[slot, top : top + height])


@kernel
def multiply(columns: Columns, vector: Floats, first: int, out: Floats) -> None:
    """The products of a float32 Φ's atoms ``first`` onwards with ``vector``, summed in float64."""
    _, stored, by_column = columns
    for j in range(len(out)):
        out[j] = dot(vector, stored[first + j]) if by_column else 0.0
    if by_column:
        return
    gap = len(vector) // 4
    for i in range(gap):  # with one row a sweep, the stores would set the pace
        p, q = stored[i, first:], stored[i + gap, first:]
        r, s = stored[i + 2 * gap, first:], stored[i + 3 * gap, first:]
        a, b, c, d = vector[i], vector[i + gap], vector[i + 2 * gap], vector[i + 3 * gap]
        for j in range(len(out)):
            out[j] += a * p[j] + b * q[j] + c * r[j] + d * s[j]
    for i in range(4 * gap, len(vector)):
        subtract(-vector[i], stored[i, first:], out)
