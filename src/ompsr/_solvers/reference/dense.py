"""A dense Φ, used in place in either memory order and in either precision."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ompsr._solvers.arrays import (
    Floats,
    Ints,
    Numbers,
    is_single,
    read_only,
    readable,
    working_type,
)
from ompsr._solvers.reference.dictionary import Dictionary
from ompsr._solvers.reference.scaling import column_energies, units_for

# Entries of a float32 Φ that are widened at a time, and up to which all of it is.
_BAND, _SMALL = 2**17, 2**22


class Dense(Dictionary):
    def __init__(self, array: Numbers, normalize: bool) -> None:
        (self.n_rows, self.n_atoms), self.entries, self.dtype = array.shape, array.size, array.dtype
        matrix = readable(array)
        energies = column_energies(matrix)
        self.units = units_for("A", matrix, energies)
        if isinstance(self.units, np.ndarray):
            matrix = matrix / self.units
            energies = column_energies(matrix)
        self._matrix = matrix
        self.norms = np.sqrt(energies)
        super().__init__(normalize)

    @cached_property
    def matrix(self) -> Numbers:
        """A small Φ is widened on first use, which never comes if the core solves every signal."""
        if self._matrix.size <= _SMALL:
            return read_only(self._matrix.astype(working_type(self._matrix.dtype), copy=False))
        return read_only(self._matrix)

    def correlate(self, residuals: Numbers) -> Numbers:
        matrix = self.matrix
        if residuals.dtype.kind == "c" and matrix.dtype.kind != "c":
            real = residuals.real.copy()
            imaginary = residuals.imag.copy()
            return self.correlate(real) - 1j * self.correlate(imaginary)
        if not is_single(matrix.dtype):
            return np.asarray(residuals.conj() @ matrix)
        # BLAS would sum in float32, and NumPy would widen all of Φ at once.
        products = np.zeros((*residuals.shape[:-1], self.n_atoms), residuals.dtype)
        if matrix.flags.f_contiguous:
            width = max(1, _BAND // self.n_rows)
            for atoms in (slice(j, j + width) for j in range(0, self.n_atoms, width)):
                products[..., atoms] = residuals.conj() @ matrix[:, atoms].astype(residuals.dtype)
        else:
            height = max(8, _BAND // self.n_atoms)
            for rows in (slice(i, i + height) for i in range(0, self.n_rows, height)):
                products += residuals[..., rows].conj() @ matrix[rows].astype(residuals.dtype)
        return products

    def atoms(self, indices: Ints | Sequence[int]) -> Numbers:
        return np.ascontiguousarray(self.matrix.T[indices], working_type(self.matrix.dtype))

    def weighted(self, roots: Floats, normalize: bool) -> "Dense":
        return Dense(self._matrix * roots[:, None], False)._standing_for(self, normalize)
