"""The stage ``exact``: every score in float64, for any Φ and with every variant."""

from collections.abc import Iterator

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints
from ompsr._solvers.core.stops import GOING, UNLIMITED
from ompsr._solvers.fast.qr.chunk import Chunk
from ompsr._solvers.fast.qr.keys import NO_SCREEN
from ompsr._solvers.fast.qr.loop import LINE_UP, SELECT, iterate
from ompsr._solvers.fast.qr.variants import keep_positive, reweigh_runs

# Multiply-adds of an iteration up to which a return to Python costs more than BLAS saves.
_BRIEF = 2**18


def exact(chunk: Chunk) -> Iterator[None]:
    (dictionary, _, stops, variants, *_), runs = chunk.task, chunk.runs
    count, d = runs.closed.shape
    in_between = variants.ols or variants.positive or variants.weights is not None
    if count * dictionary.entries <= _BRIEF and chunk.parts == 1 and not in_between:
        yield from chunk.bursts(NO_SCREEN, np.empty((count, d)))
        return
    if variants.ols and not chunk.kept:
        chunk.atoms = chunk.atoms._replace(weights=np.resize(chunk.atoms.weights, (count, d)))
        chunk.kept["outside"] = np.resize(chunk.atoms.norms**2, (count, d))
    arguments, products = chunk.arguments(NO_SCREEN), np.empty((1, 0))
    while going := iterate(arguments, products, LINE_UP, 0, 0, 0, 1):
        live = runs.lineup[:going]
        before, products = runs.n_iter[live], _correlate(chunk, runs.residuals[live, 0], live)
        iterate(arguments, products, SELECT, going, 0, UNLIMITED, 1)
        if variants.ols or variants.positive:
            live = live[runs.n_iter[live] > before]
            before, grown = (runs.sizes[live, runs.n_iter[live] + back] for back in (-1, 0))
            if variants.ols:
                _follow(chunk, live, before, grown, 1.0)
            if variants.positive:
                keep_positive(runs[:], stops[:], live, chunk.atoms.norms, chunk.barred)
            if variants.positive and variants.ols:
                _follow(chunk, live, runs.sizes[live, runs.n_iter[live]], grown, -1.0)
        yield


def _correlate(chunk: Chunk, vectors: Floats, live: Ints) -> Floats:
    """The products of the atoms with a vector of each of these runs, as real numbers."""
    if len(chunk.atoms.roots):
        vectors *= chunk.atoms.roots[live]
    rows = vectors.view(chunk.signals.dtype)
    products = chunk.task.dictionary.correlate(rows[0] if len(live) == 1 else rows)
    return np.asarray(products.reshape(len(live), -1).view(np.float64))


def _follow(chunk: Chunk, live: Ints, starts: Ints, stops: Ints, sign: float) -> None:
    """Least squares' weights, once these directions have joined or left each run's span."""
    runs, atoms = chunk.runs, chunk.atoms
    for offset in range((stops - starts).max(initial=0)):
        wanted = (starts + offset < stops) & ((runs.reasons[live] == GOING) | atoms.positive)
        if len(own := live[wanted]):
            directions = runs.basis[own, chunk.parts * (starts[wanted] + offset)]
            products = _correlate(chunk, directions, own).view(chunk.signals.dtype)
            sizes = atoms.norms, chunk.kept["outside"], atoms.weights
            reweigh_runs(runs[:], own, products, sign, *sizes)
