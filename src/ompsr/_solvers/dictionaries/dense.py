"""A dense Φ, used in place in either memory order and in float32 or float64."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, Singles, read_only, working_type
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.dictionaries.columns import Columns, columns_of, gather, multiply
from ompsr._solvers.dictionaries.sizes import is_readable, measure, units_for
from ompsr._solvers.runtime.blas import TRANSPOSE, routines
from ompsr._solvers.runtime.threads import STREAMED, abandoned, split, split_sum

# Entries of Φ in a band of rows that stays in cache between two products.
_BAND = 2**17
# Entries up to which a batch may copy Φ into the order and type that suit it.
SMALL = 2**22


class Dense(Dictionary):
    peaks: Singles | None  # of the atoms, if kernels measured them

    def __init__(self, array: Numbers, normalize: bool, compiled: bool = False) -> None:
        (self.n_rows, self.n_atoms), self.entries, self.dtype = array.shape, array.size, array.dtype
        matrix = array if is_readable(array) else _readable_copy(array)
        energies, self.peaks = measure(matrix, compiled)
        self.units = units_for("A", matrix, energies)
        if isinstance(self.units, np.ndarray):
            matrix = matrix / self.units
            energies, self.peaks = measure(matrix, compiled)
        self.matrix, self.norms = read_only(matrix), np.sqrt(energies)
        super().__init__(normalize, compiled)

    @property
    def columns(self) -> Columns:
        return columns_of(self.matrix)

    def for_batch(self, signals: int, atoms: int, widened: bool) -> "Dense":
        """A small Φ by columns if most will be fetched, and if ``widened`` also in float64."""
        dtype = working_type(self.matrix.dtype) if widened and signals > 1 else self.matrix.dtype
        by_rows = not self.matrix.flags.f_contiguous
        order: Any = "F" if by_rows and signals > 1 and signals * atoms > self.n_atoms else "K"
        if self.entries > SMALL or (dtype == self.matrix.dtype and order == "K"):
            return self
        return self.remembered(
            f"as {dtype} {order}",
            lambda: self.twin(matrix=read_only(self.matrix.astype(dtype, order))),
            weighed=True,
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
        if residuals.ndim == 2 or not self.compiled:
            return self.sum_over_bands(lambda rows, band: residuals[..., rows] @ band, 128, 0)
        cost = STREAMED * self.entries / 2

        def some_rows(start: int, stop: int) -> Floats:
            part = np.empty(self.n_atoms)
            multiply(columns_of(self.matrix[start:stop])[:], residuals[start:stop], 0, part)
            return part

        if not self.matrix.flags.f_contiguous:
            return np.asarray(split_sum(some_rows, self.n_rows, cost))
        out, stored = np.empty(self.n_atoms), self.columns[:]
        split(
            lambda start, stop: multiply(stored, residuals, start, out[start:stop]), len(out), cost
        )
        return out

    def atoms(self, indices: Ints, out: Numbers | None = None) -> Numbers:
        if out is None:
            out = np.empty((len(indices), self.n_rows), working_type(self.matrix.dtype))
        if out.dtype.kind == "c" or not self.compiled:
            out[:] = self.matrix[:, indices].T
        else:  # from a row-major Φ, whole cache lines are written while the reads move forward
            columns = self.columns
            gather(columns[:], indices, self.n_rows if columns.by_column else 16, out)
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


def _readable_copy(array: Numbers) -> Numbers:
    """In the narrowest type that kernels can read, and that holds its values."""
    narrow = array.dtype.char == "f" or array.itemsize <= 2
    return np.array(array, np.float32 if narrow else working_type(array.dtype), order="K")
