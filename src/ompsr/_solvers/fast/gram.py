"""Many signals: form ΦᵀΦ once, then solve each signal in Gram space without touching Φ.

With unit atoms and unit y, the correlations are c = c₀ − Σᵢ Δxᵢ Φᵀφᵢ, where c₀ are those at an
anchor x₀, at first zero, and Δx = x − x₀. That sum is bound by cache bandwidth, so it runs in
float32 on an int16 copy of ΦᵀΦ. For t atoms it is then off by at most

    (t + 6) 2⁻²⁴ (max |c₀| + ‖Δx‖₁) + ‖Δx‖₁ / 65534.

Among the atoms within twice that of the leader, float64 decides. All else is float64.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.arrays import Floats, Ints, Numbers
from ompsr._solvers.compiled import (
    ZERO,
    aligned,
    assign,
    dot,
    inlined,
    kernel,
    lean,
    peak,
    subtract,
)
from ompsr._solvers.dense import Columns, Dense, fetch
from ompsr._solvers.fast.cholesky import BLIND, GROWTH, extend_inverse
from ompsr._solvers.fast.quantise import Singles
from ompsr._solvers.ledger import Entries, Ledger, consecutive
from ompsr._solvers.options import Stops
from ompsr._solvers.selection import best
from ompsr._solvers.threads import abandoned, split

# Correlations held per thread at a time: enough for a quick product, few enough for the cache.
_CHUNK = 2**17
# Atoms times correlations that one compiled call may go through, which keeps Ctrl-C waiting.
_BURST = 2**30
# ‖r‖² is a running difference. At this share of its last exact value it has lost too many digits.
_CANCELLED = 1e-4
# Float64 scores, as a share of d, after which a new anchor is cheaper than more close calls.
_SETTLED = 1 / 32
_KEPT = 2**20
_ONE = 2**15 - 1

Shorts = NDArray[np.int16]


class _Atoms(NamedTuple):
    columns: Columns
    inverses: Floats  # of their norms
    units: Floats
    weights: Floats  # selection weights for unit atoms, at most 1
    gram: Floats  # of unit atoms
    coarse: Shorts  # gram * weights * _ONE


class _Scratch(NamedTuple):
    initial: Singles
    current: Singles
    changes: Singles
    anchor: Floats  # the x at which ``initial`` holds
    scores: Floats
    rivals: Ints
    inverse: Floats
    known: Floats
    ones: Floats
    residual: Floats
    atom: Floats


def _padded(d: int) -> int:
    """Whole turns of the vector loops, whose scalar ends would cost as much on a small d."""
    return d + -d % 64


def _atoms(dictionary: Dense) -> _Atoms:
    (n_rows, d), norms = dictionary.matrix.shape, dictionary.norms
    inverses, weights = 1 / np.where(norms > 0, norms, 1.0), dictionary.weights * norms
    weights /= weights.max() or 1.0
    gram, coarse = np.empty((d, d)), aligned(d * _padded(d), np.int16).reshape(d, -1)
    coarse[:, d:] = 0

    def multiply(start: int, stop: int) -> None:
        rows = gram[start:stop]
        for part, band in dictionary.bands(0, n_rows):
            if part.start == 0:
                np.matmul(band[:, start:stop].T, band, out=rows)
            else:
                rows += band[:, start:stop].T @ band
        _scale(rows, inverses[start:stop], inverses, weights, coarse[start:stop])

    split(multiply, d, (n_rows + 32) * d * d, blas=True)
    return _Atoms(dictionary.near_columns(), inverses, dictionary.units, weights, gram, coarse)


def solve_in_gram_space(dictionary: Dense, signals: Numbers, stops: Stops, ledger: Ledger) -> None:
    """Enter each signal that Gram space can settle."""
    atoms = dictionary.remembered(f"gram {dictionary.normalize}", lambda: _atoms(dictionary))
    (n_rows, d), unsolved, capacity = dictionary.matrix.shape, ledger.unsolved, stops.capacity
    width, burst = max(64, _CHUNK // max(d, n_rows)), max(1, _BURST // (d * capacity**2))
    # A small float32 Φ is widened once, and a larger one anew for each chunk.
    kept = list(dictionary.bands(0, n_rows)) if n_rows * d <= _KEPT else None

    def solve_range(start: int, stop: int) -> None:
        scratch = _Scratch(
            aligned(_padded(d), np.float32),
            aligned(_padded(d), np.float32),
            np.empty(capacity, np.float32),
            np.empty(capacity),
            np.empty(d),
            np.empty(d, np.intp),
            np.empty((capacity, capacity)),
            np.empty(capacity),
            np.ones(capacity),
            np.empty(n_rows),
            np.empty(n_rows),
        )
        scratch.initial[d:] = 0
        for first in range(start, stop, width):
            chunk = unsolved[first : min(first + width, stop)]
            rows = np.array(signals[:, consecutive(chunk)].T, dtype=np.float64, order="C")
            sizes, shape = _normalise(rows), (len(chunk), capacity)
            bands = kept or dictionary.bands(0, n_rows)
            products = reduce(np.add, (rows[:, part] @ band for part, band in bands))
            out = Entries(
                np.full(shape, -1),
                np.zeros(shape),
                np.full((len(chunk), capacity + 1), np.nan),
                np.full(len(chunk), -1),
            )
            for s in range(0, len(chunk), burst):
                if abandoned():
                    return
                _solve(
                    atoms,
                    rows,
                    sizes,
                    products,
                    stops[:4],
                    scratch,
                    s,
                    min(s + burst, len(chunk)),
                    out,
                )
            ledger.enter(chunk, out)

    split(
        solve_range,
        len(unsolved),
        len(unsolved) * d * (n_rows + 8 * capacity + capacity**2),
        blas=True,
    )


@lean
def _scale(
    rows: Floats, factors: Floats, inverses: Floats, weights: Floats, coarse: Shorts
) -> None:
    for i in range(len(rows)):
        row, narrow, factor = rows[i], coarse[i], factors[i]
        for j in range(len(row)):
            row[j] *= factor * inverses[j]
            narrow[j] = np.int32(np.rint(row[j] * weights[j] * _ONE))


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
            sizes[s] = np.nan if peak(row) else 0.0
        scale = 1 / sizes[s] if sizes[s] > 0 else 0.0
        for i in range(len(row)):
            row[i] *= scale
    return sizes


@lean
def _solve(
    atoms: _Atoms,
    signals: Floats,
    sizes: Floats,
    products: Floats,
    limits: tuple[int, int, float, float],
    scratch: _Scratch,
    first: int,
    last: int,
    out: Entries,
) -> None:
    """Solve rows ``first`` to ``last`` of ``signals``, which have unit norm."""
    capacity, block_size, tol, rtol = limits
    gram, inverses, inverse, known = atoms.gram, atoms.inverses, scratch.inverse, scratch.known
    for s in range(first, last):
        picks, x, norms, c = out.support[s], out.values[s], out.norms[s], products[s]
        size, stop, done, energy, formed = ZERO, 0, 0, 1.0, 1.0
        norms[0], target = sizes[s], max(tol, rtol * sizes[s])
        for j in range(len(c)):
            c[j] *= inverses[j]
        level, settled = _anchor(atoms, c, picks, x, size, scratch), 0
        safe = not math.isnan(sizes[s])
        while safe and size < capacity and norms[done] > target:
            stop = min(size + block_size, capacity)
            if settled > _SETTLED * len(c):
                level, settled = _anchor(atoms, c, picks, x, size, scratch), 0
            margin = _correlate(atoms.coarse, picks, x, size, level, scratch)
            for t in range(size, stop):
                picks[t], bar, rivals = _leader(scratch.current, margin)
                if rivals > 1:
                    picks[t], settled = (
                        _settle(atoms, c, picks, x, size, t, bar, scratch),
                        settled + rivals,
                    )
                scratch.current[picks[t]] = 0
                _coordinates(gram, inverse, picks, t, known)
                diagonal = gram[picks[t], picks[t]]
                safe = energy > BLIND and extend_inverse(
                    inverse, t, known, diagonal, scratch.ones, GROWTH
                )
                if not safe:
                    break
            if safe:
                energy -= _regress(inverse, c, picks, size, stop, x, known)
                size, done = stop, done + 1
                if energy < _CANCELLED * formed:
                    energy = formed = _leftover(atoms, signals[s], picks, x, size, scratch)
                    safe = energy > 1e-280 or peak(scratch.residual) == 0  # or it underflowed
                norms[done] = math.sqrt(energy) * sizes[s]
        if safe:
            out.n_iter[s] = done
            for t in range(size):
                x[t] = x[t] * inverses[picks[t]] * (sizes[s] / atoms.units[picks[t]])
        else:  # leave the row as it was
            for t in range(stop):
                picks[t], x[t], norms[t + 1] = -1, 0.0, np.nan


@inlined
def _anchor(
    atoms: _Atoms, c: Floats, picks: Ints, x: Floats, size: int, scratch: _Scratch
) -> float:
    """Work out the weighted correlations at this x in float64; returns a bound on their size."""
    exact, initial, weights = scratch.scores, scratch.initial, atoms.weights
    assign(c, exact)
    for t in range(len(x)):
        scratch.anchor[t] = x[t]
    for t in range(size):
        subtract(x[t], atoms.gram[picks[t]], exact)
    for j in range(len(exact)):
        initial[j] = exact[j] * weights[j]
    # No less than what covers float64's own rounding.
    return max(peak(exact), 1e-4) if size else 1.0


@inlined
def _correlate(
    coarse: Shorts, picks: Ints, x: Floats, size: int, level: float, scratch: _Scratch
) -> float:
    """The weighted correlations in float32; returns the bound on their error."""
    out, changes, total = scratch.current, scratch.changes, 0.0
    for t in range(size):
        changes[t] = (x[t] - scratch.anchor[t]) / _ONE
        total += abs(x[t] - scratch.anchor[t])
    assign(scratch.initial, out)
    # Four atoms a sweep: with one, storing the sum would be the bottleneck.
    for t in range(0, size - 3, 4):
        p, q = coarse[picks[t]], coarse[picks[t + 1]]
        r, s = coarse[picks[t + 2]], coarse[picks[t + 3]]
        a, b, c, d = changes[t], changes[t + 1], changes[t + 2], changes[t + 3]
        for j in range(len(out)):
            pair = a * np.float32(p[j]) + b * np.float32(q[j])
            out[j] -= pair + c * np.float32(r[j]) + d * np.float32(s[j])
    for t in range(size - size % 4, size):
        p, a = coarse[picks[t]], changes[t]
        for j in range(len(out)):
            out[j] -= a * np.float32(p[j])
    return (size + 6) * 2.0**-24 * (level + total) + total / (2 * _ONE)


@inlined
def _leftover(
    atoms: _Atoms, y: Floats, picks: Ints, x: Floats, size: int, scratch: _Scratch
) -> float:
    """‖r‖², from r itself."""
    residual, (doubles, singles, by_column) = scratch.residual, atoms.columns
    assign(y, residual)
    for t in range(size):
        j, factor = picks[t], x[t] * atoms.inverses[picks[t]]
        if not by_column:
            fetch(atoms.columns, j, ZERO, scratch.atom)
            subtract(factor, scratch.atom, residual)
        elif doubles.size:
            subtract(factor, doubles[j], residual)
        else:
            subtract(factor, singles[j], residual)
    return dot(residual, residual)


@inlined
def _leader(correlations: Singles, margin: float) -> tuple[int, float, int]:
    """The winner if it has no rival, the bar that rivals reach, and how many atoms reach it."""
    top = np.int32(0)
    for j in range(len(correlations)):
        top = max(top, np.float32(abs(correlations[j])).view(np.int32))  # as in `best`
    bar = np.float32(np.int32(top).view(np.float32) - 2 * margin)
    rivals = where = np.int32(0)
    for j in range(len(correlations)):
        close = abs(correlations[j]) >= bar
        rivals = np.int32(rivals + close)
        where = np.int32(where + (j if close else 0))
    return int(where), float(bar), int(rivals)


@inlined
def _settle(
    atoms: _Atoms,
    c: Floats,
    picks: Ints,
    x: Floats,
    size: int,
    taken: int,
    bar: float,
    scratch: _Scratch,
) -> int:
    """The winner by float64 scores, among the atoms that reach the bar in float32."""
    count, rivals, current = 0, scratch.rivals, scratch.current
    for t in range(taken):
        current[picks[t]] = np.nan  # which reaches no bar
    for j in range(len(c)):
        if abs(current[j]) >= bar:
            rivals[count], scratch.scores[count] = j, c[j]
            count += 1
    for t in range(taken):
        current[picks[t]] = 0
    scores = scratch.scores[:count]
    for t in range(size):
        row = atoms.gram[picks[t]]
        for i in range(count):
            scores[i] -= x[t] * row[rivals[i]]
    for i in range(count):
        scores[i] = abs(scores[i]) * atoms.weights[rivals[i]]
    # With no rival left, a selected atom is returned, and refused as dependent.
    return int(rivals[best(scores, rivals[:count])] if count else picks[0])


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
def _regress(
    inverse: Floats, c: Floats, picks: Ints, start: int, stop: int, x: Floats, spare: Floats
) -> float:
    """Add directions ``start`` to ``stop`` to the fit x; return what they take off ‖r‖²."""
    explained = 0.0
    for t in range(stop):
        spare[t] = c[picks[t]]
    for t in range(start, stop):
        beta = dot(inverse[t, : t + 1], spare)
        subtract(-beta, inverse[t], x[: t + 1])
        explained += beta * beta
    return explained
