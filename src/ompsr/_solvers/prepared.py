"""``prepare``, and the one place that tells the kinds of Φ apart. Pickles name this module."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ompsr._solvers.core.arrays import (
    Numbers,
    default_errors,
    is_operator,
    number_array,
    read_only,
    real_array,
    require_finite,
)
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.dictionaries.operator import Operator
from ompsr._solvers.dictionaries.sparse import Sparse
from ompsr._solvers.runtime.compiling import kernels_on


class Prepared:
    """What ``prepare`` returns. It has ``shape`` and ``dtype``, and goes wherever A does."""

    def __init__(self, source: Any, dictionary: Dictionary) -> None:
        self.shape, self.dtype = (dictionary.n_rows, dictionary.n_atoms), dictionary.dtype
        dictionary.known["kept"] = True  # so its set-up is repaid over many calls
        self._source, self._twins = source, {(False, False): dictionary}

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
        known = [d.known_norms for d in self._twins.values() if isinstance(d, Operator)]
        return _restore, (self._source, next((n for n in known if n is not None), None))


def _restore(source: Any, norms: ArrayLike | None) -> Prepared:
    return prepare(source, norms=norms)


@default_errors
def prepare(A: Any, *, norms: ArrayLike | None = None) -> Prepared:
    """Check A once, and keep what solves work out about it: norms, the int8 copy and ΦᵀΦ.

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
        return Prepared(
            A, Operator(A, False, None if norms is None else _checked_norms(norms, A.shape[1]))
        )
    if scipy.sparse.issparse(A):
        return Prepared(copy := A.copy(), Sparse(copy, False))
    copy = np.array(number_array("A", A, "N × d"), order="F")
    return Prepared(copy, Dense(copy, False))


def _checked_norms(norms: ArrayLike, count: int) -> Numbers:
    values = real_array("norms", np.atleast_1d(norms), "d")
    require_finite("norms", values)
    if len(values) not in (1, count) or (values < 0).any():
        raise ValueError(f"norms must be one number or {count}, and none negative")
    return np.full(count, values, dtype=float)


def as_dictionary(A: Any, normalize: bool) -> Dictionary:
    """Here a call asks whether there are kernels. All else reads the dictionary's ``compiled``."""
    if is_operator(A):
        return Operator(A, normalize)
    compiled = kernels_on()
    if isinstance(A, Prepared):
        first = A._twins[False, False]
        key = normalize, compiled and not isinstance(first, Operator)
        if key not in A._twins:
            A._twins[key] = first.twin(normalize=normalize, compiled=key[1])
        return A._twins[key]
    if type(A) is not np.ndarray and scipy.sparse.issparse(A):
        return Sparse(A, normalize, compiled)
    return Dense(number_array("A", A, "N × d"), normalize, compiled)
