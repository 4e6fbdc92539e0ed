"""The caller's view of a running call: the callback, and the progress bar."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ompsr._solvers.arrays import Ints, Numbers, default_errors, read_only
from ompsr._solvers.options import Options
from ompsr._solvers.result import Iteration


class Observer:
    """The bar counts the signals of a batch, or the atoms of a single support."""

    def __init__(self, options: Options, n_signals: int, n_atoms: int) -> None:
        self._callback, self._n_atoms = options.callback, n_atoms
        self._counts_atoms = options.progress and (n_signals == 1 or options.variants.joint)
        self.wants_iterations = self._callback is not None or self._counts_atoms
        self._shown: dict[int, int] = {}  # for each signal, the iterations that the callback saw
        self._bar: Any = None
        if options.progress and sys.stderr is not None:
            from tqdm.auto import tqdm  # slow to import

            total, unit = (options.counted, "atom") if self._counts_atoms else (n_signals, "signal")
            self._bar = tqdm(desc="ompsr", total=total, unit=f" {unit}s")

    def solved(self, signals: int) -> None:
        """Note that so many signals are solved in all."""
        if self._bar is not None and not self._counts_atoms:
            self._bar.update(max(signals - self._bar.n, 0))

    def interrupts(
        self, signal: int, n_iter: int, support: Ints, r_norm: float, fit: Callable[[], Numbers]
    ) -> bool:
        """Show an iteration, unless the core did before it handed the signal back."""
        if self._bar is not None and self._counts_atoms:
            self._bar.update(len(support) - self._bar.n)
        if self._callback is None or n_iter <= self._shown.get(signal, 0):
            return False
        self._shown[signal], x = n_iter, partial(self._expanded, support, fit)
        return bool(self._callback(Iteration(n_iter, read_only(support), r_norm, signal, x)))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    @default_errors
    def _expanded(self, support: Ints, fit: Callable[[], Numbers]) -> Numbers:
        values = fit().T
        x = np.zeros((self._n_atoms, *values.shape[1:]), values.dtype)
        x[support] = values
        return x
