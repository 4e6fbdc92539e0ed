"""The state of signals that advance together, and one float64 iteration of one of them."""

import math
from typing import NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints
from ompsr._solvers.core.independence import cancels, in_doubt, probe_entry
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.stops import GOING, HANDED_OVER, Stops, stop_test
from ompsr._solvers.runtime.compiled import dot, inlined, kernel, norm, peak, shared, subtract


class Runs(NamedTuple):
    """An incremental QR a signal, laid out as in ``IncrementalQR``; signals are the first axis."""

    # These are the arrays of ``Outcomes``, once ``finish`` has turned β into coefficients.
    support: Ints
    beta: Floats
    norms: Floats
    n_iter: Ints
    reasons: Ints

    residuals: Floats
    basis: Floats
    triangle: Floats
    probes: Floats
    units: Floats  # what each signal was divided by
    sizes: Ints
    allowances: Ints  # float64 scores that each may still ask for


@shared
def allocate_runs(out: Outcomes, n_rows: int) -> Runs:
    """With room for as many atoms as ``out`` has."""
    count, room = out.support.shape
    vectors = np.empty((count, n_rows)), np.empty((count, room, n_rows))
    factors = np.empty((count, room * (room + 1) // 2)), np.empty((count, room))
    counts = np.ones(count), np.zeros(count, np.intp), np.zeros(count, np.intp)
    return Runs(*(out[:] + vectors + factors + counts))


@kernel
def begin(runs: Runs, stops: Stops) -> None:
    """Start from the signals in ``runs.residuals``, each scaled by a power of two."""
    for s in range(len(runs.sizes)):
        y = runs.residuals[s]
        top = peak(y)
        # Its exponent bits alone; the smallest normal number if it has none.
        exponent = max(int(np.float64(top).view(np.int64)) >> 52, 1)
        runs.units[s] = unit = np.int64(exponent << 52).view(np.float64)
        for i in range(len(y)):
            y[i] /= unit
        runs.norms[s, 0] = size = norm(y)
        runs.n_iter[s] = 0
        runs.reasons[s] = stop_test(stops, 0, size, size, unit) if top < math.inf else HANDED_OVER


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
    runs.norms[s, runs.n_iter[s]] = left = norm(residual)
    runs.reasons[s] = stop_test(stops, size + count, runs.norms[s, 0], left, runs.units[s])


@inlined
def extend_probe(probe: Floats, column: Floats, atom_norm: float, least: float) -> bool:
    """For a new column of R; false if only the plain loop can tell whether it is independent."""
    t = len(column) - 1
    entry = probe_entry(dot(column[:t], probe), atom_norm)
    probe[t] = entry / column[t]
    return not in_doubt(entry, column[t], least)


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
def finish(runs: Runs, atom_norms: Floats, atom_units: Floats) -> bool:
    """Back-substitute, and undo the scaling of signals and atoms; true if all are solved."""
    support, values, norms, solved = runs.support, runs.beta, runs.norms, True
    for s in range(len(runs.sizes)):
        terms = 0.0
        for t in range(runs.sizes[s] - 1, -1, -1):
            column = runs.triangle[s, t * (t + 1) // 2 :]
            value = values[s, t] / column[t]
            subtract(value, column, values[s, :t])
            terms += abs(value) * atom_norms[support[s, t]]
            values[s, t] = value * (runs.units[s] / atom_units[support[s, t]])
        if cancels(terms, norms[s, 0]):
            runs.reasons[s] = HANDED_OVER
        for t in range(runs.sizes[s], support.shape[1]):
            support[s, t], values[s, t] = -1, 0.0
        for i in range(norms.shape[1]):
            norms[s, i] = norms[s, i] * runs.units[s] if i <= runs.n_iter[s] else np.nan
        solved = solved and runs.reasons[s] > GOING
    return solved
