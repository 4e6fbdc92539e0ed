"""A Φ that only multiplies."""

import warnings
from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, working_type
from ompsr._solvers.dictionaries.base import Dictionary, shape_of
from ompsr._solvers.runtime.blas import routines

# How far ⟨Au, v⟩ may be from ⟨u, Aᴴv⟩, as a share of their usual size. Float32 stays well within.
_MISMATCH = 1e-3
_AS_REAL = "For real coefficients, stack the real and imaginary parts of its result, and of y."


class Operator(Dictionary):
    """Anything with ``shape``, ``matvec`` and ``rmatvec``. A column costs a product."""

    def __init__(self, value: Any, normalize: bool, norms: Floats | None = None) -> None:
        (self.n_rows, self.n_atoms), self._operator = shape_of(value), value
        self.dtype = np.dtype(getattr(value, "dtype", None) or float)
        self.units, self.known_norms = np.ones(self.n_atoms), norms
        self._test_adjoint()
        self.weigh(normalize)

    def weigh(self, normalize: bool) -> None:
        if normalize and self.known_norms is None:
            self.known_norms = np.array(
                [np.linalg.norm(self._column(j)) for j in range(self.n_atoms)]
            )
        # Without weights, norms only tell zero columns, which are passed over as dependent anyway.
        self.norms = self.units if self.known_norms is None else self.known_norms
        super().weigh(normalize)

    def correlate(self, residuals: Numbers) -> Numbers:
        if residuals.ndim == 2:
            return np.array([self.correlate(residual) for residual in residuals])
        if residuals.dtype.kind == "c" and self.dtype.kind != "c":
            return self.correlate(residuals.real) - 1j * self.correlate(residuals.imag)
        try:  # a copy, as some operators work in place
            product = self._operator.rmatvec(residuals.copy())
        except (NotImplementedError, AttributeError) as error:
            raise TypeError("A must have an adjoint, `rmatvec`, to select atoms") from error
        return self._checked("rmatvec", product, self.n_atoms).conj()

    def atoms(self, indices: Ints, out: Numbers | None = None) -> Numbers:
        if out is None:
            out = np.empty((len(indices), self.n_rows), working_type(self.dtype))
        for row, j in zip(out, indices, strict=True):
            row[:] = self._column(j)
        return out

    def _test_adjoint(self) -> None:
        """The dot test. A wrong adjoint would pick wrong atoms."""
        rng, is_complex = np.random.default_rng(0), self.dtype.kind == "c"
        u, v = (rng.standard_normal(n) for n in (self.n_atoms, self.n_rows))
        image = self.product(u.astype(working_type(self.dtype)))
        norm = routines(image.dtype).nrm2
        allowed = _MISMATCH * norm(image)
        if is_complex:
            v = v + 1j * rng.standard_normal(self.n_rows)
            if norm(self.product(1j * u) - 1j * image) > allowed:
                raise TypeError(f"A is linear only over the real numbers. {_AS_REAL}")
        if abs(np.vdot(v, image) - self.correlate(v) @ u) > allowed:
            message = "A.rmatvec is not the adjoint of A.matvec, so the atoms may be wrong"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def product(self, x: Numbers) -> Numbers:
        try:
            product = self._operator.matvec(x)
        except TypeError as error:  # as NumPy's rfft raises
            if x.dtype.kind != "c":
                raise
            raise TypeError(
                f"A.dtype is complex, but A.matvec takes no complex x. {_AS_REAL}"
            ) from error
        return self._checked("matvec", product, self.n_rows)

    def _column(self, j: int) -> Numbers:
        unit = np.zeros(self.n_atoms, working_type(self.dtype))
        unit[j] = 1
        return self.product(unit)

    def _checked(self, name: str, product: Any, length: int) -> Numbers:
        if np.iscomplexobj(product) and self.dtype.kind != "c":
            raise TypeError(
                f"A.{name} gave complex values, but A.dtype is {self.dtype}. {_AS_REAL}"
            )
        vector = np.array(product, dtype=working_type(self.dtype)).ravel()
        if len(vector) != length or not np.isfinite(vector).all():
            raise ValueError(f"A.{name} must give {length} finite values")
        return vector
