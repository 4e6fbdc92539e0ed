"""Array types, and the checks that every array from a caller goes through."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]


def real_array(name: str, value: object, shape: str) -> NDArray[Any]:
    """View ``value`` as a non-empty real array with the axes named in ``shape``, as "N × d"."""
    kind = type(value).__name__
    if hasattr(value, "toarray") or hasattr(value, "todense"):
        raise TypeError(f"{name} is a sparse matrix ({kind}); pass {name}.toarray()")
    if hasattr(value, "matvec"):
        raise TypeError(f"{name} is a linear operator ({kind}); pass its dense matrix")
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise TypeError(f"{name} has masked entries; fill or drop them first")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex; only real problems are supported")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype} (it is a {kind})")
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    if array.ndim != shape.count("×") + 1:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    return array


def require_finite(name: str, array: NDArray[Any], first_column: int = 0) -> None:
    """Name the first NaN or infinity of ``array``, whose last axis starts at ``first_column``."""
    finite = np.isfinite(array)
    if not finite.all():
        *rows, column = np.unravel_index(np.argmin(finite), array.shape)
        where = ", ".join(str(i) for i in (*rows, column + first_column))
        value = array[(*rows, column)]
        raise ValueError(f"{name} must be finite, but {name}[{where}] is {value}")


def binary_unit(peak: float) -> float:
    """The power of two at or just below ``peak``: dividing by it changes no digit."""
    return math.ldexp(0.5, math.frexp(peak)[1])


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view that cannot be written through."""
    view = array.view()
    view.flags.writeable = False
    return view
