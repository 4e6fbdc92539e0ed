"""The likeliest atoms, with the float64 inner products that OMP among them needs."""

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints
from ompsr._solvers.core.stops import Stops
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.gram.given import Path, given_tables, path_in_gram_space
from ompsr._solvers.fast.qr.runs import Runs
from ompsr._solvers.runtime.threads import split


class Pool:
    """Atoms in slots, kept in step with one run so that only newcomers cost products.

    Per slot: ``atoms`` holds φ, ``coordinates`` Qᵀφ, and ``members`` the column of Φ or -1.
    ``_gram`` holds the inner products of what the atoms have left outside the span of Q.
    """

    def __init__(self, runs: Runs, dictionary: Dense, slots: int) -> None:
        self._runs, self._dictionary = runs, dictionary
        self.members: Ints = np.full(slots, -1, dtype=np.intp)
        self.atoms = np.empty((slots, dictionary.n_rows))
        self.coordinates = np.empty((slots, runs.support.shape[1]))
        self.outsiders = ~runs.closed[0]
        self._gram = np.zeros((slots, slots))
        self._correlations = np.zeros(slots)
        self._used = 0

    @property
    def size(self) -> int:
        """Of the run's support."""
        return int(self._runs.sizes[0, self._runs.n_iter[0]])

    def admit(self, outlook: Floats, wanted: int) -> None:
        """Bring in the ``wanted`` atoms of best outlook; old members stay while there is room."""
        outlook = np.where(self._runs.closed[0], -1.0, outlook)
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

    def guess(self, stops: Stops) -> Path:
        """Run OMP within the pool. The picks are slots."""
        runs, dictionary = self._runs, self._dictionary
        slots = np.argsort(self.members)[np.count_nonzero(self.members < 0) :]  # in order, for ties
        members, gram = self.members[slots], self._gram.take(slots, 0).take(slots, 1)
        tables = given_tables(gram, dictionary.norms[members], dictionary.weights[members])
        y_norm, r_norm = runs.norms[0, [0, runs.n_iter[0]]].tolist()
        path = path_in_gram_space(tables, self._correlations[slots], stops, r_norm, y_norm)
        return path._replace(picks=slots[path.picks])

    def coordinates_on(self, path: Path) -> Floats:
        """Add the members' coordinates on the guessed directions, past those on the basis."""
        start, products = self.size, path.inverse @ self._gram[path.picks, : self._used]
        self.coordinates[: self._used, start : start + len(products)] = products.T
        return products

    def follow(self, path: Path, products: Floats) -> None:
        """Account for the first picks, one for each row of ``products``, having been taken."""
        used, count = self._used, len(products)
        self._gram[:used, :used] -= products.T @ products
        self._correlations[:used] -= path.beta[:count] @ products
        self.members[path.picks[:count]] = -1

    def _measure(self, newcomers: Ints, slots: Ints) -> None:
        size, used, residual = self.size, self._used, self._runs.residuals[0, 0]
        basis, known = self._runs.basis[0, :size], self.coordinates[:used, :size]
        atoms = np.empty((len(slots), len(residual)))
        coordinates = np.empty((len(slots), size))
        gram = np.empty((used, len(slots)))

        def fetch(start: int, stop: int) -> None:
            rows = self._dictionary.atoms(newcomers[start:stop], out=atoms[start:stop])
            self.atoms[slots[start:stop]] = rows
            self._correlations[slots[start:stop]] = rows @ residual

        def project(start: int, stop: int) -> None:
            np.matmul(atoms, basis[start:stop].T, out=coordinates[:, start:stop])

        def pair(start: int, stop: int) -> None:
            np.matmul(self.atoms[start:stop], atoms.T, out=gram[start:stop])
            gram[start:stop] -= known[start:stop] @ coordinates.T

        split(fetch, len(slots), 32 * atoms.size, blas=True)
        split(project, size, size * atoms.size, blas=True)
        known[slots] = coordinates
        split(pair, used, used * atoms.size, blas=True)
        self._gram[:used, slots] = gram
        self._gram[slots, :used] = gram.T
