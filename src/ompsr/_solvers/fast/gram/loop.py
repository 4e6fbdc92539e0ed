"""The loop in Gram space: OMP for one signal from its correlations and ΦᵀΦ.

The correlations are c = c₀ − Σᵢ Δxᵢ Φᵀφᵢ, where c₀ are those at an anchor x₀, at first zero, and
Δx = x − x₀. That sum is bound by cache bandwidth, so it runs in float32 on a coarse, int16 copy of
ΦᵀΦ. For a unit y and t unit atoms it is then off by at most

    (t + 6) 2⁻²⁴ (max |c₀| + ‖Δx‖₁) + ‖Δx‖₁ / 65534.

Among the atoms within twice that of the leader, float64 decides. All else is float64 too. Without a
coarse copy, every iteration is an anchor.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Floats, Ints, Singles
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.selection import best, tie_margin
from ompsr._solvers.core.stops import CRITERION, GOING, HANDED_OVER, Stops, stop_test
from ompsr._solvers.dictionaries.columns import Columns, fetch
from ompsr._solvers.runtime.compiled import (
    ZERO,
    aligned,
    assign,
    dot,
    inlined,
    kernel,
    peak,
    subtract,
    subtract_rows,
)
from ompsr._solvers.variants.criterion import penalised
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
    norms: Floats
    weights: Floats  # for selection, and so scaled that no atom's weighted norm exceeds 1
    gram: Floats
    coarse: Shorts  # ΦᵀΦ for unit atoms down and weighted ones across, times ONE; may have no rows
    growth: float
    ols: bool = False  # then there is no coarse copy, as the weights change
    excluded: Ints = np.empty((1, 0), np.intp)  # one row, or a row for each signal
    penalty: float = 0.0  # of AIC or BIC


class Scratch(NamedTuple):
    c: Floats  # the atoms' products with the signal at unit norm
    weights: Floats
    outside: Floats  # ‖φ⊥‖², for least squares
    picks: Ints
    x: Floats
    initial: Singles  # the weighted correlations at the anchor
    current: Singles
    anchor: Floats
    changes: Singles
    scores: Floats
    rivals: Ints
    inverse: Floats  # lower triangle: direction t is Σᵢ inverse[t, i] φ_picks[i]
    spare: Floats
    residual: Floats
    atom: Floats


def allocate_scratch(tables: Tables, n_rows: int, capacity: int) -> Scratch:
    d, padded = len(tables.weights), tables.coarse.shape[1]
    initial, current = aligned((2, padded), np.float32)
    initial[d:] = 0
    return Scratch(
        np.empty(d),
        tables.weights.copy() if tables.ols else tables.weights,
        np.empty(d * tables.ols),
        np.empty(capacity, np.intp),
        np.empty(capacity),
        initial,
        current,
        np.empty(capacity),
        np.empty(capacity, np.float32),
        np.empty(d),
        np.empty(d, np.intp),
        np.empty((capacity, capacity)),
        np.empty(capacity),
        np.empty(n_rows),
        np.empty(n_rows),
    )


@kernel
def pursue(
    tuples: Any, signals: Floats, products: Floats, unit: float, energy: float, y_norm: float
) -> None:
    """Fill a row of the outcomes for each signal, from its row of products with the atoms.

    Without Φ the signals have no entries, and the last three arguments stand in for them: divided
    by ``unit``, a signal has the squared norm ``energy``. If it is itself a residual, ``y_norm`` is
    that of the first signal on the same scale, and else 1.
    """
    stored, known, room, limits, arrays = tuples
    columns, tables, scratch = Columns(*stored), Tables(*known), Scratch(*room)
    stops, out = Stops(*limits), Outcomes(*arrays)
    for s in range(len(products)):
        if signals.size:
            unit = _norm_in_range(signals[s])
        _start(tables, scratch, products[s], 1 / unit if unit > 0 else 0.0)
        size = _run(columns, tables, scratch, stops, signals[s], out, s, unit, energy, y_norm)
        if tables.penalty and out.reasons[s] > GOING:
            size = _cut_short(out, s, size, stops.block_size, tables.penalty, scratch)
        for t in range(stops.capacity):
            out.support[s, t] = scratch.picks[t] if t < size else -1
            out.values[s, t] = scratch.x[t] * unit if t < size else 0.0
        for i in range(out.n_iter[s] + 1, out.norms.shape[1]):
            out.norms[s, i] = np.nan


@inlined
def _norm_in_range(vector: Floats) -> float:
    """NaN if the squares underflow, which hands the run over."""
    energy = dot(vector, vector)
    return math.sqrt(energy) if energy > 1e-250 or peak(vector) == 0 else np.nan


@inlined
def _start(tables: Tables, scratch: Scratch, products: Floats, factor: float) -> None:
    for t in range(len(scratch.x)):
        scratch.x[t] = scratch.anchor[t] = 0.0
    for j in range(len(scratch.outside)):
        scratch.weights[j], scratch.outside[j] = tables.weights[j], tables.norms[j] ** 2
    for j in range(len(products)):
        scratch.c[j] = c = products[j] * factor
        scratch.initial[j] = c * tables.weights[j]


@inlined
def _run(
    columns: Columns,
    tables: Tables,
    scratch: Scratch,
    stops: Stops,
    signal: Floats,
    out: Outcomes,
    s: int,
    unit: float,
    energy: float,
    y_norm: float,
) -> int:
    """One signal's iterations; returns the number of atoms taken."""
    picks, norms, excluded = scratch.picks, out.norms[s], tables.excluded[s % len(tables.excluded)]
    size, done, formed, level, settled = ZERO, ZERO, 1.0, 1.0, 0
    norms[0] = unit * math.sqrt(energy)
    reason = stop_test(stops, size, done, unit * y_norm, norms[0])
    while reason == GOING and energy > _BLIND and unit > 0:
        if settled > _SETTLED * len(scratch.c) or not len(tables.coarse):
            level, settled = anchor(tables, size, scratch), 0
        error = correlate(tables, size, level, scratch)
        _mark(excluded, 0.0, scratch.current)
        stop = min(size + stops.block_size, stops.capacity)
        margin = tie_margin(y_norm, math.sqrt(energy))
        for t in range(size, stop):
            picks[t], bar, rivals = _leader(scratch.current, 2 * error + margin)
            if rivals > 1:
                picks[t] = _settle(tables, excluded, size, t, bar, margin, scratch)
                settled += rivals
            if picks[t] < 0 or not _extend_inverse(tables, t, scratch):
                reason = HANDED_OVER
                break
            scratch.current[picks[t]] = 0
        if reason == GOING:
            energy -= _regress(size, stop, scratch)
            start, size, done = size, stop, done + 1
            if energy < _CANCELLED * formed and len(signal):
                energy = formed = _leftover(columns, signal, unit, size, scratch) ** 2
            norms[done] = unit * math.sqrt(max(energy, 0.0))
            if not math.isnan(energy):
                reason = stop_test(stops, size, done, unit * y_norm, norms[done])
            if tables.ols and reason == GOING and not _reweigh(tables, start, size, scratch):
                reason = HANDED_OVER
    out.n_iter[s], out.reasons[s] = done, reason if reason else HANDED_OVER
    return size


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
def _leftover(columns: Columns, signal: Floats, unit: float, size: int, scratch: Scratch) -> float:
    """‖r‖, from r itself."""
    residual, picks, x, factor = scratch.residual, scratch.picks, scratch.x, 1 / unit
    for i in range(len(signal)):
        residual[i] = signal[i] * factor
    if columns.by_column and columns.doubles.size:
        subtract_rows(x[:size], columns.doubles, picks, residual)
    else:
        for t in range(size):
            fetch(columns[:], picks[t], ZERO, scratch.atom)
            subtract(x[t], scratch.atom, residual)
    return _norm_in_range(residual)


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
def _mark(atoms: Ints, value: float, correlations: Singles) -> None:
    for j in atoms:
        if j >= 0:
            correlations[j] = value


@inlined
def _settle(
    tables: Tables,
    excluded: Ints,
    size: int,
    taken: int,
    bar: float,
    margin: float,
    scratch: Scratch,
) -> int:
    """The winner by float64 scores among the atoms that reach the bar in float32; -1 if none."""
    count, c, rivals, current = 0, scratch.c, scratch.rivals, scratch.current
    picks, x = scratch.picks, scratch.x
    for closed in picks[:taken], excluded:
        _mark(closed, np.nan, current)  # which reaches no bar
    for j in range(len(c)):
        if abs(current[j]) >= bar and scratch.weights[j]:
            rivals[count], scratch.scores[count] = j, c[j]
            count += 1
    for closed in picks[:taken], excluded:
        _mark(closed, 0.0, current)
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
        safe = reweigh(products, 1.0, tables.norms, scratch.outside, scratch.weights) <= stop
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


@inlined
def _cut_short(
    out: Outcomes, s: int, size: int, block_size: int, penalty: float, scratch: Scratch
) -> int:
    """Go back to the run's best prefix under AIC or BIC, and return its number of atoms."""
    kept, least = ZERO, math.inf
    for i in range(out.n_iter[s] + 1):
        value = penalised(out.norms[s, i], min(i * block_size, size), penalty)
        if value < least:
            kept, least = i, value
    if kept == out.n_iter[s]:
        return size
    out.n_iter[s], out.reasons[s] = kept, CRITERION
    for t in range(size):
        scratch.x[t] = 0.0
    _regress(ZERO, kept * block_size, scratch)
    return kept * block_size
