"""One signal on a small Φ: one compiled call, as Python's set-up would outweigh the work."""

import math
from typing import Any

import numpy as np

from ompsr._solvers.arrays import Floats, Ints, Numbers
from ompsr._solvers.compiled import ONE, ZERO, allocator, assign, inlined, kernel
from ompsr._solvers.dense import Columns, Dense, columns_of, fetch, multiply, survey
from ompsr._solvers.dictionary import SAFE_ENERGY
from ompsr._solvers.fast.lockstep import atoms_of
from ompsr._solvers.fast.quantise import Bounds, allocate_codes, quantise, weigh
from ompsr._solvers.fast.ranking import Atoms, allocate_board, allocate_scratch, iterate
from ompsr._solvers.fast.runs import GOING, Runs, allocate_runs, begin, finish, take
from ompsr._solvers.options import Stops
from ompsr._solvers.result import Result
from ompsr._solvers.selection import best

# Numba takes in plain tuples far more quickly than named ones.
Limits = tuple[int, int, float, float]
Out = tuple[Floats, Ints, Floats]  # x, the support and the residual norms


def solve_small(
    A: Numbers | Dense, y: Numbers, normalize: bool, stops: Stops, screened: bool
) -> Result | None:
    """None if anything is out of the ordinary, which the general path then mends or names."""
    n_atoms, capacity = A.n_atoms if isinstance(A, Dense) else A.shape[1], stops.capacity
    out = x, support, norms = np.zeros(n_atoms), np.empty(capacity, np.intp), np.empty(capacity + 1)
    y = y.astype(np.float64)
    if isinstance(A, Dense):
        known = A.remembered(f"small {normalize}", lambda: _flat(atoms_of(A)))
        n_iter = _prepared(known, A.units, y, stops[:4], out)
    else:
        route = _screened if screened else _plain
        n_iter = route(tuple(columns_of(A)), normalize, y, stops[:4], out)
    if n_iter < 0:
        return None
    reason = stops.converged(norms.item(0), norms.item(n_iter)) or stops.exhausted
    return Result(x, support[: n_iter * stops.block_size], n_iter, norms[: n_iter + 1], reason)


def _flat(atoms: Atoms) -> tuple[Any, ...]:
    return tuple(atoms.columns), atoms.weights, atoms.panels, tuple(atoms.bounds)


@kernel
def _plain(stored: Any, normalize: bool, y: Floats, limits: Limits, out: Out) -> int:
    """A float64 pass an iteration. Like the next two, it returns the iterations, or -1."""
    columns, facts = Columns(*stored), np.empty((4, len(out[0])))
    if not _examine(columns, normalize, facts):
        return -1
    runs, scores, weights, ranks = _start(y, limits), facts[0], facts[2], np.arange(len(out[0]))
    while runs.states[0] == GOING:
        multiply(columns, runs.residuals[0], ZERO, scores)
        for j in range(len(scores)):
            scores[j] = abs(scores[j]) * weights[j] if weights[j] else -1.0
        size = runs.sizes[0]
        count = min(limits[1], limits[0] - size)
        for t in range(size, size + count):
            runs.support[0, t] = atom = best(scores, ranks)
            if atom < 0:
                return -1
            scores[atom], weights[atom] = -1.0, 0.0
            fetch(columns, atom, ZERO, runs.basis[0, t])
        take(runs, ZERO, count, limits[0])
    return _deliver(runs, facts[3], out)


@kernel
def _screened(stored: Any, normalize: bool, y: Floats, limits: Limits, out: Out) -> int:
    columns, facts = Columns(*stored), np.empty((4, len(out[0])))
    if not _examine(columns, normalize, facts):
        return -1
    codes = allocate_codes(len(y), len(out[0]))
    quantise(columns, facts[1], codes, ZERO, len(codes.panels))
    atoms = Atoms(columns, facts[2], codes.panels, weigh(codes, facts[0], facts[2]))
    return _deliver(_run_screened(atoms, y, limits), facts[3], out)


@kernel
def _prepared(known: Any, units: Floats, y: Floats, limits: Limits, out: Out) -> int:
    atoms = Atoms(Columns(*known[0]), known[1], known[2], Bounds(*known[3]))
    return _deliver(_run_screened(atoms, y, limits), units, out)


@inlined
def _examine(columns: Columns, normalize: bool, facts: Floats) -> bool:
    """Fill in the atoms' norms, peaks, weights and units; false if a column needs more care."""
    norms, peaks, weights, units = facts[0], facts[1], facts[2], facts[3]
    survey(columns, ZERO, len(norms), facts)
    odd = 0
    for j in range(len(norms)):
        odd += (peaks[j] != 0) & ~((norms[j] > SAFE_ENERGY[0]) & (norms[j] < SAFE_ENERGY[1]))
        norms[j], units[j] = math.sqrt(norms[j]), 1.0
        weights[j] = 0.0 if peaks[j] == 0 else 1 / norms[j] if normalize else 1.0
    return odd == 0


@allocator
def _start(y: Floats, limits: Limits) -> Runs:
    runs = allocate_runs(ONE, len(y), limits[0])
    assign(y, runs.residuals[0])
    begin(runs, limits[0], limits[2], limits[3])
    return runs


@allocator
def _run_screened(atoms: Atoms, y: Floats, limits: Limits) -> Runs:
    capacity, block_size = limits[0], limits[1]
    runs, board = _start(y, limits), allocate_board(ONE, atoms.panels)
    scratch = allocate_scratch(len(y), len(atoms.weights), block_size)
    iterate(atoms, runs, board, scratch, block_size, capacity, capacity)
    return runs


@allocator
def _deliver(runs: Runs, units: Floats, out: Out) -> int:
    (x, support, norms), entries = out, finish(runs, units)
    for t in range(runs.sizes[0]):
        support[t] = entries.support[0, t]
        x[support[t]] = entries.values[0, t]
    assign(entries.norms[0], norms)
    return int(entries.n_iter[0])
