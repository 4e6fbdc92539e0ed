"""OMP for one signal from its correlations and ΦᵀΦ, all but without touching Φ.

With unit atoms and unit y, the correlations are c = c₀ − Σᵢ Δxᵢ Φᵀφᵢ, where c₀ are those at an
anchor x₀, at first zero, and Δx = x − x₀. That sum is bound by cache bandwidth, so it runs in
float32 on an int16 copy of ΦᵀΦ. For t atoms it is then off by at most

    (t + 6) 2⁻²⁴ (max |c₀| + ‖Δx‖₁) + ‖Δx‖₁ / 65534,

plus the error of Φᵀy where that was summed in float32. Among the atoms within twice that of the
leader, float64 decides. All else is float64, down to Φᵀy for each atom that is taken or rivals.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.arrays import Floats, Ints, Numbers
from ompsr._solvers.compiled import (
    ZERO,
    aligned,
    allocator,
    assign,
    dot,
    inlined,
    lean,
    peak,
    subtract,
)
from ompsr._solvers.dense import Columns, fetch, inner
from ompsr._solvers.fast.cholesky import BLIND, GROWTH, extend_inverse
from ompsr._solvers.fast.quantise import Singles
from ompsr._solvers.ledger import Entries
from ompsr._solvers.options import Limits
from ompsr._solvers.selection import best

# ‖r‖² is a running difference. At this share of its last exact value it has lost too many digits.
_CANCELLED = 1e-4
# Float64 scores, as a share of d, after which a new anchor is cheaper than more close calls.
_SETTLED = 1 / 32
ONE = 2**15 - 1

Shorts = NDArray[np.int16]


class Tables(NamedTuple):
    columns: Columns
    inverses: Floats  # of the atoms' norms
    units: Floats
    weights: Floats  # selection weights for unit atoms, at most 1
    gram: Floats  # of unit atoms
    coarse: Shorts  # gram * weights * ONE
    rough: float  # how far Φᵀy may be off, for unit vectors


class Scratch(NamedTuple):
    """``pursue`` starts from the first three."""

    signal: Floats  # at unit norm
    c: Floats  # its products with the unit atoms
    initial: Singles  # the weighted correlations at the anchor
    anchor: Floats
    current: Singles
    changes: Singles
    sharp: Ints  # for each atom, the last signal whose c was summed in float64
    scores: Floats
    rivals: Ints
    inverse: Floats
    known: Floats
    ones: Floats
    residual: Floats
    atom: Floats


@allocator
def allocate_scratch(tables: Tables, n_rows: int, capacity: int) -> Scratch:
    d, padded = tables.coarse.shape
    initial = aligned(padded, np.float32)
    initial[d:] = 0
    return Scratch(
        aligned(n_rows, np.float64),
        aligned(d, np.float64),
        initial,
        np.empty(capacity),
        aligned(padded, np.float32),
        np.empty(capacity, np.float32),
        np.full(d, -1, np.intp),
        np.empty(d),
        np.empty(d, np.intp),
        np.empty((capacity, capacity)),
        np.empty(capacity),
        np.ones(capacity),
        aligned(n_rows, np.float64),
        np.empty(n_rows),
    )


def summing_error(n_rows: int) -> float:
    """Of unit vectors' product in float32, in any order, with room for the higher-order terms."""
    return 1.1 * (n_rows + 2) * 2.0**-24


@inlined
def normalise(y: Floats) -> float:
    """Scale y to unit norm; returns the norm that it had, or NaN if its squares are extreme."""
    energy = dot(y, y)
    size = math.sqrt(energy) if 1e-200 < energy < 1e200 else np.nan if peak(y) else 0.0
    scale = 1 / size if size > 0 else 0.0
    for i in range(len(y)):
        y[i] *= scale
    return size


@lean
def pursue(
    tables: Tables, norm: float, limits: Limits, scratch: Scratch, s: int, out: Entries
) -> int:
    """Fill row s of ``out``, as unsolved if a guard trips; returns the atoms that were tried."""
    capacity, block_size, tol, rtol = limits
    gram, c, inverse, known = tables.gram, scratch.c, scratch.inverse, scratch.known
    picks, x, norms = out.support[s], out.values[s], out.norms[s]
    for t in range(capacity):
        picks[t], x[t], norms[t + 1], scratch.anchor[t] = -1, 0.0, np.nan, 0.0
    size, stop, done, energy, formed = ZERO, 0, 0, 1.0, 1.0
    norms[0], target, safe = norm, max(tol, rtol * norm), not math.isnan(norm)
    level, rough, bar, settled = 1.0 + tables.rough, tables.rough, 1.0, 0
    while safe and size < capacity and norms[done] > target:
        stop = min(size + block_size, capacity)
        if settled > _SETTLED * len(c):
            if bar < 4 * rough:  # the scores have sunk to where float32 cannot tell them apart
                for j in range(len(c)):
                    _sharpen(tables, j, s, scratch)
                rough = 0.0
            level, settled = _anchor(tables, picks, x, size, scratch), 0
        margin = rough + _correlate(tables.coarse, picks, x, size, level, scratch)
        for t in range(size, stop):
            picks[t], bar, rivals = _leader(scratch.current, margin)
            if rivals > 1:
                picks[t] = _settle(tables, picks, x, size, t, bar, s, scratch)
                settled += rivals
            _sharpen(tables, picks[t], s, scratch)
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
                energy = formed = _leftover(tables, picks, x, size, scratch)
                safe = energy > 1e-280 or peak(scratch.residual) == 0  # or it underflowed
            norms[done] = math.sqrt(energy) * norm
    out.n_iter[s] = done if safe else -1
    for t in range(stop):
        if safe:
            x[t] = x[t] * tables.inverses[picks[t]] * (norm / tables.units[picks[t]])
        else:
            picks[t], x[t], norms[t + 1] = -1, 0.0, np.nan
    return stop


@inlined
def _sharpen(tables: Tables, j: int, s: int, scratch: Scratch) -> None:
    """Make sure that c[j] has been summed in float64."""
    if tables.rough and scratch.sharp[j] != s:
        product = inner(tables.columns, j, scratch.signal, scratch.atom)
        scratch.c[j], scratch.sharp[j] = product * tables.inverses[j], s


@inlined
def _anchor(tables: Tables, picks: Ints, x: Floats, size: int, scratch: Scratch) -> float:
    """Work out the weighted correlations at this x in float64; returns a bound on their size."""
    exact, initial, weights = scratch.scores, scratch.initial, tables.weights
    assign(scratch.c, exact)
    assign(x, scratch.anchor)
    subtract_rows(x[:size], tables.gram, picks, exact)
    for j in range(len(exact)):
        initial[j] = exact[j] * weights[j]
    return max(peak(exact), 1e-4)  # no less than what covers float64's own rounding


@inlined
def subtract_rows(factors: Numbers, table: Numbers, picks: Ints, out: Numbers) -> None:
    """``out -= factors @ table[picks]`` in the type of ``out``, which ``factors`` must have."""
    size, kind = len(factors), out.dtype.type
    # Four rows a sweep: with one, storing the sum would be the bottleneck.
    for t in range(0, size - 3, 4):
        p, q = table[picks[t]], table[picks[t + 1]]
        r, s = table[picks[t + 2]], table[picks[t + 3]]
        a, b, c, d = factors[t], factors[t + 1], factors[t + 2], factors[t + 3]
        for j in range(len(out)):
            out[j] -= a * kind(p[j]) + b * kind(q[j]) + c * kind(r[j]) + d * kind(s[j])
    for t in range(size - size % 4, size):
        p, a = table[picks[t]], factors[t]
        for j in range(len(out)):
            out[j] -= a * kind(p[j])


@inlined
def _correlate(
    coarse: Shorts, picks: Ints, x: Floats, size: int, level: float, scratch: Scratch
) -> float:
    """The weighted correlations in float32; returns the bound on their error."""
    out, changes, total = scratch.current, scratch.changes, 0.0
    for t in range(size):
        changes[t] = (x[t] - scratch.anchor[t]) / ONE
        total += abs(x[t] - scratch.anchor[t])
    assign(scratch.initial, out)
    subtract_rows(changes[:size], coarse, picks, out)
    return (size + 6) * 2.0**-24 * (level + total) + total / (2 * ONE)


@inlined
def _leftover(tables: Tables, picks: Ints, x: Floats, size: int, scratch: Scratch) -> float:
    """‖r‖², from r itself."""
    residual, factors, (doubles, singles, by_column) = (
        scratch.residual,
        scratch.known[:size],
        tables.columns,
    )
    assign(scratch.signal, residual)
    for t in range(size):
        factors[t] = x[t] * tables.inverses[picks[t]]
    if not by_column:
        for t in range(size):
            fetch(tables.columns, picks[t], ZERO, scratch.atom)
            subtract(factors[t], scratch.atom, residual)
    elif doubles.size:
        subtract_rows(factors, doubles, picks, residual)
    else:
        subtract_rows(factors, singles, picks, residual)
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
    tables: Tables,
    picks: Ints,
    x: Floats,
    size: int,
    taken: int,
    bar: float,
    s: int,
    scratch: Scratch,
) -> int:
    """The winner by float64 scores, among the atoms that reach the bar in float32."""
    count, c, rivals, current = 0, scratch.c, scratch.rivals, scratch.current
    for t in range(taken):
        current[picks[t]] = np.nan  # which reaches no bar
    for j in range(len(c)):
        if abs(current[j]) >= bar:
            _sharpen(tables, j, s, scratch)
            rivals[count], scratch.scores[count] = j, c[j]
            count += 1
    for t in range(taken):
        current[picks[t]] = 0
    scores = scratch.scores[:count]
    for t in range(size):
        row = tables.gram[picks[t]]
        for i in range(count):
            scores[i] -= x[t] * row[rivals[i]]
    for i in range(count):
        scores[i] = abs(scores[i]) * tables.weights[rivals[i]]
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
