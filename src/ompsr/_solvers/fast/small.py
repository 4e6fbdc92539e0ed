"""Little work on a small Φ: one compiled call, as Python's set-up would outweigh the work."""

import math
from typing import Any, Literal

import numpy as np

from ompsr._solvers.arrays import Floats, Numbers
from ompsr._solvers.compiled import ZERO, allocator, assign, inlined, kernel, peak
from ompsr._solvers.dense import Columns, Dense, columns_of, fetch, multiply, survey
from ompsr._solvers.dictionary import SAFE_ENERGY
from ompsr._solvers.fast.lockstep import atoms_of
from ompsr._solvers.fast.quantise import Bounds, allocate_codes, quantise, weigh
from ompsr._solvers.fast.ranking import Atoms, allocate_board, allocate_scratch, iterate
from ompsr._solvers.fast.runs import GOING, Runs, allocate_runs, begin, finish, take
from ompsr._solvers.fast.stream import solve_streamed
from ompsr._solvers.ledger import Entries, Out, allocate_out, batch_result
from ompsr._solvers.options import Limits, Stops
from ompsr._solvers.result import BatchResult, Result
from ompsr._solvers.selection import best

# Entries of Φ that a plain pass reads in rising order.
_TURN = 2**13

# ``streamed`` is for a prepared Φ, and ``plain`` for one signal.
Route = Literal["plain", "screened", "streamed"]


def solve_one(
    A: Numbers | Dense, y: Numbers, normalize: bool, stops: Stops, route: Route
) -> Result | None:
    """None if anything is out of the ordinary, which the general path then mends or names."""
    out = _solve(A, y[None].astype(np.float64), normalize, stops, route)
    if out is None:
        return None
    n_iter, x = out[3].item(), np.zeros(_n_atoms(A))
    support, norms = out[0][0, : n_iter * stops.block_size], out[2][0, : n_iter + 1]
    x[support] = out[1][0, : len(support)]
    reason = stops.converged(norms.item(0), norms.item(n_iter)) or stops.exhausted
    return Result(x, support, n_iter, norms, reason)


def solve_few(
    A: Numbers | Dense, Y: Numbers, normalize: bool, stops: Stops, route: Route
) -> BatchResult | None:
    out = _solve(A, np.array(Y.T, np.float64, order="C"), normalize, stops, route)
    return out and batch_result(Entries(*out), _n_atoms(A), stops)


def _n_atoms(A: Numbers | Dense) -> int:
    return A.n_atoms if isinstance(A, Dense) else int(A.shape[1])


def _solve(
    A: Numbers | Dense, signals: Floats, normalize: bool, stops: Stops, route: Route
) -> Out | None:
    out = allocate_out(len(signals), stops.capacity)
    if isinstance(A, Dense):
        if route == "streamed" and solve_streamed(A, signals, stops[:4], out):
            return out
        known = A.remembered(f"small {normalize}", lambda: _flat(atoms_of(A)))
        solved = _prepared(known, A.units, signals, stops[:4], out)
    else:
        call = _plain if route == "plain" else _screened
        solved = call(tuple(columns_of(A)), A.shape[1], normalize, signals, stops[:4], out)
    return out if solved else None


def _flat(atoms: Atoms) -> tuple[Any, ...]:
    return tuple(atoms.columns), atoms.weights, atoms.panels, tuple(atoms.bounds), atoms.remainders


@kernel
def _plain(stored: Any, d: int, normalize: bool, signals: Floats, limits: Limits, out: Out) -> bool:
    """A float64 pass an iteration for one signal. Like the next two, it says if it is solved."""
    columns, facts, runs = Columns(*stored), np.empty((5, d)), _start(signals, limits)
    scores, weights, ranks, residual = facts[4], facts[2], np.arange(d), runs.residuals[0]
    _first_pass(columns, residual, facts, scores)
    if not _examine(normalize, facts):
        return False
    width = max(16, _TURN // len(residual)) // 4 * 4 if columns.by_column else d
    while runs.states[0] == GOING:
        # Each pass starts where the last one ended, on the atoms that are still in cache.
        for done in range(0, d if runs.n_iter[0] else 0, width):
            first = (d - 1) // width * width - done if runs.n_iter[0] % 2 else done
            multiply(columns, residual, first, scores[first : first + width])
        for j in range(d):
            scores[j] = abs(scores[j]) * weights[j] if weights[j] else -1.0
        size = runs.sizes[0]
        count = min(limits[1], limits[0] - size)
        for t in range(size, size + count):
            runs.support[0, t] = atom = best(scores, ranks)
            if atom < 0:
                return False
            scores[atom], weights[atom] = -1.0, 0.0
            fetch(columns, atom, ZERO, runs.basis[0, t])
        take(runs, ZERO, count, limits[0])
    return _deliver(runs, facts[3], out)


@kernel
def _screened(
    stored: Any, d: int, normalize: bool, signals: Floats, limits: Limits, out: Out
) -> bool:
    columns, facts = Columns(*stored), np.empty((4, d))
    survey(columns, ZERO, d, facts)
    if not _examine(normalize, facts):
        return False
    codes = allocate_codes(signals.shape[1], d)
    quantise(columns, facts[1], codes, ZERO, len(codes.panels))
    atoms = Atoms(
        columns,
        facts[2],
        codes.panels,
        weigh(codes, facts[0], facts[2]),
        np.empty((0, 0), np.int32),
    )
    return _deliver(_run_screened(atoms, signals, limits), facts[3], out)


@kernel
def _prepared(known: Any, units: Floats, signals: Floats, limits: Limits, out: Out) -> bool:
    atoms = Atoms(Columns(*known[0]), known[1], known[2], Bounds(*known[3]), known[4])
    return _deliver(_run_screened(atoms, signals, limits), units, out)


@inlined
def _first_pass(columns: Columns, y: Floats, facts: Floats, out: Floats) -> None:
    """``survey`` and Φᵀy, but of the peaks only whether they are zero."""
    if not columns.by_column:
        survey(columns, ZERO, len(out), facts)
        multiply(columns, y, ZERO, out)
    elif columns.doubles.size:
        _measure(columns.doubles, y, facts, out)
    else:
        _measure(columns.singles, y, facts, out)


@inlined
def _measure(atoms: Numbers, y: Floats, facts: Floats, out: Floats) -> None:
    for j in range(0, len(atoms), 2):
        k = min(j + 1, len(atoms) - 1)
        p, q = atoms[j], atoms[k]
        a = b = c = d = 0.0
        for i in range(len(y)):
            u, v = np.float64(p[i]), np.float64(q[i])
            a, b, c, d = a + u * y[i], b + v * y[i], c + u * u, d + v * v
        out[j], out[k], facts[0, j], facts[0, k] = a, b, c, d
    for j in range(len(atoms)):
        facts[1, j] = facts[0, j] if facts[0, j] else peak(atoms[j])


@inlined
def _examine(normalize: bool, facts: Floats) -> bool:
    """From the atoms' energies and peaks, their norms, weights and units; false if one is odd."""
    norms, peaks, weights, units = facts[0], facts[1], facts[2], facts[3]
    odd = 0
    for j in range(len(norms)):
        odd += (peaks[j] != 0) & ~((norms[j] > SAFE_ENERGY[0]) & (norms[j] < SAFE_ENERGY[1]))
        norms[j], units[j] = math.sqrt(norms[j]), 1.0
        weights[j] = 0.0 if peaks[j] == 0 else 1 / norms[j] if normalize else 1.0
    return odd == 0


@allocator
def _start(signals: Floats, limits: Limits) -> Runs:
    runs = allocate_runs(len(signals), signals.shape[1], limits[0])
    for s in range(len(signals)):
        assign(signals[s], runs.residuals[s])
    begin(runs, limits[0], limits[2], limits[3])
    return runs


@allocator
def _run_screened(atoms: Atoms, signals: Floats, limits: Limits) -> Runs:
    (count, n_rows), capacity, block_size = signals.shape, limits[0], limits[1]
    runs, board = _start(signals, limits), allocate_board(count, atoms.panels)
    scratch = allocate_scratch(count, n_rows, len(atoms.weights), block_size)
    iterate(atoms, runs, board, scratch, block_size, capacity, capacity)
    return runs


@allocator
def _deliver(runs: Runs, units: Floats, out: Out) -> bool:
    entries, solved = finish(runs, units), True
    for s in range(len(runs.states)):
        assign(entries.support[s], out[0][s])
        assign(entries.values[s], out[1][s])
        assign(entries.norms[s], out[2][s])
        out[3][s], solved = entries.n_iter[s], solved and entries.n_iter[s] >= 0
    return solved
