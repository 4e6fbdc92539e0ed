"""``exclude``: atoms that are closed from the start, for all signals or for each its own."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Ints, refuse_masked


def exclusions(given: Any) -> Ints | None:
    """One row, or a row for each signal. An atom stands once in a row, and -1 is padding."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"exclude must be a list of column numbers, not {given!r}")
    refuse_masked(exclude=given)
    try:
        table = np.asarray(given if hasattr(given, "shape") else list(given))
    except ValueError:
        raise ValueError("exclude is not rectangular; pad its columns with -1") from None
    if table.size == 0:
        return None
    if table.dtype.kind not in "iu":
        hint = "; for a mask, pass np.flatnonzero(mask)" * (table.dtype.kind == "b")
        raise TypeError(f"exclude must hold column numbers, not {table.dtype}{hint}")
    if table.ndim not in (1, 2):
        raise ValueError(f"exclude must have shape (m,) or (m, signals), not {table.shape}")
    if table.min() < (-1 if table.ndim == 2 else 0) or table.max() > np.iinfo(np.intp).max:
        worst = table.min() if table.min() < 0 else table.max()
        raise ValueError(f"exclude has atom {worst}, but columns are counted from 0 to d − 1")
    rows = np.sort(np.array(table.reshape(len(table), -1).T, np.intp, order="C"))
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
    return rows


def rows_for(excluded: Ints, signals: Ints) -> Ints:
    return excluded if len(excluded) == 1 else excluded[signals]


def barred(closed: NDArray[np.bool_], excluded: Ints | None, signals: Ints) -> NDArray[np.bool_]:
    """The atoms that these signals can never take: one row, or a row for each."""
    if excluded is None:
        return closed[None]
    rows = rows_for(excluded, signals)
    table, (owners, places) = np.tile(closed, (len(rows), 1)), np.nonzero(rows >= 0)
    table[owners, rows[owners, places]] = True
    return table
