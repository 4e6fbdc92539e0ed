"""The stage ``guess``: guess iterations in the pool, verify them, and keep those that hold."""

import math
from collections.abc import Iterator

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints
from ompsr._solvers.core.selection import tie_margin
from ompsr._solvers.core.stops import GOING, TOO_SLOW, UNLIMITED, stop_test
from ompsr._solvers.fast.gram.given import Path
from ompsr._solvers.fast.guess.pool import Pool
from ompsr._solvers.fast.guess.verify import verify
from ompsr._solvers.fast.int8.product import GROUP
from ompsr._solvers.fast.qr.chunk import Chunk
from ompsr._solvers.fast.qr.runs import extend_probe
from ompsr._solvers.runtime.blas import routines, serial_blas
from ompsr._solvers.runtime.compiled import assign, kernel
from ompsr._solvers.runtime.threads import STREAMED, split, split_sum

# The least-squares residual has Qᵀr = 0, so ‖Qᵀr‖ is the error of ours. A round that leaves it
# above this share of ‖y‖ is thrown away.
_DRIFT = 1e-13
# Rounds that confirm fewer iterations than this, and under half of their window, draw on a credit.
# At zero, guessing ends.
_BREAK_EVEN, _CREDIT = 3, 9.0


def guess(chunk: Chunk) -> Iterator[None]:
    """For a chunk of one real signal. It is too slow once guessing is unsafe or does not pay."""
    dictionary, runs, c = chunk.task.dictionary, chunk.runs, chunk.task.stops.block_size
    if runs.reasons[0] != GOING:
        return
    # Correlations wander by about √(atoms / N) over a window, which limits its useful length.
    # A window of w iterations has w + 1 residuals, and they should fill the int8 kernel's groups.
    window = 2 * GROUP * max(1, round(0.375 * math.sqrt(dictionary.n_rows) / GROUP)) - 1
    window = max(2, min(window, chunk.task.expected_atoms) // c)
    wanted, credit = min(3 * window * c, dictionary.n_atoms), _CREDIT
    with serial_blas():
        rounds = Rounds(chunk, min(wanted * 3 // 2, dictionary.n_atoms))
    while runs.reasons[0] == GOING and (room := runs.support.shape[1] - rounds.pool.size):
        with serial_blas():
            confirmed = None if runs.closed.all() else rounds.next(min(window * c, room), wanted)
        credit = min(_CREDIT, credit + (confirmed or 0) - min(_BREAK_EVEN, window / 2))
        if runs.reasons[0] == GOING and (confirmed is None or credit <= 0):
            runs.reasons[0] = TOO_SLOW
        yield


class Rounds:
    """Advances a run by rounds of confirmed iterations."""

    def __init__(self, chunk: Chunk, slots: int) -> None:
        self._runs = runs = chunk.runs
        self._dictionary, self._stops = chunk.task.dictionary, chunk.task.stops
        self._least = chunk.atoms.least_independence
        self.pool, self._y_norm = Pool(runs, self._dictionary, slots), runs.norms.item(0)
        start = runs.residuals[0], runs.norms[0, runs.n_iter], np.empty(0)
        self._outlook = verify(self._dictionary, *start, self.pool.outsiders).outlook

    def next(self, atoms: int, wanted: int) -> int | None:
        """Guess so many among the ``wanted`` likeliest atoms, and count the iterations that hold.

        None if that is unsafe.
        """
        runs, pool, dictionary, start = self._runs, self.pool, self._dictionary, self.pool.size
        pool.admit(self._outlook, wanted)
        path = pool.guess(self._stops._replace(capacity=atoms, max_iter=UNLIMITED))
        if len(path.picks) == 0:
            return None
        sizes = np.append(np.arange(0, len(path.picks), self._stops.block_size), len(path.picks))
        residuals, products = self._realise(path, sizes), pool.coordinates_on(path)
        norms = np.array([routines(residuals.dtype).nrm2(residual) for residual in residuals])
        bars = self._bars(path, sizes, residuals, norms)
        confirmed, self._outlook = verify(dictionary, residuals, norms, bars, pool.outsiders)
        count = int(sizes[confirmed])
        taken = pool.members[path.picks[:count]]
        new_columns = pool.coordinates, path.picks[:count], dictionary.norms[taken], start
        if not (
            self._drift(residuals[confirmed], start + count) <= _DRIFT * self._y_norm
            and _extend_factor(*new_columns, runs.triangle[0], runs.probes[0], self._least)
        ):
            return None
        pool.follow(path, products[:count])
        new = slice(start, start + count)
        runs.support[0, new], runs.beta[0, new] = taken, path.beta[:count]
        runs.closed[0, taken], runs.residuals[0, 0] = True, residuals[confirmed]
        self._record(start + sizes[1 : confirmed + 1], norms[1 : confirmed + 1])
        return confirmed

    def _record(self, sizes: Ints, norms: Floats) -> None:
        """These iterations, up to the first at which the run stops."""
        runs = self._runs
        for size, r_norm in zip(sizes.tolist(), norms.tolist(), strict=True):
            runs.n_iter[0] = n_iter = runs.n_iter.item() + 1
            runs.sizes[0, n_iter], runs.norms[0, n_iter] = size, r_norm
            if reason := stop_test(self._stops, size, n_iter, self._y_norm, r_norm):
                runs.reasons[0] = reason
                return

    def _realise(self, path: Path, sizes: Ints) -> Floats:
        """Write the guessed directions past the end of the basis; return r at each of ``sizes``."""
        size, count, residual = self.pool.size, sizes[-1], self._runs.residuals[0, 0]
        known, new = self._runs.basis[0, :size], self._runs.basis[0, size : size + count]
        coordinates = self.pool.coordinates[path.picks, :size]
        residuals = np.empty((len(sizes), len(residual)))
        taken = path.beta * (np.arange(count) < sizes[:, None])

        def build(start: int, stop: int) -> None:
            z = self.pool.atoms[path.picks, start:stop]
            z -= coordinates @ known[:, start:stop]
            np.matmul(path.inverse, z, out=new[:, start:stop])
            residuals[:, start:stop] = residual[start:stop] - taken @ new[:, start:stop]

        split(build, len(residual), new.size * (size + count), blas=True)
        return residuals

    def _bars(self, path: Path, sizes: Ints, residuals: Floats, norms: Floats) -> Floats:
        """For each iteration, the score from which an outsider would beat or tie with a pick."""
        atoms = self.pool.atoms
        scores = np.abs([atoms[j] @ residuals[t // sizes[1]] for t, j in enumerate(path.picks)])
        scores *= self._dictionary.weights[self.pool.members[path.picks]]
        margins = [tie_margin(self._y_norm, r_norm) for r_norm in norms[:-1].tolist()]
        return np.asarray(np.minimum.reduceat(scores, sizes[:-1]) - margins)

    def _drift(self, residual: Floats, size: int) -> float:
        basis = self._runs.basis[0, :size]

        def leak(start: int, stop: int) -> float:
            return float(np.square(np.dot(basis[start:stop], residual)).sum())

        return math.sqrt(split_sum(leak, size, STREAMED * basis.size, blas=True))


@kernel
def _extend_factor(
    coordinates: Floats,
    picks: Ints,
    norms: Floats,
    start: int,
    triangle: Floats,
    probe: Floats,
    least: float,
) -> bool:
    """Append the picks' columns to R and their entries to the probe, unless one is in doubt."""
    for t in range(start, start + len(picks)):
        column = triangle[t * (t + 1) // 2 :][: t + 1]
        assign(coordinates[picks[t - start]], column)
        if not extend_probe(probe, column, norms[t - start], least):
            return False
    return True
