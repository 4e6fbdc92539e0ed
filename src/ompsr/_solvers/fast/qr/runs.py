"""The incremental QRs of signals that advance together, and their float64 steps.

A complex vector is a real one of twice the length, and a complex direction q is two real ones, q
and iq. So the loop is real throughout, and its factors read as complex ones when viewed so.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.core.independence import cancels, in_doubt, probe_entry
from ompsr._solvers.core.stops import GOING, Stops, stop_test
from ompsr._solvers.runtime.compiled import (
    aligned,
    assign,
    back_substitute,
    dot,
    inlined,
    kernel,
    norm,
    squared,
    subtract,
)


class Atoms(NamedTuple):
    """What the loop knows of the atoms. A table has one row, or a row for each run."""

    norms: Floats
    weights: Floats
    roots: Floats  # of the signals' own weights; it may have no rows
    included: Ints
    least_independence: float
    positive: bool


class Runs(NamedTuple):
    """Laid out as in ``IncrementalQR``, with the signals on the first axis."""

    support: Ints
    basis: Floats
    triangle: Floats
    beta: Floats
    probes: Floats
    sizes: Ints  # of the support, at the start and after each iteration
    norms: Floats  # of the residual, likewise
    residuals: Floats  # r, and for a complex signal also ir
    closed: NDArray[np.bool_]  # the atoms that cannot be taken
    n_iter: Ints
    reasons: Ints
    lineup: Ints  # the runs that take part in this iteration


def allocate_runs(count: int, parts: int, n_rows: int, d: int, room: int, iterations: int) -> Runs:
    """With room for so many atoms and iterations. ``parts`` is 2 for complex signals, or else 1."""
    return Runs(
        np.empty((count, room), np.intp),
        aligned((count, parts * room, parts * n_rows), np.float64),
        np.empty((count, parts * room * (room + 1) // 2)),
        np.empty((count, parts * room)),
        np.empty((count, parts * room)),
        np.zeros((count, iterations + 1), np.intp),
        np.empty((count, iterations + 1)),
        np.empty((count, parts, parts * n_rows)),
        np.empty((count, d), np.bool_),
        np.zeros(count, np.intp),
        np.zeros(count, np.intp),
        np.empty(count, np.intp),
    )


@kernel
def begin(state: Any, limits: Any) -> None:
    """Start from the signals, which lie in the place of the residuals."""
    runs, stops = Runs(*state), Stops(*limits)
    for s in range(len(runs.n_iter)):
        record(runs, s, stops)


@inlined
def line_up(runs: Runs, stops: Stops) -> int:
    """List the runs that go on and have room for an iteration, and return their number."""
    going = 0
    for s in range(len(runs.n_iter)):
        needed = min(runs.sizes[s, runs.n_iter[s]] + stops.block_size, stops.capacity)
        has_room = (needed <= runs.support.shape[1]) & (runs.n_iter[s] + 1 < runs.norms.shape[1])
        runs.lineup[going] = s
        going += has_room & (runs.reasons[s] == GOING)
    return going


@inlined
def record(runs: Runs, s: int, stops: Stops) -> None:
    """Note ‖r‖ for run s's latest iteration, and what the stop test says."""
    n_iter, residuals = runs.n_iter[s], runs.residuals[s]
    if len(residuals) == 2:
        _times_i(residuals[0], residuals[1])
    runs.norms[s, n_iter] = r_norm = norm(residuals[0])
    runs.reasons[s] = stop_test(stops, runs.sizes[s, n_iter], n_iter, runs.norms[s, 0], r_norm)


@inlined
def admit(runs: Runs, s: int, t: int, norms: Floats, least: float, spare: Floats) -> bool:
    """Make a direction of atom t, which lies in its place in the basis; false if dependent."""
    parts, basis, triangle = runs.residuals.shape[1], runs.basis[s], runs.triangle[s]
    column = triangle[parts * t * (t + 1) // 2 :][: parts * (t + 1)]
    atom_norm = _orthonormalise(basis, column[: parts * t + 1])
    known = runs.support[s, :t], norms, atom_norm, least
    if parts == 1:
        return _independent(triangle, runs.probes[s], spare, *known)
    column[-1] = 0.0
    _times_i(basis[2 * t], basis[2 * t + 1])
    probe, kind = runs.probes[s], np.complex128
    return _independent(triangle.view(kind), probe.view(kind), spare.view(kind), *known)


@inlined
def conclude(runs: Runs, s: int, size: int, stops: Stops) -> None:
    """End the iteration that has brought run s to this size."""
    parts, residual = runs.residuals.shape[1], runs.residuals[s, 0]
    for t in range(parts * runs.sizes[s, runs.n_iter[s]], parts * size):
        runs.beta[s, t] = dot(runs.basis[s, t], residual)
        subtract(runs.beta[s, t], runs.basis[s, t], residual)
    runs.n_iter[s] += 1
    runs.sizes[s, runs.n_iter[s]] = size
    record(runs, s, stops)


@inlined
def extend_probe(probe: Numbers, column: Numbers, atom_norm: float, least: float) -> bool:
    """For a new column of R; false if its independence is in doubt."""
    t = len(column) - 1
    entry = probe_entry(dot(column[:t], probe), atom_norm)
    probe[t] = entry * (1 / column[t].real)
    return not in_doubt(entry, column[t].real, least)


@inlined
def _independent(
    triangle: Numbers,
    probe: Numbers,
    spare: Numbers,
    support: Ints,
    norms: Floats,
    atom_norm: float,
    least: float,
) -> bool:
    """As ``Projector.admit`` decides."""
    t = len(support)
    column = triangle[t * (t + 1) // 2 :][: t + 1]
    if extend_probe(probe, column, atom_norm, least):
        return True
    assign(column, spare[:t])
    back_substitute(triangle, spare[:t])
    terms = atom_norm**2
    for i in range(t):
        terms += squared(spare[i]) * norms[support[i]] ** 2
    return bool(column[t].real > least * math.sqrt(terms))


@inlined
def _times_i(vector: Floats, out: Floats) -> None:
    for i in range(len(vector) // 2):
        out[2 * i], out[2 * i + 1] = -vector[2 * i + 1], vector[2 * i]


@inlined
def _orthonormalise(basis: Floats, column: Floats) -> float:
    """Turn the newest atom into a direction and fill its column of R; returns the atom's norm."""
    t = len(column) - 1
    z = basis[t]
    energy = whole = dot(z, z)
    for i in range(t):
        column[i] = 0.0
    for _ in range(2):  # the second pass only after cancellation, as in GramSchmidt.extend
        # Four directions a sweep keep four streams in flight and store z a quarter as often.
        for i in range(0, t - 3, 4):
            p, q, r, s = basis[i], basis[i + 1], basis[i + 2], basis[i + 3]
            a = b = c = d = 0.0
            for j in range(len(z)):
                a, b, c, d = a + p[j] * z[j], b + q[j] * z[j], c + r[j] * z[j], d + s[j] * z[j]
            for j in range(len(z)):
                z[j] -= a * p[j] + b * q[j] + c * r[j] + d * s[j]
            for offset, gamma in enumerate((a, b, c, d)):
                column[i + offset] += gamma
        for i in range(t - t % 4, t):
            gamma = dot(basis[i], z)
            subtract(gamma, basis[i], z)
            column[i] += gamma
        energy = dot(z, z)
        if energy >= whole / 2:
            break
    column[t] = math.sqrt(energy)
    inverse = 1 / column[t]
    for i in range(len(z)):
        z[i] *= inverse
    return math.sqrt(whole)


@kernel
def finish(state: Any, triangles: Numbers, values: Numbers, atom_norms: Floats) -> int:
    """Turn β in ``values`` into coefficients, and pad the arrays as ``Outcomes`` has them.

    Lines up the runs whose coefficients cancel, and returns their number.
    """
    runs, cancelled = Runs(*state), 0
    for s in range(len(values)):
        size, terms, norms = runs.sizes[s, runs.n_iter[s]], 0.0, atom_norms[s % len(atom_norms)]
        back_substitute(triangles[s], values[s, :size])
        for t in range(size):
            terms += math.sqrt(squared(values[s, t])) * norms[runs.support[s, t]]
        runs.lineup[cancelled] = s
        cancelled += cancels(terms, runs.norms[s, 0])
        for t in range(size, values.shape[1]):
            runs.support[s, t], values[s, t] = -1, 0.0
        for i in range(runs.n_iter[s] + 1, runs.norms.shape[1]):
            runs.norms[s, i] = np.nan
    return cancelled
