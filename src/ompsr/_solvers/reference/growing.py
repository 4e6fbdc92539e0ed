"""Arrays that grow with a run. What has been appended never changes, unless it is cut off."""

from typing import Any

import numpy as np
from scipy.linalg import blas

from ompsr._solvers.arrays import Numbers


def norm(vector: Numbers) -> float:
    """Return ‖v‖. Unlike the root of a dot product, it cannot overflow or underflow."""
    if len(vector) == 0:
        return 0.0
    return float((blas.dznrm2 if vector.dtype.kind == "c" else blas.dnrm2)(vector))


def back_substitute(packed: Numbers, right: Numbers) -> Numbers:
    """Solve with the leading part of an upper triangle that is packed by columns."""
    if len(right) == 0:
        return right.copy()
    solve = blas.ztpsv if packed.dtype.kind == "c" else blas.dtpsv
    return np.asarray(solve(len(right), packed, right))


class Stack:
    """Rows of one shape. Unless all fit from the start, their room doubles."""

    def __init__(self, room: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self._all = np.empty((room, *shape), dtype)
        self.rows = self._all[:0]

    def append(self, row: Any) -> None:
        self.grow(1)[0] = row

    def grow(self, count: int) -> Numbers:
        """Returns the new rows, to be filled."""
        size = len(self.rows)
        if size + count > len(self._all):
            self._all = np.empty(
                (max(size + count, 2 * len(self._all)), *self._all.shape[1:]), self._all.dtype
            )
            self._all[:size] = self.rows
        self.rows = self._all[: size + count]
        return self.rows[size:]

    def cut(self, size: int) -> None:
        self.rows = self._all[:size]


class Triangle:
    """An upper triangle, packed by columns so that every leading part is contiguous."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._entries = Stack(1024, (), dtype)

    def append(self, above: Numbers, pivot: float) -> None:
        column = self._entries.grow(len(above) + 1)
        column[:-1], column[-1] = above, pivot

    def cut(self, size: int) -> None:
        self._entries.cut(size * (size + 1) // 2)

    def solve(self, right: Numbers) -> Numbers:
        return back_substitute(self._entries.rows, right)

    def square(self, size: int) -> Numbers:
        transposed = np.zeros((size, size), self._entries.rows.dtype)
        transposed[np.tril_indices(size)] = self._entries.rows[: size * (size + 1) // 2]
        return transposed.T
