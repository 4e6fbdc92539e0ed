"""Some signals in the compiled QR loop: their state, its growth, and their outcomes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, enlarged
from ompsr._solvers.core.independence import least_independence
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.stops import CALLBACK, DEPENDENT, HANDED_OVER, UNLIMITED, stop_test
from ompsr._solvers.core.task import Outlet, Task
from ompsr._solvers.fast.qr.keys import Screen
from ompsr._solvers.fast.qr.loop import ALL_STAGES, allocate_rivals, iterate
from ompsr._solvers.fast.qr.runs import Atoms, Runs, allocate_runs, begin, finish
from ompsr._solvers.fast.qr.variants import cut_short
from ompsr._solvers.runtime.blas import routines
from ompsr._solvers.variants.exclude import barred
from ompsr._solvers.variants.weights import weighted_sizes

# Multiply-adds between two returns to Python, which Ctrl-C waits for.
_BURST = 2**30
_NO_ROOTS = np.empty((0, 0))


class Chunk:
    def __init__(self, task: Task, which: Ints, room: int, longest_burst: int) -> None:
        dictionary, dtype = task.dictionary, task.signals.dtype
        self.task, self.which, self._longest_burst = task, which, longest_burst
        self.parts, self.signals = dtype.itemsize // 8, task.signals.read(which)
        self.runs = runs = self._allocate(room)
        runs.residuals[:, 0] = self.signals.view(np.float64)
        begin(runs[:], task.stops[:])
        self.barred = barred(dictionary.closed, task.variants.exclude, which)
        sizes, roots = (dictionary.norms[None], dictionary.weights[None]), _NO_ROOTS
        if task.variants.weights is not None:
            roots = task.signals.roots(which)
            sizes = weighted_sizes(dictionary, roots, task.normalize)
            self.barred = self.barred | (sizes[0] == 0)
            runs.reasons[np.isnan(sizes[0][:, 0])] = HANDED_OVER
            roots = np.repeat(roots, self.parts, axis=1)
        runs.closed[:] = self.barred
        included = np.array(task.variants.include, np.intp)
        least = least_independence(dictionary.dtype)
        self.atoms = Atoms(*sizes, roots, included, least, task.variants.positive)
        self.kept: dict[str, Any] = {}  # what a stage needs again after the room has grown
        self._shown = 0

    def _allocate(self, iterations: int) -> Runs:
        dictionary, room = self.task.dictionary, min(iterations, self.task.stops.capacity)
        shape = len(self.which), self.parts, dictionary.n_rows, dictionary.n_atoms
        return allocate_runs(*shape, room, iterations)

    def grow(self) -> None:
        larger = self._allocate(2 * (self.runs.norms.shape[1] - 1))
        self.runs = Runs._make(
            old if old.shape == new.shape else enlarged(old, *new.shape)
            for old, new in zip(self.runs, larger, strict=True)
        )

    def arguments(self, screen: Screen) -> tuple[Any, ...]:
        """For ``iterate``, with room for one thread."""
        dictionary, length = self.task.dictionary, self.runs.residuals.shape[2]
        rivals = allocate_rivals(dictionary.n_atoms, length, len(screen.words))
        columns, stops = dictionary.columns, self.task.stops
        return columns[:], self.atoms[:], self.runs[:], screen[:], rivals[:], stops[:]

    def bursts(self, screen: Screen, products: Floats) -> Iterator[None]:
        """Whole iterations on one thread, with pauses, until no run can go on."""
        work = self.runs.basis.size * self.task.stops.block_size
        work += len(self.which) * self.task.dictionary.entries // 4
        rounds, arguments = max(1, min(self._longest_burst, _BURST // work)), self.arguments(screen)
        while iterate(arguments, products, ALL_STAGES, 0, 0, UNLIMITED, rounds):
            yield
        yield

    def interrupted(self, outlet: Outlet) -> bool:
        """Show the first run's new iterations, and end it at one that the callback stops.

        Each can still give its x, as every leading part of a QR is the QR of an earlier one.
        """
        runs, dtype, signal = self.runs, self.signals.dtype, self.which.item(0)
        triangle, beta = runs.triangle[0].view(dtype), runs.beta[0].view(dtype)
        new = slice(self._shown + 1, runs.n_iter.item(0) + 1)
        sizes, norms = runs.sizes[0, new].tolist(), runs.norms[0, new].tolist()
        support, solve = runs.support[0].copy(), routines(dtype).tpsv
        for size, r_norm in zip(sizes, norms, strict=True):
            self._shown += 1
            outlet.progress.reached(size)
            fit = partial(solve, size, triangle, beta[:size])
            if outlet.interrupts(signal, self._shown, support[:size], r_norm, fit):
                runs.n_iter[0] = self._shown
                runs.reasons[0] = self._reason(0) or CALLBACK
                return True
        return False

    def _reason(self, s: int) -> int:
        n_iter, norms = self.runs.n_iter[s], self.runs.norms[s]
        return stop_test(
            self.task.stops, self.runs.sizes[s, n_iter], n_iter, norms[0], norms[n_iter]
        )

    def outcomes(self) -> Outcomes:
        runs, dtype = self.runs, self.signals.dtype
        if self.task.variants.criterion:
            cut_short(runs, self.signals, self.task)
        values = runs.beta.view(dtype).copy()
        cancelled = finish(runs[:], runs.triangle.view(dtype), values, self.atoms.norms)
        if self.atoms.positive:  # this back-substitution may round otherwise than the last one
            runs.reasons[(values < 0).any(axis=1)] = HANDED_OVER
        for s in runs.lineup[:cancelled].tolist():
            if runs.reasons[s] != HANDED_OVER:  # x is rounded, and ‖r‖ must be true of it
                size = runs.sizes[s, runs.n_iter[s]]
                fit = values[s, :size] @ self.task.dictionary.atoms(runs.support[s, :size])
                fit *= self.atoms.roots[s, :: self.parts] if len(self.atoms.roots) else 1
                met = self._reason(s)
                runs.norms[s, runs.n_iter[s]] = routines(dtype).nrm2(self.signals[s] - fit)
                runs.reasons[s] = self._reason(s) or (DEPENDENT if met else runs.reasons[s])
        return Outcomes(runs.support, values, runs.norms, runs.n_iter, runs.reasons)
