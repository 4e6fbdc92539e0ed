"""A sparse Φ, of which only the selected columns are ever made dense."""

from typing import Any

import numpy as np
import scipy.sparse

from ompsr._solvers.core.arrays import Ints, Numbers, binary_unit, working_type
from ompsr._solvers.dictionaries.base import SAFE_ENERGY, Dictionary, shape_of


class Sparse(Dictionary):
    """Holds a copy of the non-zeros, by columns and in float64."""

    def __init__(self, value: Any, normalize: bool) -> None:
        (self.n_rows, self.n_atoms), self.dtype = shape_of(value), value.dtype
        self.matrix = matrix = scipy.sparse.csc_array(
            value, dtype=working_type(value.dtype), copy=True
        )
        matrix.sum_duplicates()
        owners = np.repeat(np.arange(self.n_atoms), np.diff(matrix.indptr))
        if not (finite := np.isfinite(matrix.data)).all():
            i = finite.argmin()
            raise ValueError(
                f"A must be finite, but A[{matrix.indices[i]}, {owners[i]}] is {matrix.data[i]}"
            )
        peaks = np.zeros(self.n_atoms)
        np.maximum.at(peaks, owners, np.abs(matrix.data))
        extreme = (peaks > 0) & ((peaks < SAFE_ENERGY[0] ** 0.5) | (peaks > SAFE_ENERGY[1] ** 0.5))
        self.units = np.where(extreme, binary_unit(peaks), 1.0)
        matrix.data /= self.units[owners]
        self.norms = np.sqrt(np.bincount(owners, np.abs(matrix.data) ** 2, self.n_atoms))
        self._by_rows = matrix.T  # a view, which is slow to make
        self.weigh(normalize)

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
