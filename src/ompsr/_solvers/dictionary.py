"""The matrix as the solvers see it: checked once, used in place in either memory order."""

from contextlib import closing

import numpy as np
from scipy.linalg.blas import dgemv

from ompsr._solvers.arrays import Floats, Ints, binary_unit, read_only, real_array, require_finite
from ompsr._solvers.compiled import dot, kernel
from ompsr._solvers.threads import STREAMED, Team

# Squared column norms in this range keep every intermediate far from overflow and underflow.
_SAFE_ENERGY = (1e-150, 1e150)


class Dictionary:
    """An N × d float64 matrix with its column norms and selection weights.

    An atom's score is ``weights[j] * |φⱼᵀr|``. ``units`` is what each column was divided by:
    one, unless the caller's values are so extreme that their squares leave float64's range.
    """

    def __init__(self, values: object, normalize: bool) -> None:
        matrix = np.asarray(real_array("A", values, "N × d"), dtype=np.float64)
        if not (matrix.flags.forc and matrix.flags.aligned):
            matrix = np.array(matrix, order="F")
        self.matrix: Floats = read_only(matrix)
        self.n_rows, self.n_atoms = matrix.shape
        self.units: Floats = np.ones(self.n_atoms)
        self.energies = self._column_energies()
        safe = (self.energies > _SAFE_ENERGY[0]) & (self.energies < _SAFE_ENERGY[1])
        if not safe.all():
            self._rescale(np.flatnonzero(~safe))
        self.norms: Floats = np.sqrt(self.energies)
        self.weights: Floats = np.zeros(self.n_atoms)
        live = self.norms > 0
        if normalize:
            np.divide(1.0, self.norms, out=self.weights, where=live)
        else:
            np.divide(self.units, self.units.max(), out=self.weights, where=live)

    def correlate(self, residual: Floats) -> Floats:
        """Φᵀr. SciPy's BLAS does it, as it does the projections: two thread pools would clash."""
        if self.matrix.flags.f_contiguous:
            return np.asarray(dgemv(1.0, self.matrix, residual, trans=1))
        return np.asarray(dgemv(1.0, self.matrix.T, residual))

    def atoms(self, indices: Ints, out: Floats | None = None) -> Floats:
        """Copy the given columns into the rows of ``out``."""
        if out is None:
            out = np.empty((len(indices), self.n_rows))
        if self.matrix.flags.f_contiguous:
            np.take(self.matrix.T, indices, axis=0, out=out, mode="clip")
        else:
            _gather_columns(self.matrix, indices, out)
        return out

    def _column_energies(self) -> Floats:
        energies = np.zeros(self.n_atoms)

        def measure(start: int, stop: int) -> None:
            if self.matrix.flags.f_contiguous:
                _sum_squares_along(self.matrix.T[start:stop], energies[start:stop])
            else:
                _sum_squares_down(self.matrix, start, energies[start:stop])

        with closing(Team()) as team, team.working():
            team.split(measure, self.n_atoms, STREAMED * self.matrix.size)
        return energies

    def _rescale(self, suspects: Ints) -> None:
        """Tell non-finite, zero and extreme columns apart, and copy the matrix for the last."""
        for j in suspects:
            column = self.matrix[:, j : j + 1]
            require_finite("A", column, first_column=int(j))
            if peak := np.abs(column).max():
                self.units[j] = binary_unit(peak)
        if (self.units != 1).any():
            self.matrix = read_only(self.matrix / self.units)
            self.energies = self._column_energies()


@kernel
def _sum_squares_along(rows: Floats, out: Floats) -> None:
    for j in range(len(rows)):
        out[j] = dot(rows[j], rows[j])


@kernel
def _sum_squares_down(matrix: Floats, first: int, out: Floats) -> None:
    for i in range(len(matrix)):
        row = matrix[i, first:]
        for j in range(len(out)):
            out[j] += row[j] * row[j]


@kernel
def _gather_columns(matrix: Floats, indices: Ints, out: Floats) -> None:
    # A few rows at a time, so that whole cache lines are written while the reads move forward.
    for top in range(0, len(matrix), 16):
        band = matrix[top : top + 16]
        for slot in range(len(indices)):
            target, column = out[slot, top:], indices[slot]
            for i in range(len(band)):
                target[i] = band[i, column]
