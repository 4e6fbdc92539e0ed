"""Large Φ: guess a run of iterations in the pool, check it against all of Φ, keep what holds."""

import math

import numpy as np

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.blas import serial_blas
from ompsr._solvers.compiled import assign, kernel, subtract
from ompsr._solvers.dense import Dense
from ompsr._solvers.fast.guess import Trace
from ompsr._solvers.fast.int8 import GROUP
from ompsr._solvers.fast.pool import Pool
from ompsr._solvers.fast.screen import Screen
from ompsr._solvers.greedy import Step, Steps
from ompsr._solvers.qr import IncrementalQR
from ompsr._solvers.threads import STREAMED, split

# The least-squares residual has Qᵀr = 0, so ‖Qᵀr‖ is the error of ours. A round that leaves it
# above this share of ‖y‖ is thrown away.
DRIFT = 1e-13
# Rounds that confirm fewer iterations than this draw on a credit; at zero, guessing ends.
_BREAK_EVEN, _CREDIT = 3, 9


def speculate(qr: IncrementalQR, dictionary: Dense, block_size: int, target: float) -> Steps:
    """Advance ``qr`` until it is full, or guessing is unsafe or does not pay."""
    # Correlations wander by about √(atoms / N) over a window, which limits its useful length.
    # A window of w iterations has w + 1 residuals, and they should fill the int8 kernel's groups.
    window = 2 * GROUP * max(1, round(0.375 * math.sqrt(dictionary.n_rows) / GROUP)) - 1
    window = max(2, window // block_size)
    wanted, credit = min(3 * window * block_size, dictionary.n_atoms), _CREDIT
    with serial_blas():
        speculator = Speculator(qr, dictionary, min(wanted * 3 // 2, dictionary.n_atoms))
    while qr.size < qr.capacity and credit > 0:
        with serial_blas():
            steps = speculator.round(
                min(window * block_size, qr.capacity - qr.size), wanted, block_size, target
            )
        if steps is None:
            return
        credit = min(_CREDIT, credit + len(steps) - min(_BREAK_EVEN, window))
        yield from steps


class Speculator:
    """Advances a QR state by rounds of confirmed iterations."""

    def __init__(self, qr: IncrementalQR, dictionary: Dense, slots: int) -> None:
        self._qr, self._screen, self._pool = qr, Screen(dictionary), Pool(qr, dictionary, slots)
        self._outlook = self._screen.check(qr.residual[None], np.empty(0), ~qr.closed).outlook
        self._tolerance = DRIFT * np.linalg.norm(qr.y)

    def round(self, atoms: int, wanted: int, block_size: int, target: float) -> list[Step] | None:
        """Guess up to ``atoms`` atoms among the ``wanted`` likeliest; None if that is unsafe."""
        qr, pool = self._qr, self._pool
        pool.admit(self._outlook, wanted)
        trace, guessed = pool.guess(atoms, block_size, target)
        if guessed == 0:
            return None
        sizes = np.append(np.arange(0, guessed, block_size), guessed)
        residuals = self._realise(trace, sizes)
        bars = np.minimum.reduceat(trace.scores[:guessed], sizes[:-1])
        confirmed, self._outlook = self._screen.check(residuals, bars, pool.outsiders)
        start, count = qr.size, int(sizes[confirmed])
        if not self._drift(residuals[confirmed], start + count) <= self._tolerance:
            return None
        self._commit(trace, count, residuals[confirmed])
        kept = residuals[1 : confirmed + 1]
        return qr.steps(start + sizes[1 : confirmed + 1], np.sqrt(np.vecdot(kept, kept)))

    def _realise(self, trace: Trace, sizes: Ints) -> Floats:
        """Write the guessed directions past the end of the basis; return r at each of ``sizes``."""
        qr, count = self._qr, sizes[-1]
        picks, inverse = trace.picks[:count], trace.inverse[:count, :count]
        known, new = qr.basis[: qr.size], qr.basis[qr.size : qr.size + count]
        coordinates = self._pool.coordinates[picks, : qr.size]
        residuals = np.empty((len(sizes), len(qr.y)))

        def build(start: int, stop: int) -> None:
            z = self._pool.atoms[picks, start:stop]
            z -= coordinates @ known[:, start:stop]
            np.matmul(inverse, z, out=new[:, start:stop])
            _residuals(qr.residual, new, trace.beta, sizes, start, stop, residuals)

        split(build, len(qr.y), new.size * (qr.size + count), blas=True)
        return residuals

    def _drift(self, residual: Floats, size: int) -> float:
        basis, leak = self._qr.basis[:size], np.empty(size)
        split(
            lambda start, stop: np.dot(basis[start:stop], residual, out=leak[start:stop]),
            size,
            STREAMED * basis.size,
            blas=True,
        )
        return float(np.linalg.norm(leak))

    def _commit(self, trace: Trace, count: int, residual: Floats) -> None:
        qr, picks = self._qr, trace.picks[:count]
        start, atoms = qr.size, self._pool.members[picks]
        self._pool.follow(trace, start, count)
        _append_columns(qr.triangle, start, self._pool.coordinates, picks)
        qr.support[start : start + count] = atoms
        qr.beta[start : start + count] = trace.beta[:count]
        qr.closed[atoms] = True
        qr.residual = residual
        qr.size += count


@kernel
def _residuals(
    residual: Floats, basis: Floats, beta: Floats, sizes: Ints, start: int, stop: int, out: Floats
) -> None:
    """``out[s] = residual − Σ beta[t] basis[t]`` over t < sizes[s], for entries start to stop."""
    previous, done = residual[start:stop], 0
    for s in range(len(sizes)):
        row = out[s, start:stop]
        assign(previous, row)
        for t in range(done, sizes[s]):
            subtract(beta[t], basis[t, start:stop], row)
        previous, done = row, sizes[s]


@kernel
def _append_columns(triangle: Floats, start: int, coordinates: Floats, picks: Ints) -> None:
    for t in range(start, start + len(picks)):
        assign(coordinates[picks[t - start]], triangle[t * (t + 1) // 2 :][: t + 1])
