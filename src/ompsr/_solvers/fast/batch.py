"""Many signals: form ΦᵀΦ once, then solve each signal in Gram space without touching Φ.

With unit atoms and unit y, the correlations are c = Φᵀy − Σᵢ xᵢ Φᵀφᵢ. That sum is bound by cache
bandwidth, so it runs in float32, where it is off by at most (t + 4) 2⁻²⁴ (1 + ‖x‖₁) for t atoms.
If a second atom is within twice that of the leader, float64 decides. All else is float64.
"""

import math
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.compiled import aligned_zeros, assign, dot, inlined, kernel, subtract
from ompsr._solvers.dictionary import Dictionary
from ompsr._solvers.fast.cholesky import BLIND, extend_inverse
from ompsr._solvers.options import Options
from ompsr._solvers.result import BatchResult
from ompsr._solvers.selection import best
from ompsr._solvers.threads import Team

Singles = NDArray[np.float32]

# Correlations held per thread at a time: enough for a quick product, few enough for the cache.
_CHUNK = 2**16
# Below this share of ‖y‖², ‖y‖² − Σβ² has lost too many digits and r is formed outright.
_CANCELLED = 1e-4


class _Atoms(NamedTuple):
    rows: Floats  # the atoms at unit norm
    sizes: Floats  # their norms in the caller's matrix
    weights: Floats  # selection weights for unit atoms, at most 1
    gram: Floats
    coarse: Singles  # gram * weights


def solve_in_gram_space(
    dictionary: Dictionary, signals: NDArray[Any], options: Options, out: BatchResult
) -> None:
    """Fill ``out`` for each signal that Gram space can settle; the others keep ``n_iter`` -1."""
    (n_rows, d), count = dictionary.matrix.shape, signals.shape[1]
    capacity, exhausted = options.budget(n_rows, d)
    reasons = np.array(["tol", "rtol", exhausted], dtype=object)
    stops = min(options.block_size, capacity), options.tol, options.rtol
    norms = np.where(dictionary.norms > 0, dictionary.norms, 1.0)
    weights = dictionary.weights * norms
    atoms = _Atoms(
        np.divide(dictionary.matrix.T, norms[:, None], order="C"),
        norms * dictionary.units,
        weights / (weights.max() or 1.0),
        np.empty((d, d)),
        aligned_zeros((d, d), np.float32),
    )
    width = max(64, _CHUNK // d)

    def multiply(start: int, stop: int) -> None:
        gram = np.matmul(atoms.rows[start:stop], atoms.rows.T, out=atoms.gram[start:stop])
        np.multiply(gram, atoms.weights, out=atoms.coarse[start:stop])

    def solve_range(start: int, stop: int) -> None:
        scratch = aligned_zeros((d,), np.float32), aligned_zeros((d,), np.float32)
        for first in range(start, stop, width):
            part = slice(first, min(first + width, stop))
            chunk = np.array(signals[:, part].T, dtype=np.float64, order="C")
            sizes = _normalise(chunk)
            rows = out.x.T[part], out.support.T[part], out.residual_norms.T[part], out.n_iter[part]
            codes = _solve_chunk(atoms, chunk, sizes, chunk @ atoms.rows.T, stops, scratch, rows)
            out.stop_reason[part] = reasons[codes]

    with closing(Team()) as team, team.working():
        team.split(multiply, d, n_rows * d * d)
        team.split(solve_range, count, count * d * (n_rows + capacity**2))


@kernel
def _normalise(rows: Floats) -> Floats:
    """Scale rows to unit norm and return their norms; NaN for one whose squares are extreme."""
    sizes = np.empty(len(rows))
    for s in range(len(rows)):
        row = rows[s]
        energy = dot(row, row)
        if 1e-200 < energy < 1e200:
            sizes[s] = math.sqrt(energy)
        else:
            sizes[s] = np.nan if row.any() else 0.0
        scale = 1 / sizes[s] if sizes[s] > 0 else 0.0
        for i in range(len(row)):
            row[i] *= scale
    return sizes


@kernel
def _solve_chunk(
    atoms: _Atoms,
    signals: Floats,
    sizes: Floats,
    correlations: Floats,
    stops: tuple[int, float, float],
    scratch: tuple[Singles, Singles],
    out: tuple[Floats, Ints, Floats, Ints],
) -> Ints:
    """Solve each row of ``signals``; return 0, 1 or 2 for a stop by tol, rtol or the budget."""
    (block_size, tol, rtol), (initial, current) = stops, scratch
    dense, support, residual_norms, n_iter = out
    rows, gram, coarse, weights = atoms.rows, atoms.gram, atoms.coarse, atoms.weights
    capacity, codes = support.shape[1], np.zeros(len(signals), dtype=np.intp)
    picks, inverse = np.empty(capacity, dtype=np.intp), np.empty((capacity, capacity))
    x, known, ones = np.empty(capacity), np.empty(capacity), np.ones(capacity)
    norms, residual = np.empty(capacity + 1), np.empty(rows.shape[1])
    for s in range(len(signals)):
        c, size, done, energy = correlations[s], 0, 0, 1.0
        norms[0], target = sizes[s], max(tol, rtol * sizes[s])
        for j in range(len(c)):
            initial[j] = c[j] * weights[j]
        safe = not math.isnan(sizes[s])
        while safe and size < capacity and norms[done] > target:
            stop = min(size + block_size, capacity)
            margin = _correlate(coarse, initial, picks, x, size, current)
            for t in range(size, stop):
                picks[t] = _leader(current, margin)
                if picks[t] < 0:
                    picks[t] = _settle(gram, weights, c, picks, x, size, t)
                current[picks[t]] = 0
                _coordinates(gram, inverse, picks, t, known)
                diagonal = gram[picks[t], picks[t]]
                safe = energy > BLIND and extend_inverse(inverse, t, known, diagonal, ones)
                if not safe:
                    break
            if safe:
                energy -= _regress(inverse, c, picks, size, stop, x)
                size, done = stop, done + 1
                if energy < _CANCELLED:
                    assign(signals[s], residual)
                    for t in range(size):
                        subtract(x[t], rows[picks[t]], residual)
                    energy = dot(residual, residual)
                norms[done] = math.sqrt(energy) * sizes[s]
        if safe:
            for t in range(size):
                support[s, t] = picks[t]
                dense[s, picks[t]] = x[t] * (sizes[s] / atoms.sizes[picks[t]])
            for i in range(done + 1):
                residual_norms[s, i] = norms[i]
            n_iter[s] = done
            codes[s] = 2 if norms[done] > target else 0 if tol > 0 and norms[done] <= tol else 1
    return codes


@inlined
def _correlate(
    coarse: Singles, initial: Singles, picks: Ints, x: Floats, size: int, out: Singles
) -> float:
    """The weighted correlations in float32; returns the bound on their error."""
    for j in range(len(out)):
        out[j] = initial[j]
    # Four atoms a sweep: with one, storing the sum would be the bottleneck.
    for t in range(0, size - 3, 4):
        p, q, r, s = picks[t], picks[t + 1], picks[t + 2], picks[t + 3]
        a, b = np.float32(x[t]), np.float32(x[t + 1])
        c, d = np.float32(x[t + 2]), np.float32(x[t + 3])
        for j in range(len(out)):
            out[j] -= a * coarse[p, j] + b * coarse[q, j] + c * coarse[r, j] + d * coarse[s, j]
    for t in range(size - size % 4, size):
        p, a = picks[t], np.float32(x[t])
        for j in range(len(out)):
            out[j] -= a * coarse[p, j]
    total = 1.0
    for t in range(size):
        total += abs(x[t])
    return (size + 4) * 2.0**-24 * total


@inlined
def _leader(correlations: Singles, margin: float) -> int:
    """The largest magnitude's index if the bound proves it the winner, else -1."""
    top = np.int32(0)
    for j in range(len(correlations)):
        top = max(top, np.float32(abs(correlations[j])).view(np.int32))  # as in `best`
    bar = np.float32(np.int32(top).view(np.float32) - 2 * margin)
    rivals = where = np.int32(0)
    for j in range(len(correlations)):
        close = abs(correlations[j]) >= bar
        rivals = np.int32(rivals + close)
        where = np.int32(where + (j if close else 0))
    return int(where) if rivals == 1 else -1


@kernel
def _settle(
    gram: Floats, weights: Floats, c: Floats, picks: Ints, x: Floats, size: int, taken: int
) -> int:
    """The winner by float64 scores, for the rare call that float32 leaves open."""
    scores = c.copy()
    for t in range(size):
        subtract(x[t], gram[picks[t]], scores)
    for j in range(len(scores)):
        scores[j] = abs(scores[j]) * weights[j]
    for t in range(taken):
        scores[picks[t]] = -1.0
    return best(scores, np.arange(len(scores)))


@inlined
def _coordinates(gram: Floats, inverse: Floats, picks: Ints, t: int, out: Floats) -> None:
    """Pick t's coordinates on the earlier directions."""
    for i in range(t):
        out[i] = gram[picks[t], picks[i]]
    for i in range(t - 1, -1, -1):
        total = 0.0
        for j in range(i + 1):
            total += inverse[i, j] * out[j]
        out[i] = total


@inlined
def _regress(inverse: Floats, c: Floats, picks: Ints, start: int, stop: int, x: Floats) -> float:
    """Add directions ``start`` to ``stop`` to the fit x; return what they take off ‖r‖²."""
    explained = 0.0
    for t in range(start, stop):
        beta = x[t] = 0.0
        for i in range(t + 1):
            beta += inverse[t, i] * c[picks[i]]
        for i in range(t + 1):
            x[i] += beta * inverse[t, i]
        explained += beta * beta
    return explained
