"""A sparse Φ, of which only the selected columns are ever made dense."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from ompsr._solvers.arrays import Floats, Ints, Numbers, binary_unit, working_type
from ompsr._solvers.columns import Columns
from ompsr._solvers.reference.dictionary import Dictionary
from ompsr._solvers.reference.scaling import in_range


class Sparse(Dictionary):
    def __init__(self, columns: Columns, normalize: bool) -> None:
        (self.n_rows, self.n_atoms), self.dtype = columns.shape, columns.dtype
        values = columns.values.astype(working_type(columns.values.dtype), copy=False)
        self._columns = columns._replace(values=values)
        self.entries = len(values)
        energies = self._energies()
        if not in_range(energies).all():
            self._rescale(energies)
            energies = self._energies()
        self.norms = np.sqrt(energies)
        self._transposed = scipy.sparse.csr_array(self._columns[2:], columns.shape[::-1])
        super().__init__(normalize)

    def correlate(self, residuals: Numbers) -> Numbers:
        return np.ascontiguousarray((self._transposed @ residuals.conj().T).T)

    def atoms(self, indices: Ints | Sequence[int]) -> Numbers:
        _, _, values, rows, starts = self._columns
        atoms = np.zeros((len(indices), self.n_rows), values.dtype)
        for atom, j in zip(atoms, indices, strict=True):
            entries = slice(starts[j], starts[j + 1])
            atom[rows[entries]] = values[entries]
        return atoms

    def weighted(self, roots: Floats, normalize: bool) -> "Sparse":
        values = self._columns.values * roots[self._columns.rows]
        return Sparse(self._columns._replace(values=values), False)._standing_for(self, normalize)

    def _by_column(self, combine: np.ufunc, values: Floats) -> Floats:
        """Combine a value for each non-zero into one for each column, or zero if it is empty."""
        starts = self._columns.starts
        out = np.zeros(self.n_atoms)
        filled = starts[:-1] < starts[1:]
        out[filled] = combine.reduceat(values, starts[:-1][filled])
        return out

    def _energies(self) -> Floats:
        values = self._columns.values
        with np.errstate(all="ignore"):  # what is not finite or is extreme is sorted out later
            return self._by_column(np.add, (values * values.conj()).real)

    def _rescale(self, energies: Floats) -> None:
        _, _, values, rows, starts = self._columns
        owners = np.repeat(np.arange(self.n_atoms), np.diff(starts))
        if not (finite := np.isfinite(values)).all():
            i = finite.argmin()
            raise ValueError(f"A must be finite, but A[{rows[i]}, {owners[i]}] is {values[i]}")
        peaks = self._by_column(np.maximum, np.abs(values))
        if not (usual := in_range(energies) | (peaks == 0)).all():
            self.units = np.where(usual, 1.0, binary_unit(peaks))
            self._columns = self._columns._replace(values=values / self.units[owners])
