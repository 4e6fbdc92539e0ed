"""A sparse Φ, of which only the selected columns are ever made dense."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, binary_unit, working_type
from ompsr._solvers.dictionaries.base import Dictionary, shape_of
from ompsr._solvers.dictionaries.columns import multiply, sparse_columns
from ompsr._solvers.dictionaries.sizes import all_in_range, in_range
from ompsr._solvers.runtime.threads import STREAMED, split


class Sparse(Dictionary):
    """The non-zeros by columns and in float64, which are the caller's own if they are so."""

    def __init__(self, value: Any, normalize: bool, compiled: bool = False) -> None:
        (self.n_rows, self.n_atoms), self.dtype = shape_of(value), value.dtype
        if value.format != "csc" or not value.has_canonical_format:
            value = scipy.sparse.csc_array(value, dtype=working_type(self.dtype), copy=True)
            value.sum_duplicates()
        self._starts, self.entries = value.indptr, int(value.indptr[-1])
        self._rows = np.ascontiguousarray(value.indices[: self.entries])
        self._values = np.ascontiguousarray(value.data[: self.entries], working_type(self.dtype))
        energies = self._energies()
        if not all_in_range(energies) and self._rescale(energies):
            energies = self._energies()
        self.norms = np.sqrt(energies)
        self.columns = sparse_columns(self._values, self._rows, self._starts)
        super().__init__(normalize, compiled)

    @cached_property
    def by_rows(self) -> Any:
        """Φᵀ as SciPy's matrix, which is slow to make."""
        parts = self._values, self._rows, self._starts
        return scipy.sparse.csr_array(parts, (self.n_atoms, self.n_rows))

    @property
    def matrix(self) -> Any:
        return self.by_rows.T

    def _by_column(self, combine: np.ufunc, values: Floats) -> Floats:
        """Combine a value for each non-zero into one for each column, or zero if it is empty."""
        starts, out = self._starts, np.zeros(self.n_atoms)
        filled = starts[:-1] < starts[1:]
        out[filled] = combine.reduceat(values, starts[:-1][filled])
        return out

    def _energies(self) -> Floats:
        with np.errstate(all="ignore"):  # what is not finite or is extreme is sorted out later
            return self._by_column(np.add, (self._values * self._values.conj()).real)

    def _rescale(self, energies: Floats) -> bool:
        """False if the columns that are out of range are only zero."""
        values, owners = self._values, np.repeat(np.arange(self.n_atoms), np.diff(self._starts))
        if not (finite := np.isfinite(values)).all():
            i = finite.argmin()
            raise ValueError(
                f"A must be finite, but A[{self._rows[i]}, {owners[i]}] is {values[i]}"
            )
        peaks = self._by_column(np.maximum, np.abs(values))
        if (usual := in_range(energies) | (peaks == 0)).all():
            return False
        self.units = np.where(usual, 1.0, binary_unit(peaks))
        self._values = values / self.units[owners]
        return True

    def correlate(self, residuals: Numbers) -> Numbers:
        if (
            residuals.ndim == 2
            or not self.compiled
            or "c" in residuals.dtype.kind + self.dtype.kind
        ):
            return np.ascontiguousarray((self.by_rows @ residuals.conj().T).T)
        out, stored, cost = np.empty(self.n_atoms), self.columns[:], 2 * STREAMED * self.entries
        split(
            lambda start, stop: multiply(stored, residuals, start, out[start:stop]), len(out), cost
        )
        return out

    def atoms(self, indices: Ints, out: Numbers | None = None) -> Numbers:
        out = np.empty((len(indices), self.n_rows), self._values.dtype) if out is None else out
        out[:] = 0
        for row, j in zip(out, indices, strict=True):
            entries = slice(self._starts[j], self._starts[j + 1])
            row[self._rows[entries]] = self._values[entries]
        return out
