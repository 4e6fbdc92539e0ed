"""A Φ that only multiplies."""

import copy
import warnings
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from ompsr._solvers.arrays import (
    Floats,
    Ints,
    Numbers,
    binary_unit,
    is_single,
    shape_of,
    working_type,
)
from ompsr._solvers.reference.dictionary import Dictionary
from ompsr._solvers.reference.growing import norm
from ompsr._solvers.reference.scaling import in_range

# How far ⟨Au, v⟩ may be from ⟨u, Aᴴv⟩, as a share of their usual size. Float32 stays well within.
_MISMATCH = 1e-3
_AS_REAL = "For real coefficients, stack the real and imaginary parts of its result, and of y."


class Operator(Dictionary):
    """Anything with ``shape``, ``matvec`` and ``rmatvec``. A column costs a product."""

    def __init__(
        self, value: Any, dtype: np.dtype[Any], normalize: bool, norms: Floats | None = None
    ) -> None:
        (self.n_rows, self.n_atoms), self._operator, self.dtype = shape_of(value), value, dtype
        self.known_norms, self._takes_doubles = norms, True
        self._last_column = -1, np.empty(0)
        self._typical_norm = self._test_adjoint()
        self._measure(normalize)

    def _measure(self, normalize: bool) -> None:
        """Unless they select, norms only set the scale of Φ, for which a typical one will do."""
        if normalize and self.known_norms is None:
            self.known_norms = np.array([norm(self._column(j)) for j in range(self.n_atoms)])
        known = self.known_norms
        norms = np.full(self.n_atoms, self._typical_norm) if known is None else known
        with np.errstate(over="ignore"):
            self.units = np.where(in_range(norms**2) | (norms == 0), 1.0, binary_unit(norms))
        self.norms = norms / self.units
        self.knows_norms = known is not None
        super().__init__(normalize)

    def twin(self, normalize: bool) -> Self:
        twin = copy.copy(self)
        twin._measure(normalize)
        return twin

    def norm_of(self, atom: int) -> float:
        """A typical norm would not do here: one large column would make all others' scores tie."""
        return super().norm_of(atom) if self.knows_norms else norm(self.atoms([atom])[0])

    def weighted(self, roots: Floats, normalize: bool) -> "Operator":
        wrapped = SimpleNamespace(
            shape=(self.n_rows, self.n_atoms),
            matvec=lambda x: roots * self.product(x),
            rmatvec=lambda r: self.adjoint(roots * r),
        )
        return Operator(wrapped, self.dtype, normalize)

    def correlate(self, residuals: Numbers) -> Numbers:
        if residuals.ndim == 2:
            return np.array([self.correlate(residual) for residual in residuals])
        # At about unit size, so that its products with the caller's entries are in range.
        unit = max(binary_unit(np.abs(residuals).max()), 1e-300)
        return np.asarray(self.adjoint(residuals / unit).conj() / self.units * unit)

    def atoms(self, indices: Ints | Sequence[int]) -> Numbers:
        atoms = np.empty((len(indices), self.n_rows), working_type(self.dtype))
        for atom, j in zip(atoms, indices, strict=True):
            atom[:] = self._column(j) / np.take(self.units, j)
        return atoms

    def _test_adjoint(self) -> float:
        """The dot test, as a wrong adjoint would pick wrong atoms. Returns a typical norm."""
        rng = np.random.default_rng(0)
        is_complex = self.dtype.kind == "c"
        u, v = (rng.standard_normal(n) for n in (self.n_atoms, self.n_rows))
        image = self.product(u.astype(working_type(self.dtype)))
        allowed = _MISMATCH * norm(image)
        if is_complex:
            v = v + 1j * rng.standard_normal(self.n_rows)
            if norm(self.product(1j * u) - 1j * image) > allowed:
                raise TypeError(f"A is linear only over the real numbers. {_AS_REAL}")
        if abs(np.vdot(v, image) - np.vdot(self.adjoint(v), u)) > allowed:
            message = "A.rmatvec is not the adjoint of A.matvec, so the atoms may be wrong"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return float(norm(image) / np.linalg.norm(u))

    def product(self, x: Numbers) -> Numbers:
        try:
            product = self._apply(self._operator.matvec, x)
        except TypeError as error:  # as NumPy's rfft raises
            if x.dtype.kind != "c":
                raise
            raise TypeError(
                f"A.dtype is complex, but A.matvec takes no complex x. {_AS_REAL}"
            ) from error
        return self._checked("matvec", product, self.n_rows)

    def adjoint(self, r: Numbers) -> Numbers:
        if r.dtype.kind == "c" and self.dtype.kind != "c":
            return self.adjoint(r.real) + 1j * self.adjoint(r.imag)
        try:
            product = self._apply(self._operator.rmatvec, r)
        except (NotImplementedError, AttributeError) as error:
            raise TypeError("A must have an adjoint, `rmatvec`, to select atoms") from error
        return self._checked("rmatvec", product, self.n_atoms)

    def _apply(self, function: Any, vector: Numbers) -> Any:
        """Apply it to a copy, as some work in place. One that refuses float64 gets its type."""
        if self._takes_doubles:
            try:
                return function(vector.copy())
            except Exception:  # libraries refuse a type with all kinds of errors
                if not is_single(self.dtype):
                    raise
                self._takes_doubles = False
        return function(vector.astype(self.dtype))

    def _column(self, j: int) -> Numbers:
        """The last is kept, as the leader's norm is asked for just before it is taken."""
        last, column = self._last_column
        if j != last:
            unit = np.zeros(self.n_atoms, working_type(self.dtype))
            unit[j] = 1
            self._last_column = j, (column := self.product(unit))
        return column

    def _checked(self, name: str, product: Any, length: int) -> Numbers:
        if np.iscomplexobj(product) and self.dtype.kind != "c":
            raise TypeError(
                f"A.{name} gave complex values, but A.dtype is {self.dtype}. {_AS_REAL}"
            )
        vector = np.array(product, dtype=working_type(self.dtype)).ravel()
        if len(vector) != length or not np.isfinite(vector).all():
            raise ValueError(f"A.{name} must give {length} finite values")
        return vector
