"""The route ``guess``: guess iterations in the pool, verify them, and keep those that hold."""

import math
from collections.abc import Iterator

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints
from ompsr._solvers.core.selection import tie_margin
from ompsr._solvers.core.stops import Stops
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.gram.given import Path
from ompsr._solvers.fast.guess.pool import Pool
from ompsr._solvers.fast.guess.verify import verify
from ompsr._solvers.fast.int8.bound import terms_of
from ompsr._solvers.fast.int8.product import GROUP
from ompsr._solvers.fast.qr.runs import extend_probe
from ompsr._solvers.plain.loop import Step
from ompsr._solvers.plain.qr import IncrementalQR
from ompsr._solvers.runtime.blas import serial_blas
from ompsr._solvers.runtime.compiled import assign, kernel
from ompsr._solvers.runtime.threads import STREAMED, split

# The least-squares residual has Qᵀr = 0, so ‖Qᵀr‖ is the error of ours. A round that leaves it
# above this share of ‖y‖ is thrown away.
_DRIFT = 1e-13
# Rounds that confirm fewer iterations than this, and under half of their window, draw on a credit.
# At zero, guessing ends.
_BREAK_EVEN, _CREDIT = 3, 9.0


def guessed(qr: IncrementalQR, dictionary: Dense, stops: Stops) -> Iterator[list[Step]]:
    """Advance ``qr`` until it is full, or guessing is unsafe or does not pay."""
    # Correlations wander by about √(atoms / N) over a window, which limits its useful length.
    # A window of w iterations has w + 1 residuals, and they should fill the int8 kernel's groups.
    window = 2 * GROUP * max(1, round(0.375 * math.sqrt(dictionary.n_rows) / GROUP)) - 1
    window, c = max(2, window // stops.block_size), stops.block_size
    wanted, credit = min(3 * window * c, dictionary.n_atoms), _CREDIT
    with serial_blas():
        rounds = Rounds(qr, dictionary, min(wanted * 3 // 2, dictionary.n_atoms))
    while qr.size < qr.capacity and credit > 0 and not qr.closed.all():
        with serial_blas():
            steps = rounds.next(
                stops._replace(capacity=min(window * c, qr.capacity - qr.size)), wanted
            )
        if steps is None:
            return
        credit = min(_CREDIT, credit + len(steps) - min(_BREAK_EVEN, window / 2))
        yield steps


class Rounds:
    """Advances a QR state by rounds of confirmed iterations."""

    def __init__(self, qr: IncrementalQR, dictionary: Dense, slots: int) -> None:
        self._qr, self._dictionary, self._pool = qr, dictionary, Pool(qr, dictionary, slots)
        start = qr.residual[None], np.array([qr.residual_norm]), np.empty(0)
        self._outlook = verify(dictionary, *start, ~qr.closed).outlook

    def next(self, stops: Stops, wanted: int) -> list[Step] | None:
        """Guess among the ``wanted`` likeliest atoms; None if that is unsafe."""
        qr, pool, dictionary, start = self._qr, self._pool, self._dictionary, self._qr.size
        pool.admit(self._outlook, wanted)
        path = pool.guess(stops)
        if len(path.picks) == 0:
            return None
        qr.reserve(start + len(path.picks))
        sizes = np.append(np.arange(0, len(path.picks), stops.block_size), len(path.picks))
        residuals, products = self._realise(path, sizes), pool.coordinates_on(path)
        norms = np.array([qr.blas.nrm2(residual) for residual in residuals])
        bars = self._bars(path, sizes, residuals, norms)
        confirmed, self._outlook = verify(dictionary, residuals, norms, bars, pool.outsiders)
        count = int(sizes[confirmed])
        atoms = pool.members[path.picks[:count]]
        new_columns = pool.coordinates, path.picks[:count], dictionary.norms[atoms], start
        if not (
            self._drift(residuals[confirmed], start + count) <= _DRIFT * qr.y_norm
            and _extend_factor(*new_columns, qr.triangle, qr.probe, qr.least_independence)
        ):
            return None
        pool.follow(path, products[:count])
        new = slice(start, start + count)
        qr.support[new], qr.beta[new], qr.residual = atoms, path.beta[:count], residuals[confirmed]
        return qr.adopt(start + sizes[1 : confirmed + 1], norms[1 : confirmed + 1])

    def _realise(self, path: Path, sizes: Ints) -> Floats:
        """Write the guessed directions past the end of the basis; return r at each of ``sizes``."""
        qr, count = self._qr, sizes[-1]
        known, new = qr.basis[: qr.size], qr.basis[qr.size : qr.size + count]
        coordinates = self._pool.coordinates[path.picks, : qr.size]
        residuals = np.empty((len(sizes), len(qr.y)))
        taken = path.beta * (np.arange(count) < sizes[:, None])

        def build(start: int, stop: int) -> None:
            z = self._pool.atoms[path.picks, start:stop]
            z -= coordinates @ known[:, start:stop]
            np.matmul(path.inverse, z, out=new[:, start:stop])
            residuals[:, start:stop] = qr.residual[start:stop] - taken @ new[:, start:stop]

        split(build, len(qr.y), new.size * (qr.size + count), blas=True)
        return residuals

    def _bars(self, path: Path, sizes: Ints, residuals: Floats, norms: Floats) -> Floats:
        """For each iteration, the score from which an outsider would beat or tie with a pick."""
        atoms = self._pool.atoms
        scores = np.abs([atoms[j] @ residuals[t // sizes[1]] for t, j in enumerate(path.picks)])
        scores *= self._dictionary.weights[self._pool.members[path.picks]]
        margins = [tie_margin(self._qr.y_norm, r_norm) for r_norm in norms[:-1].tolist()]
        widest = terms_of(self._dictionary).unit
        return np.asarray(np.minimum.reduceat(scores, sizes[:-1]) - widest * np.array(margins))

    def _drift(self, residual: Floats, size: int) -> float:
        basis, leak = self._qr.basis[:size], np.empty(size)
        split(
            lambda start, stop: np.dot(basis[start:stop], residual, out=leak[start:stop]),
            size,
            STREAMED * basis.size,
            blas=True,
        )
        return float(np.linalg.norm(leak))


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
