"""Kernels that read Φ in place: dense in either order and precision, complex, or sparse."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, Singles, read_only
from ompsr._solvers.runtime.compiled import ZERO, assign, dot, inlined, kernel, subtract

_NO_DOUBLES, _NO_SINGLES = (read_only(np.empty((0, 0), kind)) for kind in (np.float64, np.float32))
_NO_ROWS, _NO_STARTS = (read_only(np.empty(0, kind)) for kind in (np.uint32, np.intp))


class Columns(NamedTuple):
    """Φ as real numbers. What does not apply is empty, so one compilation serves every kind."""

    doubles: Floats  # of a sparse Φ, one row with the non-zeros
    singles: Singles
    by_column: bool  # whether a row of the array is an atom
    parts: int  # 2 if a complex entry's real and imaginary parts lie side by side
    rows: NDArray[np.uint32] = _NO_ROWS  # of the non-zeros
    starts: Ints = _NO_STARTS  # where each atom's non-zeros begin


def columns_of(matrix: Numbers) -> Columns:
    """``matrix`` is contiguous and read-only."""
    by_column = matrix.flags.f_contiguous
    stored = matrix.T if by_column else matrix
    if stored.itemsize == 4:
        return Columns(_NO_DOUBLES, stored, by_column, 1)
    return Columns(stored.view(np.float64), _NO_SINGLES, by_column, stored.itemsize // 8)


def sparse_columns(values: Numbers, rows: Numbers, starts: Numbers) -> Columns:
    rows = rows.view(np.uint32) if rows.itemsize == 4 else rows.astype(np.uint32)
    indices = read_only(rows), read_only(starts.astype(np.intp))
    doubles = read_only(values.view(np.float64)[None])
    return Columns(doubles, _NO_SINGLES, True, values.itemsize // 8, *indices)


@kernel
def fetch(stored: Any, j: int, top: int, out: Floats) -> None:
    """Atom j in float64, from row ``top`` on if Φ is real and dense."""
    doubles, singles, by_column, parts, rows, starts = stored
    if len(starts):
        for i in range(len(out)):
            out[i] = 0.0
        for entry in range(starts[j], starts[j + 1]):
            for part in range(parts):
                out[parts * rows[entry] + part] = doubles[0, parts * entry + part]
    elif by_column and doubles.size:
        assign(doubles[j, top:], out)
    elif by_column:
        assign(singles[j, top:], out)
    elif parts == 2:
        for i in range(len(doubles)):
            out[2 * i], out[2 * i + 1] = doubles[i, 2 * j], doubles[i, 2 * j + 1]
    elif doubles.size:
        assign(doubles[top:, j], out)
    else:
        assign(singles[top:, j], out)


@inlined
def inner(columns: Columns, j: int, vector: Floats, atom: Floats) -> Any:
    """Dense atom j times ``vector``. If Φ is row-major, the atom has been fetched into ``atom``."""
    if not columns.by_column:
        return dot(vector, atom)
    if columns.doubles.size:
        return dot(vector, columns.doubles[j])
    return dot(vector, columns.singles[j])


@kernel
def gather(stored: Any, indices: Ints, height: int, out: Floats) -> None:
    """Real, dense atoms into the rows of ``out``, so many entries of each at a time."""
    for top in range(ZERO, out.shape[1], height):
        for slot in range(len(indices)):
            fetch(stored, indices[slot], top, out[slot, top : top + height])


@kernel
def multiply(stored: Any, vector: Floats, first: int, out: Floats) -> None:
    """The products of a real Φ's atoms ``first`` onwards with ``vector``, summed in float64."""
    doubles, singles, by_column, _, rows, starts = stored
    if len(starts):
        for j in range(len(out)):
            total = 0.0  # unsigned indices spare the test for a negative one
            for entry in range(np.uintp(starts[first + j]), np.uintp(starts[first + j + 1])):
                total += doubles[0, entry] * vector[rows[entry]]
            out[j] = total
    elif doubles.size:
        _multiply(doubles, by_column, vector, first, out)
    else:
        _multiply(singles, by_column, vector, first, out)


@inlined
def _multiply(stored: Numbers, by_column: bool, vector: Floats, first: int, out: Floats) -> None:
    """Four rows share a sweep, and lie far apart so that each is part of one long stream."""
    if by_column:
        gap = (len(out) + 3) // 4
        for j in range(gap):
            last = len(out) - 1
            k, m, n = min(j + gap, last), min(j + 2 * gap, last), min(j + 3 * gap, last)
            p, q, r, s = stored[first + j], stored[first + k], stored[first + m], stored[first + n]
            a = b = c = d = 0.0
            for i in range(len(vector)):
                a, b = a + p[i] * vector[i], b + q[i] * vector[i]
                c, d = c + r[i] * vector[i], d + s[i] * vector[i]
            out[j], out[k], out[m], out[n] = a, b, c, d
        return
    gap = len(vector) // 4
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(gap):
        p, q = stored[i, first:], stored[i + gap, first:]
        r, s = stored[i + 2 * gap, first:], stored[i + 3 * gap, first:]
        a, b, c, d = vector[i], vector[i + gap], vector[i + 2 * gap], vector[i + 3 * gap]
        for j in range(len(out)):
            out[j] += a * p[j] + b * q[j] + c * r[j] + d * s[j]
    for i in range(4 * gap, len(vector)):
        subtract(-vector[i], stored[i, first:], out)
