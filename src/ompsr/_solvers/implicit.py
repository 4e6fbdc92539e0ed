"""A Φ that is never made dense: a sparse matrix, or an operator that only multiplies."""

from typing import Any

import numpy as np
import scipy.sparse

from ompsr._solvers.arrays import Floats, Ints, Numbers, binary_unit, working_type
from ompsr._solvers.dictionary import SAFE_ENERGY, Dictionary


def _shape(value: Any) -> tuple[int, int]:
    if len(value.shape) != 2:
        raise ValueError(f"A must have shape N × d, not {value.shape}")
    if 0 in value.shape:
        raise ValueError(f"A is empty: its shape is {value.shape}")
    return int(value.shape[0]), int(value.shape[1])


class Sparse(Dictionary):
    """Holds a copy of the non-zeros, by columns and in float64."""

    def __init__(self, value: Any, normalize: bool) -> None:
        (self.n_rows, self.n_atoms), self.dtype = _shape(value), value.dtype
        self._matrix = matrix = scipy.sparse.csc_array(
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
        self.weigh(normalize)

    def correlate(self, residual: Numbers) -> Numbers:
        return np.asarray(self._matrix.T @ residual.conj())

    def atoms(self, indices: Ints, out: Numbers | None = None) -> Numbers:
        matrix = self._matrix
        out = np.empty((len(indices), self.n_rows), matrix.dtype) if out is None else out
        out[:] = 0
        for row, j in zip(out, indices, strict=True):
            entries = slice(matrix.indptr[j], matrix.indptr[j + 1])
            row[matrix.indices[entries]] = matrix.data[entries]
        return out


class Operator(Dictionary):
    """Anything with ``shape``, ``matvec`` and ``rmatvec``. A column costs a product."""

    def __init__(self, value: Any, normalize: bool, norms: Floats | None = None) -> None:
        (self.n_rows, self.n_atoms), self._operator = _shape(value), value
        self.dtype = np.dtype(getattr(value, "dtype", None) or float)
        self.units, self.known_norms = np.ones(self.n_atoms), norms
        self.weigh(normalize)

    def weigh(self, normalize: bool) -> None:
        if normalize and self.known_norms is None:
            self.known_norms = np.array(
                [np.linalg.norm(self._column(j)) for j in range(self.n_atoms)]
            )
        # Without weights, norms only tell zero columns, which are passed over as dependent anyway.
        self.norms = self.units if self.known_norms is None else self.known_norms
        super().weigh(normalize)

    def correlate(self, residual: Numbers) -> Numbers:
        if residual.dtype.kind == "c" and self.dtype.kind != "c":
            return self.correlate(residual.real) + 1j * self.correlate(residual.imag)
        try:  # a copy, as some operators work in place
            return self._checked("rmatvec", self._operator.rmatvec(residual.copy()), self.n_atoms)
        except (NotImplementedError, AttributeError) as error:
            raise TypeError("A must have an adjoint, `rmatvec`, to select atoms") from error

    def atoms(self, indices: Ints, out: Numbers | None = None) -> Numbers:
        if out is None:
            out = np.empty((len(indices), self.n_rows), working_type(self.dtype))
        for row, j in zip(out, indices, strict=True):
            row[:] = self._column(j)
        return out

    def _column(self, j: int) -> Numbers:
        unit = np.zeros(self.n_atoms, working_type(self.dtype))
        unit[j] = 1
        return self._checked("matvec", self._operator.matvec(unit), self.n_rows)

    def _checked(self, name: str, product: Any, length: int) -> Numbers:
        if np.iscomplexobj(product) and self.dtype.kind != "c":
            raise TypeError(f"A.{name} gave complex values, but A.dtype is {self.dtype}")
        vector = np.array(product, dtype=working_type(self.dtype)).ravel()
        if len(vector) != length or not np.isfinite(vector).all():
            raise ValueError(f"A.{name} must give {length} finite values")
        return vector
