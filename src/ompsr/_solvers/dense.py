"""A dense Φ, used in place in either memory order and in float32 or float64."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.arrays import (
    Floats,
    Ints,
    Numbers,
    binary_unit,
    read_only,
    require_finite,
    working_type,
)
from ompsr._solvers.blas import ADJOINT, routines
from ompsr._solvers.compiled import ZERO, assign, dot, inlined, lean, subtract
from ompsr._solvers.dictionary import SAFE_ENERGY, Dictionary
from ompsr._solvers.threads import STREAMED, split

_T = TypeVar("_T")
_NO_DOUBLES, _NO_SINGLES = (read_only(np.empty((0, 0), kind)) for kind in (np.float64, np.float32))
# Entries of Φ that are widened to float64 at a time.
_BAND = 2**18
_SMALL_COPY = 2**24  # bytes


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


class Dense(Dictionary):
    def __init__(self, array: Numbers, normalize: bool) -> None:
        self.dtype, self.matrix = array.dtype, read_only(storable(array))
        self.n_rows, self.n_atoms = array.shape
        self.units = np.ones(self.n_atoms)
        self._known: dict[str, Any] = {}
        self._survey()
        safe = (self.energies > SAFE_ENERGY[0]) & (self.energies < SAFE_ENERGY[1])
        if not safe.all():
            self._rescale(np.flatnonzero(~safe))
        self.norms = np.sqrt(self.energies)
        self.weigh(normalize)

    @property
    def columns(self) -> Columns:
        return columns_of(self.matrix)

    @property
    def fetches_quickly(self) -> bool:
        return self.matrix.flags.f_contiguous or self.matrix.nbytes <= _SMALL_COPY

    def near_columns(self) -> Columns:
        """For a batch, which fetches atoms often: by columns, if such a copy of Φ is small."""
        if not self.fetches_quickly:
            return self.columns
        return self.remembered("by columns", lambda: columns_of(np.asfortranarray(self.matrix)))

    def knows(self, name: str) -> bool:
        return name in self._known

    def remembered(self, name: str, make: Callable[[], _T]) -> _T:
        """Made on first need. Two threads may both make it, which is cheaper than a lock."""
        if name not in self._known:
            self._known[name] = make()
        return cast(_T, self._known[name])

    def parts(self) -> Numbers:
        """A complex Φ as a real one in the same memory: 2N × d if by columns, or else N × 2d."""
        return (
            self.matrix.T.view(np.float64).T
            if self.matrix.flags.f_contiguous
            else self.matrix.view(np.float64)
        )

    def correlate(self, residual: Numbers) -> Numbers:
        """SciPy's BLAS does it, as it does the projections: two thread pools would clash."""
        matrix = self.matrix
        if residual.dtype.kind == "c" and matrix.dtype.kind != "c":
            return self.correlate(residual.real.copy()) + 1j * self.correlate(residual.imag.copy())
        if matrix.itemsize == 4:  # BLAS would sum in float32
            out, columns = np.empty(self.n_atoms), self.columns
            split(
                lambda a, b: multiply(columns, residual, a, out[a:b]),
                len(out),
                STREAMED * matrix.size / 2,
            )
            return out
        if matrix.flags.f_contiguous:
            return np.asarray(routines(matrix.dtype).gemv(1.0, matrix, residual, trans=ADJOINT))
        return np.asarray(routines(matrix.dtype).gemv(1.0, matrix.T, residual.conj()))

    def atoms(self, indices: Ints, out: Numbers | None = None) -> Numbers:
        if out is None:
            out = np.empty((len(indices), self.n_rows), working_type(self.dtype))
        if out.dtype.kind == "c":
            out[:] = self.matrix[:, indices].T
        else:
            _gather(self.columns, indices, out)
        return out

    def bands(self, start: int, stop: int) -> Iterator[tuple[slice, Floats]]:
        """Rows ``start`` to ``stop`` in float64, some at a time if they need widening."""
        height = stop - start if self.matrix.itemsize == 8 else max(1024, _BAND // self.n_atoms)
        for top in range(start, stop, height):
            rows = slice(top, min(top + height, stop))
            yield rows, self.matrix[rows].astype(np.float64, copy=False)

    def _survey(self) -> None:
        """Each column's squared norm and largest magnitude."""
        complex_ = self.matrix.dtype.kind == "c"
        real = self.parts() if complex_ else self.matrix
        (n, d), parts = real.shape, {}

        def some_rows(start: int, stop: int) -> None:
            parts[start] = np.empty((2, d))
            survey(columns_of(real[start:stop]), 0, d, parts[start])

        if real.flags.f_contiguous or n < d:
            columns, facts = columns_of(real), np.empty((2, d))
            split(lambda start, stop: survey(columns, start, stop, facts), d, real.nbytes)
        else:  # short rows would be cut into even shorter reads
            split(some_rows, n, real.nbytes)
            each = np.array([parts[start] for start in sorted(parts)])
            facts = np.array([each[:, 0].sum(axis=0), each[:, 1].max(axis=0)])
        if real.shape[1] > self.n_atoms:
            facts = facts[:, ::2] + facts[:, 1::2]
        self.energies: Floats = facts[0]
        self.peaks: Floats = facts[1]

    def _rescale(self, suspects: Ints) -> None:
        """Tell non-finite, zero and extreme columns apart, and copy the matrix for the last."""
        for j in suspects[self.peaks[suspects] != 0]:
            column = self.matrix[:, j : j + 1]
            require_finite("A", column, first_column=int(j))
            self.units[j] = binary_unit(self.peaks[j])
        if (self.units != 1).any():
            self.matrix = read_only(self.matrix / self.units)
            self._survey()


@lean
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
    last = len(stored) - 1
    for i in range(0, len(stored), 2):  # two rows a sweep halve the stores
        upper, lower, share = (
            stored[i, first:],
            stored[min(i + 1, last), first:],
            np.float64(i < last),
        )
        for j in range(len(tops)):
            a, b = abs(np.float64(upper[j])), abs(np.float64(lower[j]))
            energies[j] += a * a + share * b * b
            tops[j] = max(tops[j], np.float64(a).view(np.int64), np.float64(b).view(np.int64))


@lean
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
def inner(columns: Columns, j: int, vector: Floats, spare: Floats) -> float:
    """Atom j times ``vector``, summed in float64. A row-major atom is left in ``spare``."""
    if not columns.by_column:
        fetch(columns, j, ZERO, spare)
        return dot(vector, spare)
    if columns.doubles.size:
        return dot(vector, columns.doubles[j])
    return dot(vector, columns.singles[j])


@lean
def _gather(columns: Columns, indices: Ints, out: Floats) -> None:
    # A few rows at a time, so that whole cache lines are written while the reads move forward.
    height = out.shape[1] if columns.by_column else 16
    for top in range(0, out.shape[1], height):
        for slot in range(len(indices)):
            fetch(columns, indices[slot], top, out[slot, top : top + height])


@lean
def multiply(columns: Columns, vector: Floats, first: int, out: Floats) -> None:
    """The products of atoms ``first`` onwards with ``vector``, summed in float64."""
    doubles, singles, by_column = columns
    if by_column and doubles.size:
        _multiply_along(doubles, vector, first, out)
    elif by_column:
        _multiply_along(singles, vector, first, out)
    elif doubles.size:
        _multiply_down(doubles, vector, first, out)
    else:
        _multiply_down(singles, vector, first, out)


@inlined
def _multiply_along(atoms: Numbers, vector: Floats, first: int, out: Floats) -> None:
    last = len(out) - 1
    for j in range(0, len(out), 4):  # past the last atom, that one stands in
        k, m, n = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        p, q, r, s = atoms[first + j], atoms[first + k], atoms[first + m], atoms[first + n]
        a = b = c = d = 0.0
        for i in range(len(vector)):
            v = vector[i]
            a, b, c, d = a + p[i] * v, b + q[i] * v, c + r[i] * v, d + s[i] * v
        out[j], out[k], out[m], out[n] = a, b, c, d


@inlined
def _multiply_down(matrix: Numbers, vector: Floats, first: int, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(0, len(matrix) - 3, 4):
        p, q, r, s = (
            matrix[i, first:],
            matrix[i + 1, first:],
            matrix[i + 2, first:],
            matrix[i + 3, first:],
        )
        a, b, c, d = vector[i], vector[i + 1], vector[i + 2], vector[i + 3]
        for j in range(len(out)):
            out[j] += a * p[j] + b * q[j] + c * r[j] + d * s[j]
    for i in range(len(matrix) - len(matrix) % 4, len(matrix)):
        subtract(-vector[i], matrix[i, first:], out)
