"""The likeliest atoms, with the float64 inner products that OMP among them needs."""

import numpy as np
from scipy.linalg.blas import ddot

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.dense import Dense
from ompsr._solvers.fast.cholesky import BLIND, GROWTH
from ompsr._solvers.fast.guess import Trace, pursue_gram
from ompsr._solvers.qr import IncrementalQR
from ompsr._solvers.threads import split


class Pool:
    """Atoms in slots, kept in step with a QR state so that only newcomers cost products.

    Per slot: ``atoms`` holds φ, ``coordinates`` Qᵀφ, and ``members`` the column of Φ or -1.
    ``_gram`` holds the inner products of what the atoms have left outside the span of Q.
    """

    def __init__(self, qr: IncrementalQR, dictionary: Dense, slots: int) -> None:
        self._qr, self._dictionary = qr, dictionary
        self.members: Ints = np.full(slots, -1, dtype=np.intp)
        self.atoms = np.empty((slots, len(qr.y)))
        self.coordinates = np.empty((slots, qr.capacity))
        self.outsiders = ~qr.closed
        self._gram = np.zeros((slots, slots))
        self._correlations = np.zeros(slots)
        self._used = 0

    def admit(self, outlook: Floats, wanted: int) -> None:
        """Bring in the ``wanted`` atoms of best outlook; old members stay while there is room."""
        outlook = np.where(self._qr.closed, -1.0, outlook)
        leaders = np.argpartition(outlook, -wanted)[-wanted:]
        newcomers = np.sort(leaders[self.outsiders[leaders]])
        if len(newcomers) == 0:
            return
        outlook[leaders] = np.inf
        standing = np.where(self.members < 0, -1.0, outlook[self.members])
        slots = np.argsort(standing, kind="stable")[: len(newcomers)]
        evicted = self.members[slots]
        self.outsiders[evicted[evicted >= 0]] = True
        self.outsiders[newcomers] = False
        self.members[slots] = newcomers
        self._used = max(self._used, int(slots.max()) + 1)
        self._measure(newcomers, slots)

    def guess(self, atoms: int, block_size: int, target: float) -> tuple[Trace, int]:
        """Run OMP within the pool for up to ``atoms`` atoms; also return how many it took."""
        dictionary, residual = self._dictionary, self._qr.residual
        members = self.members[: self._used]
        trace = Trace.allocate(atoms, self._used)
        weights = np.where(members < 0, 0.0, dictionary.weights[members])
        correlations = self._correlations[: self._used].copy()
        state = self._gram, correlations, weights, dictionary.energies[members], members.clip(0)
        energy = ddot(residual, residual)
        floor = max(target * target, BLIND * energy)
        return trace, pursue_gram(*state, block_size, energy, floor, GROWTH, trace)

    def follow(self, trace: Trace, start: int, count: int) -> None:
        """Account for the first ``count`` picks, now atoms ``start`` onwards of the support."""
        used, products = self._used, trace.products[:count]
        self.coordinates[:used, start : start + count] = products.T
        self._gram[:used, :used] -= products.T @ products
        self._correlations[:used] -= trace.beta[:count] @ products
        self.members[trace.picks[:count]] = -1

    def _measure(self, newcomers: Ints, slots: Ints) -> None:
        qr, used = self._qr, self._used
        basis, known = qr.basis[: qr.size], self.coordinates[:used, : qr.size]
        atoms = np.empty((len(slots), len(qr.y)))
        coordinates = np.empty((len(slots), qr.size))
        gram = np.empty((used, len(slots)))

        def fetch(start: int, stop: int) -> None:
            rows = qr.dictionary.atoms(newcomers[start:stop], out=atoms[start:stop])
            self.atoms[slots[start:stop]] = rows
            self._correlations[slots[start:stop]] = rows @ qr.residual

        def project(start: int, stop: int) -> None:
            np.matmul(atoms, basis[start:stop].T, out=coordinates[:, start:stop])

        def pair(start: int, stop: int) -> None:
            np.matmul(self.atoms[start:stop], atoms.T, out=gram[start:stop])
            gram[start:stop] -= known[start:stop] @ coordinates.T

        split(fetch, len(slots), 32 * atoms.size, blas=True)
        split(project, qr.size, qr.size * atoms.size, blas=True)
        known[slots] = coordinates
        split(pair, used, used * atoms.size, blas=True)
        self._gram[:used, slots] = gram
        self._gram[slots, :used] = gram.T
