"""The loop in Gram space: OMP for one signal from its correlations and ΦᵀΦ.

The correlations are c = c₀ − Σᵢ Δxᵢ Φᵀφᵢ, where c₀ are those at an anchor x₀, at first zero, and
Δx = x − x₀. That sum is bound by cache bandwidth, so it runs in float32 on a coarse, int16 copy of
ΦᵀΦ. For a unit y and t unit atoms it is then off by at most

    (t + 6) 2⁻²⁴ (max |c₀| + ‖Δx‖₁) + ‖Δx‖₁ / 65534,

plus the error of Φᵀy where that is rough. Among the atoms within twice that of the leader, float64
decides. All else is float64, down to Φᵀy for each atom that is taken or comes close. Without a
coarse copy, every iteration is an anchor.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Floats, Ints, Singles
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.selection import best, tie_margin
from ompsr._solvers.core.stops import GOING, HANDED_OVER, Stops, stop_test
from ompsr._solvers.dictionaries.columns import Columns, fetch, inner
from ompsr._solvers.runtime.compiled import (
    ZERO,
    aligned,
    assign,
    dot,
    inlined,
    kernel,
    peak,
    shared,
    subtract,
    subtract_rows,
)
from ompsr._solvers.variants.ols import reweigh

# Gram space squares the condition number. A step is refused when writing its new direction in
# the run's unit atoms takes coefficients whose squares sum to more than this.
GROWTH = 1e3
# Scores are differences here. Below this share of its first value, ‖r‖² leaves only their noise.
_BLIND = 1e-13
# ‖r‖² is a running difference. At this share of its last exact value it has lost too many digits.
_CANCELLED = 1e-4
# Float64 scores, as a share of d, after which a new anchor is cheaper than more close calls.
_SETTLED = 1 / 32
ONE = 2**15 - 1

Shorts = NDArray[np.int16]


class Tables(NamedTuple):
    columns: Columns  # empty where there is no Φ
    norms: Floats
    units: Floats
    weights: Floats  # for selection, and so scaled that no atom's weighted norm exceeds 1
    gram: Floats
    coarse: Shorts  # ΦᵀΦ for unit atoms down and weighted ones across, times ONE; may have no rows
    rough: float  # how far Φᵀy may be off, for unit vectors
    growth: float
    ols: bool = False  # then there is no coarse copy, as the weights change


class Scratch(NamedTuple):
    """``pursue`` starts from the first two."""

    signal: Floats  # at unit norm
    c: Floats  # its products with the atoms
    weights: Floats
    outside: Floats  # ‖φ⊥‖², for least squares
    picks: Ints
    x: Floats
    initial: Singles  # the weighted correlations at the anchor
    current: Singles
    anchor: Floats
    changes: Singles
    sharp: Ints  # for each atom, the last signal whose c was summed in float64
    scores: Floats
    rivals: Ints
    inverse: Floats  # lower triangle: direction t is Σᵢ inverse[t, i] φ_picks[i]
    spare: Floats
    residual: Floats
    atom: Floats


@shared
def allocate_scratch(tables: Tables, n_rows: int, capacity: int) -> Scratch:
    d, padded = len(tables.weights), tables.coarse.shape[1]
    initial = aligned(padded, np.float32)
    initial[d:] = 0
    return Scratch(
        aligned(n_rows, np.float64),
        aligned(d, np.float64),
        tables.weights.copy() if tables.ols else tables.weights,
        np.empty(d * tables.ols),
        np.empty(capacity, np.intp),
        np.empty(capacity),
        initial,
        aligned(padded, np.float32),
        np.empty(capacity),
        np.empty(capacity, np.float32),
        np.full(d, -1, np.intp),
        np.empty(d),
        np.empty(d, np.intp),
        np.empty((capacity, capacity)),
        np.empty(capacity),
        aligned(n_rows, np.float64),
        np.empty(n_rows),
    )


@kernel
def pursue(
    tables: Tables,
    scratch: Scratch,
    stops: Stops,
    out: Outcomes,
    s: int,
    unit: float,
    energy: float,
    y_norm: float,
) -> int:
    """Fill row s of ``out``, and return the number of atoms taken.

    The signal was divided by ``unit``, which leaves it the squared norm ``energy``. If it is
    itself a residual, ``y_norm`` is that of the first signal on the same scale, and else 1.
    """
    picks, x, norms = scratch.picks, scratch.x, out.norms[s]
    for t in range(stops.capacity):
        x[t] = scratch.anchor[t] = 0.0
        out.support[s, t], out.values[s, t], norms[t + 1] = -1, 0.0, np.nan
    for j in range(len(scratch.outside)):
        scratch.weights[j], scratch.outside[j] = tables.weights[j], tables.norms[j] ** 2
    for j in range(len(scratch.c)):
        scratch.initial[j] = scratch.c[j] * tables.weights[j]
    size, done, formed, norms[0] = ZERO, 0, 1.0, unit * math.sqrt(energy)
    level, rough, bar, settled = 1.0 + tables.rough, tables.rough, 1.0, 0
    reason = stop_test(stops, size, done, unit * y_norm, norms[0], 1.0)
    while reason == GOING and energy > _BLIND and unit > 0:
        if settled > _SETTLED * len(scratch.c) or not len(tables.coarse):
            if bar < 4 * rough:  # the scores have sunk to where float32 cannot tell them apart
                for j in range(len(scratch.c)):
                    _sharpen(tables, j, s, scratch)
                rough = 0.0
            level, settled = anchor(tables, size, scratch), 0
        error = rough + correlate(tables, size, level, scratch)
        stop, margin = (
            min(size + stops.block_size, stops.capacity),
            tie_margin(y_norm, math.sqrt(energy)),
        )
        for t in range(size, stop):
            picks[t], bar, rivals = _leader(scratch.current, 2 * error + margin)
            if rivals > 1:
                picks[t] = _settle(tables, size, t, bar, margin, s, scratch)
                settled += rivals
            if picks[t] < 0 or not _extend_inverse(tables, t, scratch):
                reason = HANDED_OVER
                break
            _sharpen(tables, picks[t], s, scratch)
            scratch.current[picks[t]] = 0
        if reason == GOING:
            energy -= _regress(size, stop, scratch)
            start, size, done = size, stop, done + 1
            if energy < _CANCELLED * formed and len(scratch.signal):
                energy = formed = _leftover(tables, size, scratch)
            norms[done] = unit * math.sqrt(max(energy, 0.0))
            if not math.isnan(energy):
                reason = stop_test(stops, size, done, unit * y_norm, norms[done], 1.0)
            if tables.ols and reason == GOING and not _reweigh(tables, start, size, scratch):
                reason = HANDED_OVER
    out.n_iter[s], out.reasons[s] = done, reason if reason else HANDED_OVER
    for t in range(size):
        out.support[s, t], out.values[s, t] = picks[t], x[t] * (unit / tables.units[picks[t]])
    return size


@inlined
def _sharpen(tables: Tables, j: int, s: int, scratch: Scratch) -> None:
    """Make sure that c[j] has been summed in float64."""
    if tables.rough and scratch.sharp[j] != s:
        scratch.c[j], scratch.sharp[j] = inner(tables.columns, j, scratch.signal, scratch.atom), s


@inlined
def anchor(tables: Tables, size: int, scratch: Scratch) -> float:
    """Work out the weighted correlations at this x in float64; returns a bound on their size."""
    exact, initial, weights = scratch.scores, scratch.initial, scratch.weights
    assign(scratch.c, exact)
    assign(scratch.x, scratch.anchor)
    subtract_rows(scratch.x[:size], tables.gram, scratch.picks, exact)
    for j in range(len(exact)):
        initial[j] = exact[j] * weights[j]
    # The floor covers float64's own rounding, which the tie margin hides from any test.
    return max(peak(initial), 1e-4)


@inlined
def correlate(tables: Tables, size: int, level: float, scratch: Scratch) -> float:
    """The weighted correlations in float32; returns the bound on their error."""
    changes, total = scratch.changes[: size if len(tables.coarse) else 0], 0.0
    for t in range(len(changes)):
        change = (scratch.x[t] - scratch.anchor[t]) * tables.norms[scratch.picks[t]]
        changes[t], total = change / ONE, total + abs(change)
    assign(scratch.initial, scratch.current)
    subtract_rows(changes, tables.coarse, scratch.picks, scratch.current)
    # The proof needs `total` in the first term, though the second hides it in practice.
    return (size + 6) * 2.0**-24 * (level + total) + total / (2 * ONE)


@inlined
def _leftover(tables: Tables, size: int, scratch: Scratch) -> float:
    """‖r‖², from r itself; NaN if that underflows."""
    residual, (doubles, singles, by_column) = scratch.residual, tables.columns
    picks, x = scratch.picks, scratch.x
    assign(scratch.signal, residual)
    if not by_column:
        for t in range(size):
            fetch(tables.columns, picks[t], ZERO, scratch.atom)
            subtract(x[t], scratch.atom, residual)
    elif doubles.size:
        subtract_rows(x[:size], doubles, picks, residual)
    else:
        subtract_rows(x[:size], singles, picks, residual)
    energy = dot(residual, residual)
    return energy if energy > 1e-280 or peak(residual) == 0 else np.nan


@inlined
def _leader(correlations: Singles, reach: float) -> tuple[int, float, int]:
    """The winner if none is within ``reach`` of it, the bar for that, and how many are over it."""
    top = np.int32(0)
    for j in range(len(correlations)):
        top = max(top, np.float32(abs(correlations[j])).view(np.int32))  # as in `peak`
    bar = np.float32(np.int32(top).view(np.float32) - reach)
    rivals = where = np.int32(0)
    for j in range(len(correlations)):
        close = abs(correlations[j]) >= bar
        rivals = np.int32(rivals + close)
        where = np.int32(where + (j if close else 0))
    return int(where), float(bar), int(rivals)


@inlined
def _settle(
    tables: Tables, size: int, taken: int, bar: float, margin: float, s: int, scratch: Scratch
) -> int:
    """The winner by float64 scores among the atoms that reach the bar in float32; -1 if none."""
    count, c, rivals, current = 0, scratch.c, scratch.rivals, scratch.current
    picks, x = scratch.picks, scratch.x
    for t in range(taken):
        current[picks[t]] = np.nan  # which reaches no bar
    for j in range(len(c)):
        if abs(current[j]) >= bar and scratch.weights[j]:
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
        scores[i] = abs(scores[i]) * scratch.weights[rivals[i]]
    return int(rivals[best(scores, rivals, scratch.weights, tables.norms, margin)]) if count else -1


@inlined
def _extend_inverse(tables: Tables, t: int, scratch: Scratch) -> bool:
    """Fill row t of the inverse Cholesky factor; false if its growth exceeds the limit."""
    inverse, row = scratch.inverse, scratch.inverse[t]
    picks, products = scratch.picks, scratch.spare
    for i in range(t + 1):
        products[i], row[i] = tables.gram[picks[t], picks[i]], 0.0
    pivot, row[t], growth = products[t], 1.0, 0.0
    for i in range(t):
        coordinate = dot(inverse[i, : i + 1], products)
        subtract(coordinate, inverse[i], row[: i + 1])
        pivot -= coordinate * coordinate
    scale = 1 / math.sqrt(pivot)  # NaN or infinite for a dependent atom
    for i in range(t + 1):
        row[i] *= scale
        growth += (row[i] * tables.norms[picks[i]]) ** 2
    return growth <= tables.growth


@inlined
def _reweigh(tables: Tables, start: int, stop: int, scratch: Scratch) -> bool:
    """Least squares' weights, once directions ``start`` to ``stop`` have joined."""
    products, safe = scratch.scores, True
    for t in range(start, stop):
        for j in range(len(products)):
            products[j] = 0.0
        subtract_rows(scratch.inverse[t, : t + 1], tables.gram, scratch.picks, products)
        safe = reweigh(products, tables.norms, scratch.outside, scratch.weights, stop)
    return safe


@inlined
def _regress(start: int, stop: int, scratch: Scratch) -> float:
    """Add directions ``start`` to ``stop`` to the fit x; return what they take off ‖r‖²."""
    explained, inverse, picks, x = 0.0, scratch.inverse, scratch.picks, scratch.x
    for t in range(stop):
        scratch.spare[t] = scratch.c[picks[t]]
    for t in range(start, stop):
        beta = dot(inverse[t, : t + 1], scratch.spare)
        subtract(-beta, inverse[t], x[: t + 1])
        explained += beta * beta
    return explained
