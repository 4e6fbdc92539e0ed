"""The state of signals that advance together, and one float64 iteration of one of them."""

import math
from typing import NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.core.independence import cancels, in_doubt, probe_entry
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.stops import GOING, HANDED_OVER, Stops, stop_test
from ompsr._solvers.runtime.compiled import dot, inlined, kernel, norm, peak, shared, subtract


class Runs(NamedTuple):
    """An incremental QR a signal, laid out as in ``IncrementalQR``; signals are the first axis."""

    # These are the arrays of ``Outcomes``, once ``finish`` has turned β into coefficients.
    support: Ints
    beta: Numbers
    norms: Floats
    n_iter: Ints
    reasons: Ints

    residuals: Numbers
    basis: Numbers
    triangle: Numbers
    probes: Numbers
    units: Floats  # what each signal was divided by
    sizes: Ints
    allowances: Ints  # float64 scores that each may still ask for


@shared
def allocate_runs(out: Outcomes, n_rows: int) -> Runs:
    """With room for as many atoms as ``out`` has."""
    (count, room), dtype = out.support.shape, out.values.dtype
    vectors = np.empty((count, n_rows), dtype), np.empty((count, room, n_rows), dtype)
    factors = np.empty((count, room * (room + 1) // 2), dtype), np.empty((count, room), dtype)
    counts = np.ones(count), np.zeros(count, np.intp), np.zeros(count, np.intp)
    return Runs(*(out[:] + vectors + factors + counts))


@kernel
def begin(runs: Runs, stops: Stops) -> None:
    """Start from the signals in ``runs.residuals``, each scaled by a power of two."""
    for s in range(len(runs.sizes)):
        y = runs.residuals[s]
        top = peak(y.view(np.float64))
        # Its exponent bits alone; the smallest normal number if it has none.
        exponent = max(int(np.float64(top).view(np.int64)) >> 52, 1)
        runs.units[s] = unit = np.int64(exponent << 52).view(np.float64)
        for i in range(len(y)):
            y[i] *= 1 / unit
        runs.n_iter[s] = 0
        runs.reasons[s] = record(runs, s, stops) if top < math.inf else HANDED_OVER


@inlined
def can_go_on(runs: Runs, s: int, stops: Stops) -> bool:
    """Whether run s has not ended, and has room for another iteration."""
    needed = min(runs.sizes[s] + stops.block_size, stops.capacity)
    has_room = needed <= runs.beta.shape[1] and runs.n_iter[s] + 1 < runs.norms.shape[1]
    return bool(runs.reasons[s] == GOING and has_room)


@inlined
def record(runs: Runs, s: int, stops: Stops) -> int:
    """Note ‖r‖ for run s's latest iteration, and return what the stop test says."""
    n_iter = runs.n_iter[s]
    runs.norms[s, n_iter] = r_norm = norm(runs.residuals[s])
    return stop_test(stops, runs.sizes[s], n_iter, runs.norms[s, 0], r_norm, runs.units[s])


@inlined
def take(runs: Runs, s: int, count: int, least_independence: float, stops: Stops) -> None:
    """Add the ``count`` atoms that lie past the end of run s's basis and support."""
    basis, residual, size = runs.basis[s], runs.residuals[s], runs.sizes[s]
    for t in range(size, size + count):
        column = runs.triangle[s, t * (t + 1) // 2 :][: t + 1]
        if not extend_probe(
            runs.probes[s], column, _orthonormalise(basis, column), least_independence
        ):
            runs.reasons[s] = HANDED_OVER
            return
    for t in range(size, size + count):
        runs.beta[s, t] = dot(basis[t], residual)
        subtract(runs.beta[s, t], basis[t], residual)
    runs.sizes[s] += count
    runs.n_iter[s] += 1
    runs.reasons[s] = record(runs, s, stops)


@inlined
def extend_probe(probe: Numbers, column: Numbers, atom_norm: float, least: float) -> bool:
    """For a new column of R; false if only the plain loop can tell whether it is independent."""
    t = len(column) - 1
    entry = probe_entry(dot(column[:t], probe), atom_norm)
    probe[t] = entry * (1 / column[t].real)
    return not in_doubt(entry, column[t].real, least)


@inlined
def _orthonormalise(basis: Numbers, column: Numbers) -> float:
    """Turn the newest atom into a direction and fill its column of R; returns the atom's norm."""
    t = len(column) - 1
    z = basis[t]
    energy = whole = dot(z, z).real
    for i in range(t):
        column[i] = 0.0
    for _ in range(2):  # the second pass only after cancellation, as in GramSchmidt.extend
        # Four directions a sweep keep four streams in flight and store z a quarter as often.
        for i in range(0, t - 3, 4):
            p, q, r, s = basis[i], basis[i + 1], basis[i + 2], basis[i + 3]
            a = b = c = d = z.dtype.type(0)
            for j in range(len(z)):
                a, b = a + p[j].conjugate() * z[j], b + q[j].conjugate() * z[j]
                c, d = c + r[j].conjugate() * z[j], d + s[j].conjugate() * z[j]
            for j in range(len(z)):
                z[j] -= a * p[j] + b * q[j] + c * r[j] + d * s[j]
            for offset, gamma in enumerate((a, b, c, d)):
                column[i + offset] += gamma
        for i in range(t - t % 4, t):
            gamma = dot(basis[i], z)
            subtract(gamma, basis[i], z)
            column[i] += gamma
        energy = dot(z, z).real
        if energy >= whole / 2:
            break
    column[t] = math.sqrt(energy)
    inverse = 1 / column[t].real
    for i in range(len(z)):
        z[i] *= inverse
    return math.sqrt(whole)


@kernel
def finish(runs: Runs, atom_norms: Floats, atom_units: Floats) -> bool:
    """Back-substitute, and undo the scaling of signals and atoms; true if all are solved.

    ``atom_norms`` has one row, or a row for each run.
    """
    support, values, norms, solved = runs.support, runs.beta, runs.norms, True
    for s in range(len(runs.sizes)):
        terms, sizes = 0.0, atom_norms[s % len(atom_norms)]
        for t in range(runs.sizes[s] - 1, -1, -1):
            column = runs.triangle[s, t * (t + 1) // 2 :]
            value = values[s, t] * (1 / column[t].real)
            subtract(value, column, values[s, :t])
            terms += abs(value) * sizes[support[s, t]]
            values[s, t] = value * (runs.units[s] / atom_units[support[s, t]])
        if cancels(terms, norms[s, 0]):
            runs.reasons[s] = HANDED_OVER
        for t in range(runs.sizes[s], support.shape[1]):
            support[s, t], values[s, t] = -1, 0.0
        for i in range(norms.shape[1]):
            norms[s, i] = norms[s, i] * runs.units[s] if i <= runs.n_iter[s] else np.nan
        solved = solved and runs.reasons[s] > GOING
    return solved
