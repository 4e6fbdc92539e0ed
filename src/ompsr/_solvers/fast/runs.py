"""The state of signals that advance together, and one float64 iteration of one of them."""

import math
from typing import NamedTuple

import numpy as np

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.compiled import (
    allocator,
    dot,
    inlined,
    kernel,
    lean,
    norm,
    peak,
    subtract,
)
from ompsr._solvers.greedy import DEPENDENT
from ompsr._solvers.ledger import Entries

GOING, DONE, STUCK = range(3)


class Runs(NamedTuple):
    """An incremental QR a signal, laid out as in ``GramSchmidt``; signals are the first axis."""

    residuals: Floats
    basis: Floats
    triangle: Floats
    beta: Floats
    support: Ints
    norms: Floats  # ‖r‖ at the start and after each iteration
    targets: Floats
    units: Floats  # what each signal was divided by
    sizes: Ints
    n_iter: Ints
    states: Ints  # a STUCK run is valid up to its last iteration, and needs another route
    credits: Ints  # float64 rechecks that it may still spend


@allocator
def allocate_runs(count: int, n_rows: int, room: int) -> Runs:
    """With room for so many atoms."""
    scalars, counts = np.zeros((2, count)), np.zeros((4, count), np.intp)
    return Runs(
        np.empty((count, n_rows)),
        np.empty((count, room, n_rows)),
        np.empty((count, room * (room + 1) // 2)),
        np.empty((count, room)),
        np.empty((count, room), np.intp),
        np.empty((count, room + 1)),
        scalars[0],
        scalars[1],
        counts[0],
        counts[1],
        counts[2],
        counts[3],
    )


def enlarged(runs: Runs, room: int) -> Runs:
    larger = allocate_runs(len(runs.residuals), runs.residuals.shape[1], room)
    for old, new in zip(runs, larger, strict=True):
        new[tuple(map(slice, old.shape))] = old
    return larger


@lean
def begin(runs: Runs, capacity: int, tol: float, rtol: float) -> None:
    """Start from the signals in ``runs.residuals``, each scaled by a power of two."""
    for s in range(len(runs.states)):
        y = runs.residuals[s]
        top = peak(y)
        # Its exponent bits alone; the smallest normal number if it has none.
        runs.units[s] = unit = np.int64(
            max(int(np.float64(top).view(np.int64)) >> 52, 1) << 52
        ).view(np.float64)
        for i in range(len(y)):
            y[i] /= unit
        runs.norms[s, 0] = size = norm(y)
        runs.targets[s] = max(tol / unit, rtol * size)
        runs.states[s] = (
            STUCK if not top < math.inf else GOING if capacity and size > runs.targets[s] else DONE
        )


@inlined
def take(runs: Runs, s: int, count: int, capacity: int) -> None:
    """Add the ``count`` atoms that lie past the end of run s's basis and support."""
    basis, residual, size = runs.basis[s], runs.residuals[s], runs.sizes[s]
    for t in range(size, size + count):
        if not _orthonormalise(basis, runs.triangle[s, t * (t + 1) // 2 :], t):
            runs.states[s] = STUCK
            return
    for t in range(size, size + count):
        runs.beta[s, t] = dot(basis[t], residual)
        subtract(runs.beta[s, t], basis[t], residual)
    runs.sizes[s] += count
    runs.n_iter[s] += 1
    runs.norms[s, runs.n_iter[s]] = left = norm(residual)
    if left <= runs.targets[s] or size + count == capacity:
        runs.states[s] = DONE


@inlined
def _orthonormalise(basis: Floats, column: Floats, t: int) -> bool:
    """Turn the atom in row t into a direction and fill its column, unless it is dependent."""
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
    if energy <= DEPENDENT**2 * whole:
        return False
    column[t] = math.sqrt(energy)
    inverse = 1 / column[t]
    for i in range(len(z)):
        z[i] *= inverse
    return True


@kernel
def finish(runs: Runs, units: Floats) -> Entries:
    """Back-substitute, and undo the scaling of the signals and of the atoms by ``units``."""
    support, values, norms, n_iter = runs.support, runs.beta, runs.norms, runs.n_iter
    for s in range(len(n_iter)):
        if runs.states[s] != DONE:
            n_iter[s], runs.sizes[s] = -1, 0
        for t in range(runs.sizes[s] - 1, -1, -1):
            column = runs.triangle[s, t * (t + 1) // 2 :]
            value = values[s, t] / column[t]
            subtract(value, column, values[s, :t])
            values[s, t] = value * (runs.units[s] / units[support[s, t]])
        for t in range(runs.sizes[s], support.shape[1]):
            support[s, t], values[s, t] = -1, 0.0
        for i in range(norms.shape[1]):
            norms[s, i] = norms[s, i] * runs.units[s] if i <= n_iter[s] else np.nan
    return Entries(support, values, norms, n_iter)
