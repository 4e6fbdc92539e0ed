"""OMP as one would write it with care in NumPy. Each works in the input's type."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import get_lapack_funcs

from ompsr._solvers.arrays import Ints, Numbers


def lockstep(A: Any, Y: Numbers, k: int, excluded: Ints | None = None) -> Any:
    """All signals advance together, with a matrix product an iteration. Each may bar one atom."""
    (n, d), count = A.shape, Y.shape[1]
    residuals = Y.T.copy()
    picks = np.empty((count, k), dtype=np.intp)
    Q, R, beta = (np.zeros((count, k, width), A.dtype) for width in (n, k, 1))
    dense = isinstance(A, np.ndarray)
    real = A.dtype.kind != "c"
    room = np.empty((count, d), A.dtype)
    for t in range(k):
        products = np.matmul(residuals.conj(), A, out=room) if dense else residuals.conj() @ A
        if excluded is not None:
            products[np.arange(count), excluded] = 0
        picks[:, t] = np.abs(products, out=room if real else None).argmax(axis=1)
        z = np.ascontiguousarray(A.T[picks[:, t]]) if dense else A.T[picks[:, t]].toarray()
        R[:, :t, t] = known = (Q[:, :t] @ z.conj()[:, :, None])[:, :, 0].conj()
        z -= (known[:, None] @ Q[:, :t])[:, 0]
        R[:, t, t] = norms = np.maximum(np.sqrt(np.vecdot(z, z).real), np.finfo(A.dtype).eps)
        Q[:, t] = z = z / norms[:, None]
        beta[:, t, 0] = np.vecdot(z, residuals)
        residuals -= beta[:, t] * z
    values = np.linalg.solve(R, beta).ravel()
    return scipy.sparse.csc_array((values, picks.ravel(), k * np.arange(count + 1)), (d, count))


def cholesky(A: Any, y: Numbers, k: int) -> Numbers:
    """One signal, with a Cholesky factor of the support's Gram matrix that grows by a row."""
    chosen = _DenseAtoms(A, k) if isinstance(A, np.ndarray) else _SparseAtoms(A)
    (trtrs,), by_rows = get_lapack_funcs(("trtrs",), dtype=A.dtype), A.T
    R, beta = np.zeros((k, k), A.dtype, order="F"), np.zeros(k, A.dtype)
    residual = y
    picks = []
    values = beta[:0]
    for t in range(k):
        products = by_rows @ residual.conj()
        pick = int(np.abs(products).argmax())
        overlaps = chosen.add(pick)
        R[:t, t] = trtrs(R[:, :t], overlaps[:t], trans=2)[0] if t else 0
        if (pivot := (overlaps[t] - np.vdot(R[:t, t], R[:t, t])).real) <= np.finfo(A.dtype).eps:
            break
        picks.append(pick)
        R[t, t] = np.sqrt(pivot)
        beta[t] = products[pick].conj() / R[t, t]
        values = trtrs(R[:, : t + 1], beta[: t + 1])[0]
        residual = y - chosen.times(values)
    x = np.zeros(A.shape[1], A.dtype)
    x[picks] = values
    return x


def blocks(A: Numbers, y: Numbers, k: int, width: int) -> Numbers:
    """Block OMP on groups of ``width`` neighbours, of which each is made orthonormal first."""
    groups = A.T.reshape(-1, width, len(A))
    whitening = np.linalg.inv(np.linalg.cholesky(groups @ groups.mT))
    Q = np.empty((k, len(A)), A.dtype)
    R = np.zeros((k, k), A.dtype)
    residual = y
    picks = []
    for t in range(0, k, width):
        scores = np.square(whitening @ (residual @ A).reshape(-1, width, 1)).sum(axis=(1, 2))
        picks.append(pick := int(scores.argmax()))
        new = slice(t, t + width)
        R[:t, new] = Q[:t] @ groups[pick].T
        directions, R[new, new] = np.linalg.qr(groups[pick].T - Q[:t].T @ R[:t, new])
        Q[new], residual = directions.T, residual - directions @ (residual @ directions)
    x = np.zeros(groups.shape[:2], A.dtype)
    x[picks] = np.linalg.solve(R, Q @ y).reshape(-1, width)
    return x.ravel()


class _DenseAtoms:
    def __init__(self, A: Numbers, k: int) -> None:
        self._A = A
        self._rows = np.empty((k, len(A)), A.dtype)
        self._size = 0

    def add(self, j: int) -> Numbers:
        """Returns the products of all chosen atoms with this one."""
        self._rows[self._size], self._size = self._A[:, j], self._size + 1
        return np.asarray(self._rows[: self._size] @ self._rows[self._size - 1].conj()).conj()

    def times(self, values: Numbers) -> Numbers:
        return np.asarray(values @ self._rows[: self._size])


class _SparseAtoms:
    """The same for a real Φ by columns, from the chosen atoms' non-zeros."""

    def __init__(self, A: Any) -> None:
        self._A, self._size = A, 0
        self._rows = np.empty(0, int)
        self._owners = np.empty(0, int)
        self._data = A.data[:0]

    def add(self, j: int) -> Numbers:
        A = self._A
        atom = np.zeros(self._A.shape[0], self._A.dtype)
        rows, data = (part[A.indptr[j] : A.indptr[j + 1]] for part in (A.indices, A.data))
        atom[rows], self._size = data, self._size + 1
        self._rows, self._data = np.append(self._rows, rows), np.append(self._data, data)
        self._owners = np.append(self._owners, np.full(len(rows), self._size - 1))
        return np.bincount(self._owners, self._data * atom[self._rows]).astype(A.dtype)

    def times(self, values: Numbers) -> Numbers:
        fit = np.bincount(self._rows, self._data * values[self._owners], self._A.shape[0])
        return fit.astype(self._A.dtype, copy=False)


def non_negative_ridge(A: Numbers, y: Numbers, k: int, ridge: float) -> Numbers:
    """Select as coreset methods do: refit by ridge, and drop any atom that turns negative."""
    support: list[int] = []
    residual = y
    while len(support) < k:
        scores = A.T @ residual
        scores[support] = -np.inf
        support.append(int(scores.argmax()))
        while True:
            atoms = A[:, support]
            values = np.linalg.solve(atoms.T @ atoms + ridge * np.eye(len(support)), atoms.T @ y)
            if values.min() >= 0:
                break
            del support[values.argmin()]
        residual = y - atoms @ values
    x = np.zeros(A.shape[1])
    x[support] = values
    return x
