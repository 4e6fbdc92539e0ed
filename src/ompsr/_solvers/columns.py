"""A SciPy sparse matrix as checked columns of non-zeros."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ompsr._solvers.arrays import Numbers, readable, shape_of, working_type


class Columns(NamedTuple):
    """The arrays of a CSC matrix in which no entry stands twice. They may be the caller's own."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]  # as the caller gave it
    values: Numbers
    rows: Numbers
    starts: Numbers


def columns_of(matrix: Any) -> Columns:
    shape = shape_of(matrix)
    dtype = matrix.dtype
    if matrix.format not in ("csc", "csr"):
        matrix = matrix.tocoo()
    _require_valid_indices(matrix)
    if matrix.format != "csc" or not matrix.has_canonical_format:
        matrix = scipy.sparse.csc_array(matrix, dtype=working_type(dtype), copy=True)
        matrix.sum_duplicates()
    count = matrix.indptr[-1]
    return Columns(
        shape, dtype, readable(matrix.data[:count]), matrix.indices[:count], matrix.indptr
    )


def _require_valid_indices(matrix: Any) -> None:
    """SciPy does not look, and both its loops and ours would read out of bounds."""
    if matrix.format == "coo":
        indices = list(zip(matrix.coords, matrix.shape, strict=True))
    else:
        length, count = matrix.shape if matrix.format == "csc" else matrix.shape[::-1]
        starts = matrix.indptr
        stored = min(len(matrix.indices), len(matrix.data))
        rises = len(starts) == count + 1 and not (starts[1:] < starts[:-1]).any()
        if not (rises and starts[0] == 0 and starts[-1] <= stored):
            raise ValueError("A is not a valid sparse matrix: its indptr does not fit its entries")
        indices = [(matrix.indices[: starts[-1]], length)]
    for numbers, length in indices:
        # Read as unsigned, a negative index is too large as well.
        if len(numbers) and numbers.view(f"u{numbers.itemsize}").max() >= length:
            wrong = numbers[(numbers < 0) | (numbers >= length)][0]
            raise ValueError(
                f"A is not a valid sparse matrix: it has the index {wrong} on an axis of {length}"
            )
