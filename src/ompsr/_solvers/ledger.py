"""The outcomes of a batch as they come in, in arrays no wider than its longest run."""

import threading
from typing import Any, NamedTuple

import numpy as np

from ompsr._solvers.arrays import Floats, Ints, Numbers
from ompsr._solvers.options import Stops
from ompsr._solvers.result import BatchResult, StopReason, compact_result


class Entries(NamedTuple):
    """A row a signal, padded as in ``BatchResult``. ``n_iter`` is -1 for one left unsolved."""

    support: Ints
    values: Numbers
    norms: Floats
    n_iter: Ints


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
        (support, values, norms), stops = self._arrays, self._stops
        last = norms[np.arange(len(norms)), self._n_iter]
        reasons = np.full(len(norms), stops.exhausted, dtype="U9")
        reasons[last <= stops.rtol * norms[:, 0]] = "rtol"
        if stops.tol > 0:
            reasons[last <= stops.tol] = "tol"
        reasons[list(self._unusual)] = list(self._unusual.values())
        width = support.shape[1]
        while width and support[:, width - 1].max() < 0:  # a last block that was cut short
            width -= 1
        return compact_result(
            values.T[:width], self._n_atoms, support.T[:width], self._n_iter, norms.T, reasons
        )


def consecutive(indices: Ints) -> Ints | slice:
    """Rising ``indices`` as a slice where they have no gaps, which spares a copy."""
    first, last = int(indices[0]), int(indices[-1])
    return slice(first, last + 1) if last - first + 1 == len(indices) else indices
