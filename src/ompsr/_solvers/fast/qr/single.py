"""The route ``screened``: the screened loop on the arrays of one signal's QR."""

from collections.abc import Iterator

import numpy as np

from ompsr._solvers.core.stops import GOING, Stops
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.qr.loop import atoms_of, bursts
from ompsr._solvers.fast.qr.runs import Runs
from ompsr._solvers.plain.loop import Step
from ompsr._solvers.plain.qr import IncrementalQR

# Iterations between two pauses, which bounds the work done past a callback's stop.
_BURST = 16


def screened(qr: IncrementalQR, dictionary: Dense, stops: Stops) -> Iterator[list[Step]]:
    """Advance ``qr`` in bursts; it is whole after each, so that another route may take over."""
    atoms, reason = atoms_of(dictionary), GOING
    while reason == GOING:  # which, once the bursts end, means that the run needs more room
        qr.reserve(qr.size + stops.block_size)
        qr.residual, norms = qr.residual.copy(), np.empty((1, qr.room + 2))
        norms[0, :2], start, done = (qr.y_norm, qr.residual_norm), qr.size, 1
        runs = Runs(
            support=qr.support[None],
            beta=qr.beta[None, : qr.room],
            norms=norms,
            n_iter=np.array([done]),
            reasons=np.array([GOING]),
            residuals=qr.residual[None],
            basis=qr.basis[None],
            triangle=qr.triangle[None],
            probes=qr.probe[None],
            units=np.ones(1),
            sizes=np.array([start]),
            allowances=np.array([0]),
        )
        for _ in bursts(atoms, runs, stops, _BURST):
            new, done = np.arange(done, runs.n_iter[0]), runs.n_iter[0]
            sizes = np.minimum(start + new * stops.block_size, qr.capacity)
            yield qr.adopt(sizes, norms[0, new + 1])
        reason = runs.reasons[0]
