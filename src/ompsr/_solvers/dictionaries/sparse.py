"""A sparse Φ, of which only the selected columns are ever made dense."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, binary_unit, working_type
from ompsr._solvers.dictionaries.base import SAFE_ENERGY, Dictionary, shape_of


class Sparse(Dictionary):
    """Holds a copy of the non-zeros, by columns and in float64."""

    def __init__(self, value: Any, normalize: bool) -> None:
        (self.n_rows, self.n_atoms), self.dtype = shape_of(value), value.dtype
        self.matrix = matrix = scipy.sparse.csc_array(
            value, dtype=working_type(value.dtype), copy=True
        )
        matrix.sum_duplicates()
        self.units, energies = np.ones(self.n_atoms), self._energies()
        safe = (energies > SAFE_ENERGY[0]) & (energies < SAFE_ENERGY[1])
        if not (safe | (np.diff(matrix.indptr) == 0)).all():
            self._rescale(safe)
            energies = self._energies()
        self.norms = np.sqrt(energies)
        self._by_rows = matrix.T  # a view, which is slow to make
        self.weigh(normalize)

    def _by_column(self, combine: np.ufunc, values: Floats) -> Floats:
        """Combine a value for each non-zero into one for each column, or zero if it is empty."""
        starts, out = self.matrix.indptr, np.zeros(self.n_atoms)
        filled = starts[:-1] < starts[1:]
        out[filled] = combine.reduceat(values, starts[:-1][filled])
        return out

    def _energies(self) -> Floats:
        with np.errstate(all="ignore"):  # what is not finite or is extreme is sorted out later
            return self._by_column(np.add, (self.matrix.data * self.matrix.data.conj()).real)

    def _rescale(self, safe: NDArray[np.bool_]) -> None:
        matrix = self.matrix
        owners = np.repeat(np.arange(self.n_atoms), np.diff(matrix.indptr))
        if not (finite := np.isfinite(matrix.data)).all():
            i = finite.argmin()
            raise ValueError(
                f"A must be finite, but A[{matrix.indices[i]}, {owners[i]}] is {matrix.data[i]}"
            )
        peaks = self._by_column(np.maximum, np.abs(matrix.data))
        self.units = np.where(safe | (peaks == 0), 1.0, binary_unit(peaks))
        matrix.data /= self.units[owners]

    def correlate(self, residuals: Numbers) -> Numbers:
        return np.ascontiguousarray((self._by_rows @ residuals.conj().T).T)

    def atoms(self, indices: Ints, out: Numbers | None = None) -> Numbers:
        matrix = self.matrix
        out = np.empty((len(indices), self.n_rows), matrix.dtype) if out is None else out
        out[:] = 0
        for row, j in zip(out, indices, strict=True):
            entries = slice(matrix.indptr[j], matrix.indptr[j + 1])
            row[matrix.indices[entries]] = matrix.data[entries]
        return out
