"""Array types, and the checks that every array from a caller goes through."""

import warnings
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Numbers = NDArray[Any]  # real or complex

# NumPy's own defaults, under which the solvers run whatever their caller has set.
DEFAULT_ERRORS: Any = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}
default_errors = np.errstate(**DEFAULT_ERRORS)
# NumPy has no such type, so its values are held in float32, with this mark.
_BFLOAT16 = np.dtype(np.float32, metadata={"bfloat16": True})


def number_array(name: str, value: Any, shape: str, gaps: bool = False) -> Numbers:
    """View ``value`` as a non-empty array of numbers with the axes in ``shape``, as "N × d".

    With ``gaps``, a value that pandas or a masked array marks as missing becomes NaN.
    """
    is_plain = type(value) is np.ndarray and value.dtype.kind != "V"
    array: Numbers = value if is_plain else _convert(name, value, gaps)
    if array.dtype.kind not in "biufc":
        raise TypeError(
            f"{name} must hold numbers, not {array.dtype} (it is a {type(value).__name__})"
        )
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    if array.ndim != shape.count("×") + 1:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    return array


def _convert(name: str, value: Any, gaps: bool) -> Numbers:
    kind = type(value).__name__
    if hasattr(type(value), "toarray") or hasattr(type(value), "todense"):
        raise TypeError(f"{name} is a sparse matrix ({kind}); pass {name}.toarray()")
    if is_operator(value):
        raise TypeError(f"{name} is a linear operator ({kind}); pass its dense matrix")
    if getattr(value, "requires_grad", False) is True:
        raise TypeError(f"{name} needs a gradient, which OMP does not have; pass {name}.detach()")
    if gaps and _has_masked(value):
        return np.where(value.mask, np.nan, value.data)
    refuse_masked(**{name: value})
    if hasattr(value, "iloc"):  # pandas, whose boolean and nullable columns become objects
        if not gaps and (missing := np.asarray(value.isna())).any():
            where = np.argwhere(missing)[0]
            labels = ", ".join(
                f"{word} {axis[i]!s}"
                for word, axis, i in zip(("row", "column"), value.axes, where, strict=False)
            )
            raise ValueError(f"{name}{where.tolist()} is missing ({labels}); fill or drop it")
        kinds = {dtype.kind for dtype in np.ravel(value.dtypes)}
        if np.asarray(value.iloc[:1]).dtype == object and kinds <= set("biufc"):
            return np.asarray(value.to_numpy(complex if "c" in kinds else float, na_value=np.nan))
    if str(getattr(value, "dtype", "")).endswith("bfloat16"):  # of PyTorch, JAX or ml_dtypes
        wide = value.float() if hasattr(value, "float") else value
        return np.asarray(wide).astype(np.float32).view(_BFLOAT16)
    try:
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None


def _has_masked(value: object) -> bool:
    return isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value)


def refuse_masked(**arrays: object) -> None:
    for name, value in arrays.items():
        if _has_masked(value):
            raise TypeError(f"{name} has masked entries; fill or drop them first")


def check_row_order(**arrays: Any) -> None:
    """Rows are matched by position. Warn if pandas, which goes by labels, would differ."""
    labelled = [(name, value.index) for name, value in arrays.items() if hasattr(value, "iloc")]
    for (first, ours), (second, theirs) in pairwise(labelled):
        if len(ours) == len(theirs) and not ours.equals(theirs) and set(ours) == set(theirs):
            warnings.warn(
                f"{second} has the same row labels as {first}, but in another order. Rows are "
                f"matched by position; to match them by label, pass {second}.loc[{first}.index]",
                stacklevel=3,
            )


def real_array(name: str, value: object, shape: str) -> Numbers:
    array = number_array(name, value, shape)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex, and only a real one will do here")
    return array


def is_operator(value: object) -> bool:
    """A frame's column of this name is an attribute too, but cannot be called."""
    return callable(getattr(value, "matvec", None))


def shape_of(matrix: Any) -> tuple[int, int]:
    if len(matrix.shape) != 2:
        raise ValueError(f"A must have shape N × d, not {matrix.shape}")
    if 0 in matrix.shape:
        raise ValueError(f"A is empty: its shape is {matrix.shape}")
    return int(matrix.shape[0]), int(matrix.shape[1])


def is_readable(array: Numbers) -> bool:
    """Tell whether BLAS and the core can read it in place."""
    dtype, flags = array.dtype, array.flags
    return dtype.char in "fdFD" and dtype.isnative and flags.forc and flags.aligned


def readable(array: Numbers) -> Numbers:
    """The array, or a copy in the narrowest type that is readable and holds its values."""
    if is_readable(array):
        return array
    if array.dtype.kind == "c":
        return np.array(array, np.complex64 if array.itemsize == 8 else complex, order="K")
    is_narrow = array.dtype.char == "f" or array.itemsize <= 2
    return np.array(array, np.float32 if is_narrow else float, order="K")


def is_single(dtype: np.dtype[Any]) -> bool:
    """Tell whether values of this type have been rounded to float32's digits, or fewer."""
    return dtype.char in "efF"


def rounding(dtype: np.dtype[Any]) -> float:
    """What is left of an exact fit to data of this type, as a share of it; 0 for float64.

    That is 16 epsilons of float32, in which sums pile up errors, and 2 of the shorter types, whose
    sums are formed in float32.
    """
    if dtype.metadata == _BFLOAT16.metadata:
        return 1.6e-2
    if dtype.char == "e":
        return 2e-3
    return 2e-6 if dtype.char in "fF" else 0.0


@cache
def working_type(*dtypes: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype(complex if any(dtype.kind == "c" for dtype in dtypes) else float)


def require_finite(name: str, array: NDArray[Any], first_column: int = 0) -> None:
    """Name the first NaN or infinity of ``array``, whose last axis starts at ``first_column``."""
    finite = np.isfinite(array)
    if not finite.all():
        *rows, column = np.unravel_index(np.argmin(finite), array.shape)
        where = ", ".join(str(i) for i in (*rows, column + first_column))
        value = array[(*rows, column)]
        raise ValueError(f"{name} must be finite, but {name}[{where}] is {value}")


def binary_unit(peak: float | Floats) -> Any:
    """The power of two at or just below each ``peak``: dividing by it changes no digit."""
    return np.ldexp(0.5, np.frexp(peak)[1])


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view that cannot be written through."""
    view = array.view()
    view.flags.writeable = False
    return view


def consecutive(indices: Ints) -> Ints | slice:
    """Rising ``indices`` as a slice where they have no gaps, which spares a copy."""
    first, last = int(indices[0]), int(indices[-1])
    return slice(first, last + 1) if last - first + 1 == len(indices) else indices


def bands(indices: Ints, length: int, entries: int = 2**18) -> list[Ints]:
    """Split the indices of vectors of this length, so that a part has about so many entries."""
    return np.array_split(indices, min(len(indices), 1 + len(indices) * length // entries))


def squares(rows: Numbers) -> Floats:
    """Each row's squared norm."""
    return np.asarray(np.vecdot(rows, rows).real)
