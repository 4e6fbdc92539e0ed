"""``prepare``, and the one place that tells the kinds of Φ apart. Pickles name this module."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ompsr._solvers.arrays import (
    Numbers,
    default_errors,
    is_operator,
    number_array,
    read_only,
    real_array,
    require_finite,
    shape_of,
)
from ompsr._solvers.columns import Columns, columns_of
from ompsr._solvers.names import Names, names_of
from ompsr._solvers.reference.dense import Dense
from ompsr._solvers.reference.dictionary import Dictionary
from ompsr._solvers.reference.operator import Operator
from ompsr._solvers.reference.sparse import Sparse


class CachedMatrix:
    """The caller's Φ, of a known kind and shape. Its values have not been looked at.

    The reference and the core each keep here what they work out about it.
    """

    def __init__(self, A: Any, norms: Numbers | None = None) -> None:
        self.entries: Numbers | Columns | None = None  # which an operator lacks
        self.shape: tuple[int, int]
        if type(A) is not np.ndarray and is_operator(A):
            self.shape = shape_of(A)
            self.dtype = np.dtype(getattr(A, "dtype", None) or float)
        else:
            is_sparse = type(A) is not np.ndarray and scipy.sparse.issparse(A)
            self.entries = columns_of(A) if is_sparse else number_array("A", A, "N × d")
            self.shape, self.dtype = self.entries.shape, self.entries.dtype
        self.source, self._norms = A, norms
        self.for_the_core: Any = None
        self._dictionaries: dict[bool, Dictionary] = {}

    def dictionary(self, normalize: bool) -> Dictionary:
        """Return the reference's view of Φ, which refuses values that are not finite."""
        known = self._dictionaries
        if normalize not in known:
            other = known.get(not normalize)
            known[normalize] = other.twin(normalize) if other else self._measured(normalize)
        return known[normalize]

    def check(self) -> None:
        """Refuse values that are not finite, and test an operator."""
        if isinstance(self.entries, Columns):
            self._measured(normalize=False)  # not kept, as it widens values that the core need not
        else:
            self.dictionary(normalize=False)

    @property
    def known_norms(self) -> Numbers | None:
        """An operator's, which are dear."""
        measured = list(self._dictionaries.values())  # to which another thread may add
        found = (each.known_norms for each in measured if isinstance(each, Operator))
        return next((norms for norms in found if norms is not None), None)

    def _measured(self, normalize: bool) -> Dictionary:
        if self.entries is None:
            return Operator(self.source, self.dtype, normalize, self._norms)
        if isinstance(self.entries, Columns):
            return Sparse(self.entries, normalize)
        return Dense(self.entries, normalize)


class Prepared:
    """This is what ``prepare`` returns. It has ``shape``, ``dtype`` and ``columns``, as A would."""

    def __init__(self, source: Any, norms: Numbers | None = None, names: Names = None) -> None:
        self.columns = names
        self._source = source
        self._matrix = CachedMatrix(source, norms)
        self._matrix.check()
        self.shape, self.dtype = self._matrix.shape, self._matrix.dtype

    def __matmul__(self, other: Any) -> Any:
        return self._source @ other

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Numbers:
        if not isinstance(self._source, np.ndarray):
            raise TypeError(
                f"A was prepared from a {type(self._source).__name__}, and has no dense array"
            )
        return np.array(read_only(self._source), dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<prepared {self.shape[0]}×{self.shape[1]} {self.dtype} dictionary>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Only Φ is stored, so that a pickle depends on neither the CPU nor the version."""
        return _restore, (self._source, self._matrix.known_norms, self.columns)


def _restore(source: Any, norms: ArrayLike | None, names: Names = None) -> Prepared:
    prepared = prepare(source, norms=norms)
    prepared.columns = names
    return prepared


@default_errors
def prepare(A: Any, *, norms: ArrayLike | None = None) -> Prepared:
    """Check A once, and keep what solves work out about it: norms, the int8 copy and AᵀA.

    The result may be shared between threads, and pickled. A matrix is copied, so later changes
    to A do not reach it. An operator cannot be copied, and must stay as it is.

    Args:
        A: Whatever ``solve`` takes.
        norms: An operator's column norms, one number or d of them. Without them,
            ``normalize=True`` costs d products the first time.
    """
    if norms is not None and not is_operator(A):
        raise TypeError("norms are only for an operator; those of a matrix are measured")
    if isinstance(A, Prepared):
        return A
    if is_operator(A):
        return Prepared(A, None if norms is None else _checked_norms(norms, A.shape[1]))
    if scipy.sparse.issparse(A):
        return Prepared(A.copy())
    return Prepared(np.array(number_array("A", A, "N × d"), order="F"), names=names_of(A))


def _checked_norms(norms: ArrayLike, count: int) -> Numbers:
    values = real_array("norms", np.atleast_1d(norms), "d")
    require_finite("norms", values)
    if len(values) not in (1, count) or (values < 0).any():
        raise ValueError(f"norms must be one number or {count}, and none negative")
    return np.full(count, values, dtype=float)


def as_cached_matrix(A: Any) -> CachedMatrix:
    return A._matrix if isinstance(A, Prepared) else CachedMatrix(A)
