"""The route ``direct``: lockstep without screening, with one float64 product an iteration.

It takes what has no int8 bound or Gram matrix to share: sparse and complex Φ, and the variants.
The kernels take their tuples as plain ones, which Numba takes in far more quickly.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.core.independence import least_independence
from ompsr._solvers.core.outcomes import Collector, Outcomes, consecutive
from ompsr._solvers.core.selection import best, tie_margin
from ompsr._solvers.core.stops import GOING, HANDED_OVER, OPTIMAL, Stops
from ompsr._solvers.dictionaries.base import selection_weights
from ompsr._solvers.fast.costs import Problem, direct, spare_bytes
from ompsr._solvers.fast.qr.chunks import in_chunks, run_to_end
from ompsr._solvers.fast.qr.runs import Runs, can_go_on, record, take
from ompsr._solvers.fast.task import Task
from ompsr._solvers.runtime.compiled import allocating_kernel, assign, kernel, squared
from ompsr._solvers.runtime.progress import Progress
from ompsr._solvers.runtime.threads import available
from ompsr._solvers.variants.ols import reweigh
from ompsr._solvers.variants.positive import Factors, restore, zero_level
from ompsr._solvers.variants.weights import WeightedNorms, roots_of, scaled_signals

# Bytes of a chunk that stay in cache, and the signals that it takes to share Φ and Python's time.
_CACHED, _FEWEST, _MOST = 2**23, 64, 1024


def directly(task: Task, collector: Collector, problem: Problem) -> None:
    weights = task.variants.weights
    weighted_norms = None if weights is None else WeightedNorms(task.dictionary)

    def solve(chunk: Ints) -> Outcomes:
        signals, norms, roots = task.signals[:, consecutive(chunk)].T, task.dictionary.norms, None
        if weights is not None and weighted_norms is not None:
            roots = roots_of(weights[:, consecutive(chunk)].T)
            signals, norms = scaled_signals(signals, roots), weighted_norms(roots)
        loop = _Loop(task, len(chunk), np.atleast_2d(norms), roots, collector.progress)
        out = run_to_end(task, signals, norms, loop)
        if task.variants.positive:  # the last back-substitution may round otherwise than `restore`
            out.reasons[(out.values < 0).any(axis=1)] = HANDED_OVER
        return out

    in_chunks(solve, collector, _width(problem), 10 * direct(problem), blas=True)


def _width(problem: Problem) -> int:
    n, k, threads = problem.n_rows, problem.atoms, available()
    if problem.is_dense and problem.signals < _FEWEST and problem.entries > _CACHED // 8:
        threads = 1  # BLAS shares the product, where each thread's chunk would read all of Φ
    each = (16 if problem.is_complex else 8) * (n * (k + 4) + k * k // 2 + 4 * problem.n_atoms)
    most = min(
        max(_CACHED // each, _FEWEST), _MOST, max(1, spare_bytes(problem) // threads // each)
    )
    return math.ceil(problem.signals / (threads * math.ceil(problem.signals / most / threads)))


class _Loop:
    """One chunk. The atoms' norms and weights have one row, or a row for each signal."""

    def __init__(
        self, task: Task, count: int, norms: Floats, roots: Floats | None, progress: Progress
    ) -> None:
        self._task, self._norms, self._roots, self._progress = task, norms, roots, progress
        self._weights = selection_weights(norms, task.dictionary.units, task.normalize)
        if task.variants.ols:
            self._weights = np.resize(self._weights, (count, norms.shape[1]))
            self._outside = np.resize(norms**2, self._weights.shape)

    def __call__(self, runs: Runs) -> Iterator[None]:
        dictionary, _, stops, variants, _ = self._task
        state, limits, norms = runs[:], stops[:], self._norms
        least = least_independence(dictionary.dtype)
        runs.reasons[np.flatnonzero(np.isnan(norms[:, 0]))] = HANDED_OVER
        going = _going(state, limits)
        while len(going):
            # Without ``positive``, whose blocks are single atoms, all runs have the same size.
            size = int(runs.sizes[going[0]])
            if size < stops.included:
                picks = np.tile(variants.include[size : size + stops.block_size], (len(going), 1))
            else:
                products = self._correlate(runs.residuals[going], going)
                picks = np.zeros(
                    (len(going), min(stops.block_size, stops.capacity - size)), np.intp
                )
                _select(state, going, products, self._weights, norms, variants.positive, picks)
            atoms = np.empty((*picks.shape, dictionary.n_rows), runs.basis.dtype)
            dictionary.atoms(picks.ravel(), atoms.reshape(picks.size, -1))
            if self._roots is not None:
                atoms *= self._roots[going, None]
            _extend(state, going, picks, atoms, least, limits)
            if variants.positive:
                _keep_positive(state, going, norms, limits)
            if variants.ols and len(going := going[runs.reasons[going] == GOING]):
                for t in range(size, size + picks.shape[1]):
                    products = self._correlate(runs.basis[going, t], going)
                    _reweigh(state, going, products, norms, self._outside, self._weights)
            self._progress.reached(int(runs.sizes[0]))
            going = _going(state, limits)
            yield

    def _correlate(self, vectors: Numbers, going: Ints) -> Numbers:
        if self._roots is not None:
            vectors *= self._roots[going]
        products = self._task.dictionary.correlate(vectors[0] if len(going) == 1 else vectors)
        return np.asarray(products.reshape(len(going), -1))


@allocating_kernel
def _going(state: Any, limits: Any) -> Ints:
    runs, stops = Runs(*state), Stops(*limits)
    going, count = np.empty(len(runs.sizes), np.intp), 0
    for s in range(len(going)):
        going[count] = s
        count += can_go_on(runs, s, stops)
    return going[:count]


@allocating_kernel
def _select(
    state: Any,
    going: Ints,
    products: Numbers,
    all_weights: Floats,
    all_norms: Floats,
    positive: bool,
    picks: Ints,
) -> None:
    """Fill each run's row of ``picks``, or end the run if too few atoms can be taken."""
    runs, d = Runs(*state), products.shape[1]
    scores, every = np.empty(d), np.arange(d)
    for row, s in enumerate(going):
        weights, norms = all_weights[s % len(all_weights)], all_norms[s % len(all_norms)]
        own, y_norm = products[row], runs.norms[s, 0]
        zero = zero_level(y_norm)
        for j in range(d):
            score = own[j].real if positive else math.sqrt(squared(own[j]))
            counts = weights[j] > 0 and (not positive or score > zero * norms[j])
            scores[j] = score * weights[j] if counts else -1.0
        for atom in runs.support[s, : runs.sizes[s]]:
            scores[atom] = -1.0
        margin = tie_margin(y_norm, runs.norms[s, runs.n_iter[s]])
        for t in range(picks.shape[1]):
            picks[row, t] = winner = best(scores, every, weights, norms, margin)
            if scores[winner] < 0:
                runs.reasons[s] = OPTIMAL if positive else HANDED_OVER
            scores[winner] = -1.0


@kernel
def _extend(
    state: Any, going: Ints, picks: Ints, atoms: Numbers, least: float, limits: Any
) -> None:
    runs, stops = Runs(*state), Stops(*limits)
    for row, s in enumerate(going):
        if runs.reasons[s] == GOING:
            for t in range(picks.shape[1]):
                runs.support[s, runs.sizes[s] + t] = picks[row, t]
                assign(atoms[row, t], runs.basis[s, runs.sizes[s] + t])
            take(runs, s, picks.shape[1], least, stops)


@allocating_kernel
def _keep_positive(state: Any, going: Ints, all_norms: Floats, limits: Any) -> None:
    runs, stops = Runs(*state), Stops(*limits)
    for s in going:
        if runs.reasons[s] != HANDED_OVER and runs.reasons[s] != OPTIMAL:
            grown, norms, history = runs.sizes[s], all_norms[s % len(all_norms)], runs.norms[s]
            own = runs.support[s], runs.basis[s], runs.triangle[s], runs.beta[s], runs.probes[s]
            x = restore(Factors(*own), grown, runs.residuals[s], norms, zero_level(history[0]))
            runs.sizes[s] = len(x)
            runs.reasons[s] = record(runs, s, stops)
            if len(x) < grown and history[runs.n_iter[s]] >= history[runs.n_iter[s] - 1]:
                runs.reasons[s] = HANDED_OVER  # it might cycle


@kernel
def _reweigh(
    state: Any, going: Ints, products: Numbers, all_norms: Floats, outside: Floats, weights: Floats
) -> None:
    runs = Runs(*state)
    for row, s in enumerate(going):
        norms = all_norms[s % len(all_norms)]
        if not reweigh(products[row], norms, outside[s], weights[s], runs.sizes[s]):
            runs.reasons[s] = HANDED_OVER
