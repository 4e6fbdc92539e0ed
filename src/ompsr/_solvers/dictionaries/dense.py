"""A dense Φ, used in place in either memory order and in float32 or float64."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

from ompsr._solvers.core.arrays import (
    Floats,
    Ints,
    Numbers,
    binary_unit,
    read_only,
    require_finite,
    working_type,
)
from ompsr._solvers.dictionaries.base import SAFE_ENERGY, Dictionary
from ompsr._solvers.dictionaries.columns import (
    Columns,
    columns_of,
    gather,
    multiply,
    storable,
    survey,
)
from ompsr._solvers.runtime.blas import TRANSPOSE, routines
from ompsr._solvers.runtime.compiling import kernels_on
from ompsr._solvers.runtime.threads import STREAMED, abandoned, split, split_sum

_T = TypeVar("_T")
# Entries of Φ in a band of rows that stays in cache between two products.
_BAND = 2**17
# Bytes up to which a row-major Φ may be copied by columns.
SMALL_COPY = 2**24


class Dense(Dictionary):
    def __init__(self, array: Numbers, normalize: bool) -> None:
        self.dtype, self.matrix = array.dtype, read_only(storable(array))
        (self.n_rows, self.n_atoms), self.nbytes = array.shape, array.nbytes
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
        return self.matrix.flags.f_contiguous or self.matrix.nbytes <= SMALL_COPY

    def near_columns(self) -> Columns:
        """For a batch, which fetches atoms often: by columns, if such a copy of Φ is small."""
        if not self.fetches_quickly:
            return self.columns
        return self.remembered("by columns", lambda: columns_of(np.asfortranarray(self.matrix)))

    @property
    def known(self) -> frozenset[str]:
        return frozenset(self._known.copy())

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

    def correlate(self, residuals: Numbers) -> Numbers:
        matrix = self.matrix
        if residuals.dtype.kind == "c" and matrix.dtype.kind != "c":
            real, imaginary = residuals.real.copy(), residuals.imag.copy()
            return self.correlate(real) - 1j * self.correlate(imaginary)
        if matrix.itemsize == 4:  # BLAS would sum in float32
            return self._correlate_in_float64(residuals)
        if residuals.ndim == 2:
            return np.asarray(residuals.conj() @ matrix)
        # SciPy's BLAS, which one signal's projections use too: two thread pools would clash.
        gemv = routines(matrix.dtype).gemv
        if matrix.flags.f_contiguous:
            return np.asarray(gemv(1.0, matrix, residuals.conj(), trans=TRANSPOSE))
        return np.asarray(gemv(1.0, matrix.T, residuals.conj()))

    def _correlate_in_float64(self, residuals: Floats) -> Floats:
        if residuals.ndim == 2 or not kernels_on():
            return self.sum_over_bands(lambda rows, band: residuals[..., rows] @ band, 128, 0)
        out, columns = np.empty(self.n_atoms), self.columns
        cost = STREAMED * self.matrix.size / 2

        def some_rows(start: int, stop: int) -> Floats:
            part = np.empty(self.n_atoms)
            multiply(columns_of(self.matrix[start:stop]), residuals[start:stop], 0, part)
            return part

        if not columns.by_column and self.n_rows > self.n_atoms:  # as in ``_survey``
            return np.asarray(split_sum(some_rows, self.n_rows, cost))
        split(lambda a, b: multiply(columns, residuals, a, out[a:b]), len(out), cost)
        return out

    def atoms(self, indices: Ints, out: Numbers | None = None) -> Numbers:
        if out is None:
            out = np.empty((len(indices), self.n_rows), working_type(self.dtype))
        if out.dtype.kind == "c" or not kernels_on():
            out[:] = self.matrix[:, indices].T
        else:
            gather(self.columns, indices, out)
        return out

    def bands(
        self, start: int, stop: int, least: int, left: int = 0
    ) -> Iterator[tuple[slice, Floats]]:
        """Rows ``start`` to ``stop`` in float64, in bands of ``least`` or more."""
        height = max(least, _BAND // self.n_atoms)
        for top in range(start, stop, height):
            if not abandoned():
                rows = slice(top, min(top + height, stop))
                yield rows, self.matrix[rows, left:].astype(np.float64, copy=False)

    def sum_over_bands(
        self, term: Callable[[slice, Floats], Floats], least: int, cost: float
    ) -> Floats:
        def part(start: int, stop: int) -> Any:
            return sum(term(*band) for band in self.bands(start, stop, least))

        return np.asarray(split_sum(part, self.n_rows, cost, blas=True))

    def _survey(self) -> None:
        """Each column's squared norm and largest magnitude."""
        complex_ = self.matrix.dtype.kind == "c"
        real = self.parts() if complex_ else self.matrix
        (n, d), parts = real.shape, {}

        def some_rows(start: int, stop: int) -> None:
            parts[start] = np.empty((2, d))
            survey(columns_of(real[start:stop]), 0, d, parts[start])

        if not kernels_on():
            with np.errstate(all="ignore"):  # what is not finite or is extreme is sorted out later
                energies = np.einsum("ij,ij->j", real, real, dtype=float)
                sizes = np.array([energies, np.maximum(real.max(axis=0), -real.min(axis=0))])
        elif real.flags.f_contiguous or n < d:
            columns, sizes = columns_of(real), np.empty((2, d))
            split(lambda start, stop: survey(columns, start, stop, sizes), d, real.nbytes)
        else:  # short rows would be cut into even shorter reads
            split(some_rows, n, real.nbytes)
            each = np.array([parts[start] for start in sorted(parts)])
            sizes = np.array([each[:, 0].sum(axis=0), each[:, 1].max(axis=0)])
        if real.shape[1] > self.n_atoms:
            sizes = sizes[:, ::2] + sizes[:, 1::2]
        self.energies: Floats = sizes[0]
        self.peaks: Floats = sizes[1]

    def _rescale(self, suspects: Ints) -> None:
        """Tell non-finite, zero and extreme columns apart, and copy the matrix for the last."""
        for j in suspects[self.peaks[suspects] != 0]:
            column = self.matrix[:, j : j + 1]
            require_finite("A", column, first_column=int(j))
            self.units[j] = binary_unit(self.peaks[j])
        if (self.units != 1).any():
            self.matrix = read_only(self.matrix / self.units)
            self._survey()
