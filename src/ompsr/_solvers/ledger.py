"""The outcomes of a batch as they come in, in arrays no wider than its longest run."""

import threading
from typing import Any, NamedTuple

import numpy as np

from ompsr._solvers.arrays import Floats, Ints, Numbers
from ompsr._solvers.compiled import lean
from ompsr._solvers.options import Stops
from ompsr._solvers.result import BatchResult, StopReason, compact_result


class Entries(NamedTuple):
    """A row a signal, padded as in ``BatchResult``. ``n_iter`` is -1 for one left unsolved."""

    support: Ints
    values: Numbers
    norms: Floats
    n_iter: Ints


Out = tuple[Ints, Floats, Floats, Ints]  # the same for kernels to fill, as a plain tuple


def allocate_out(count: int, capacity: int) -> Out:
    shape, norms = (count, capacity), np.empty((count, capacity + 1))
    return np.empty(shape, np.intp), np.empty(shape), norms, np.empty(count, np.intp)


class Ledger:
    def __init__(self, count: int, n_atoms: int, dtype: np.dtype[Any], stops: Stops) -> None:
        self._n_atoms, self._stops, self._lock = n_atoms, stops, threading.Lock()
        self._arrays = [np.empty((count, 0), kind) for kind in (np.intp, dtype, float)]
        self._n_iter = np.full(count, -1, dtype=np.intp)
        self._unusual: dict[int, StopReason] = {}

    @property
    def unsolved(self) -> Ints:
        return np.flatnonzero(self._n_iter < 0)

    def enter(self, signals: Ints, entries: Entries, reason: StopReason | None = None) -> None:
        """``reason`` is for one signal whose stop its residual norms do not tell."""
        longest = int(entries.n_iter.max())
        if longest < 0:
            return
        atoms = min(longest * self._stops.block_size, entries.support.shape[1])
        rows = consecutive(signals)
        with self._lock:
            for i, (width, padding) in enumerate([(atoms, -1), (atoms, 0), (longest + 1, np.nan)]):
                if width > (narrow := self._arrays[i]).shape[1]:
                    self._arrays[i] = np.full((len(narrow), width), padding, narrow.dtype)
                    self._arrays[i][:, : narrow.shape[1]] = narrow
                self._arrays[i][rows, :width] = entries[i][:, :width]
            self._n_iter[rows] = entries.n_iter
        if reason in {"callback", "dependent"}:
            self._unusual[int(signals[0])] = reason

    def result(self) -> BatchResult:
        support, values, norms = self._arrays
        entries = Entries(support, values, norms, self._n_iter)
        result = batch_result(entries, self._n_atoms, self._stops)
        for signal, reason in self._unusual.items():
            result.stop_reason[signal] = reason
        return result


def batch_result(entries: Entries, n_atoms: int, stops: Stops) -> BatchResult:
    """From the entries of all signals, cut to the longest run."""
    support, values, norms, n_iter = entries
    codes = np.empty(len(n_iter), np.intp)
    atoms, longest = _sum_up(support, norms, n_iter, stops.tol, stops.rtol, codes)
    reasons = np.array(["tol", "rtol", stops.exhausted], "U9").take(codes)
    widths = (values, atoms), (support, atoms), (norms, longest + 1)
    cut: list[Numbers] = [np.ascontiguousarray(array[:, :width]).T for array, width in widths]
    return compact_result(cut[0], n_atoms, cut[1], n_iter, cut[2], reasons)


@lean
def _sum_up(
    support: Ints, norms: Floats, n_iter: Ints, tol: float, rtol: float, codes: Ints
) -> tuple[int, int]:
    """Code each stop as ``Stops.converged`` tells it; return the most atoms and iterations."""
    atoms = longest = 0
    for s in range(len(n_iter)):
        last, longest = norms[s, n_iter[s]], max(longest, n_iter[s])
        codes[s] = 0 if tol > 0 and last <= tol else 1 if last <= rtol * norms[s, 0] else 2
        while atoms < support.shape[1] and support[s, atoms] >= 0:
            atoms += 1
    return atoms, longest


def consecutive(indices: Ints) -> Ints | slice:
    """Rising ``indices`` as a slice where they have no gaps, which spares a copy."""
    first, last = int(indices[0]), int(indices[-1])
    return slice(first, last + 1) if last - first + 1 == len(indices) else indices
