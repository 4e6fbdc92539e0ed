"""Small Φ: its int8 copy stays in cache, so screen it every iteration, all in compiled code."""

import math

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.compiled import assign, dot, kernel, subtract
from ompsr._solvers.fast import int8
from ompsr._solvers.fast.quantise import Quantised, quantise_atoms, quantise_rows, uncertainty
from ompsr._solvers.greedy import DEPENDENT, Steps
from ompsr._solvers.qr import IncrementalQR
from ompsr._solvers.selection import TIE, best, take_best
from ompsr._solvers.threads import Team

# Iterations between returns to Python, which bounds the work done past a callback's stop.
_BURST = 16


def step_in_cache(qr: IncrementalQR, block_size: int, target: float) -> Steps:
    """Advance ``qr`` until it is full, ‖r‖ is at ``target``, or a dependent atom turns up."""
    dictionary = qr.dictionary
    atoms = quantise_atoms(dictionary, Team())
    columns = dictionary.matrix.T, dictionary.weights, dictionary.energies
    rounded = Quantised.allocate(1, dictionary.n_rows, 1)
    qr.residual = qr.residual.copy()
    state = qr.basis, qr.triangle, qr.beta, qr.support, qr.residual, qr.closed
    while True:
        sizes, norms = _burst(columns, atoms, rounded, state, qr.size, block_size, target)
        if len(sizes) == 0:
            return
        qr.size = int(sizes[-1])
        yield from qr.steps(sizes, norms)


@kernel
def _burst(
    columns: tuple[Floats, Floats, Floats],
    atoms: Quantised,
    rounded: Quantised,
    state: tuple[Floats, Floats, Floats, Ints, Floats, NDArray[np.bool_]],
    size: int,
    block_size: int,
    target: float,
) -> tuple[Ints, Floats]:
    """Run whole iterations; return the support's size and ‖r‖ after each."""
    rows, weights, energies = columns
    basis, triangle, beta, support, residual, closed = state
    sizes, norms = np.empty(_BURST, dtype=np.intp), np.empty(_BURST)
    for done in range(_BURST):
        count = min(block_size, len(support) - size)
        if count == 0 or (done and norms[done - 1] <= target):
            return sizes[:done], norms[:done]
        quantise_rows(residual.reshape(1, -1), 0, rounded)
        scores = _rivals(atoms, rounded, closed, count)
        for j in range(len(scores)):
            if scores[j] >= 0:
                scores[j] = abs(dot(rows[j], residual)) * weights[j]
        block = take_best(scores, count)
        for t in range(size, size + count):
            if len(block) < count or not _orthonormalise(
                rows[block[t - size]], energies[block[t - size]], basis, triangle, t
            ):
                return sizes[:done], norms[:done]
        for atom in block:
            beta[size] = dot(basis[size], residual)
            subtract(beta[size], basis[size], residual)
            support[size], closed[atom] = atom, True
            size += 1
        sizes[done], norms[done] = size, math.sqrt(dot(residual, residual))
    return sizes, norms


@kernel
def _rivals(atoms: Quantised, residual: Quantised, closed: NDArray[np.bool_], count: int) -> Floats:
    """Non-negative for each atom that the bound cannot rule out of the best ``count``, else -1."""
    products = int8.multiply_vector(atoms.codes, atoms.sums, residual.codes[0])
    lower, upper = np.empty(len(closed)), np.empty(len(closed))
    scales, norms, errors = atoms.scales, atoms.norms, atoms.errors
    scale, norm, error = residual.scales[0], residual.norms[0], residual.errors[0]
    for j in range(len(closed)):
        score = abs(products[j]) * scales[j] * scale
        margin = uncertainty(norms[j], errors[j], norm, error)
        lower[j] = -1.0 if closed[j] else max(score - margin, 0.0)
        upper[j] = -1.0 if closed[j] else score + margin
    bar, ranks = 0.0, np.arange(len(closed))
    for _ in range(count):
        leader = best(lower, ranks)
        if leader >= 0:
            bar, lower[leader] = lower[leader], -1.0
    for j in range(len(upper)):
        upper[j] = upper[j] if upper[j] >= bar * (1 - 2 * TIE) else -1.0
    return upper


@kernel
def _orthonormalise(atom: Floats, whole: float, basis: Floats, triangle: Floats, t: int) -> bool:
    """Fill row t of the basis and column t of the triangle, unless the atom is dependent."""
    z, column = basis[t], triangle[t * (t + 1) // 2 :]
    assign(atom, z)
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
    column[t] = norm = math.sqrt(energy)
    for i in range(len(z)):
        z[i] /= norm
    return True
