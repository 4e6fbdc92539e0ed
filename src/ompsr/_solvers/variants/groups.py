"""``groups``: an iteration takes the group on whose span the residual has the longest projection.

With Φ_g = UΣVᴴ, that projection is as long as Σ⁻¹VᴴΦ_gᴴr. So a small matrix for each group, its
*whitening*, turns the atoms' usual products into scores, and Φ itself stays as it is.
"""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Ints, Numbers
from ompsr._solvers.core.selection import take_best, tie_margin
from ompsr._solvers.core.stops import MAX_ATOMS, Stops
from ompsr._solvers.plain.loop import Steps
from ompsr._solvers.plain.qr import IncrementalQR
from ompsr._solvers.runtime.blas import serial_blas
from ompsr._solvers.variants.running import bands

# Up to this condition number, a group's Gram matrix has digits enough, and is quicker than its QR.
_MILD = 30


def pursue_groups(qr: IncrementalQR, labels: Ints, stops: Stops, ols: bool) -> Steps:
    """``labels`` count from 0. With ``ols``, a group's span is taken outside the support's."""
    whitening, ones = None if ols else _first_whitening(qr, labels), np.ones(len(labels))
    spent = np.bincount(labels, ~qr.closed) == 0
    while not spent.all():
        if ols:
            whitening = _whitening(qr, labels, ~qr.closed, qr.outside_span)
        energies = np.abs(whitening @ qr.dictionary.correlate(qr.residual).T) ** 2
        scores = np.sqrt(np.bincount(labels, energies.reshape(len(labels), -1).sum(axis=1)))
        scores[spent] = -1.0
        before, margin = qr.size, tie_margin(qr.y_norm, qr.residual_norm)
        while qr.size == before and len(best := take_best(scores, 1, ones, ones, margin)):
            members, spent[best] = np.flatnonzero((labels == best.item()) & ~qr.closed), True
            if stops.at_capacity == MAX_ATOMS and before + len(members) > stops.capacity:
                qr.exhausted = MAX_ATOMS
                return
            qr.closed[members] = True
            qr.reserve(before + len(members))
            while len(members) and (room := stops.capacity - qr.size):
                qr.extend(members[:room])
                members = members[room:]
        if qr.size > before:
            yield qr.conclude()


def _first_whitening(qr: IncrementalQR, labels: Ints) -> Any:
    """All signals share it, but for the groups from which one has excluded some atoms."""
    dictionary, name = qr.dictionary, f"whitening {hashlib.sha256(labels.data).hexdigest()}"
    whole = dictionary.remembered(
        name, lambda: _whitening(qr, labels, ~dictionary.closed, dictionary.atoms)
    )
    if not (excluded := qr.barred & ~dictionary.closed).any():
        return whole
    cut = np.isin(labels, labels[excluded])
    own = _whitening(qr, labels, cut & ~qr.barred, dictionary.atoms)
    return scipy.sparse.diags_array(1.0 - cut) @ whole + own


@serial_blas()  # the matrices are small
def _whitening(
    qr: IncrementalQR, labels: Ints, chosen: NDArray[np.bool_], fetch: Callable[[Ints], Numbers]
) -> Any:
    """A sparse d × d matrix with a block for each group's chosen atoms, which ``fetch`` gives."""
    atoms = np.flatnonzero(chosen)[np.argsort(labels[chosen], kind="stable")]
    widths, entries = np.bincount(labels[atoms])[labels[atoms]], [(atoms[:0],) * 3]
    for width in np.unique(widths):  # groups of one width are factored together
        for groups in bands(atoms[widths == width].reshape(-1, width), width * len(qr.y)):
            vectors = fetch(groups.ravel()).reshape(*groups.shape, -1)
            blocks = _blocks(vectors, qr.dictionary.norms[groups], qr.least_independence)
            rows, columns = np.repeat(groups, width), np.tile(groups, width).ravel()
            entries.append((blocks.ravel(), rows, columns))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return scipy.sparse.csr_array((values, (rows, columns)), (len(labels),) * 2)


def _blocks(vectors: Numbers, norms: Numbers, least: float) -> Numbers:
    """Σ⁻¹Vᵀ for each group of unit atoms, less the directions in which those are dependent."""
    gram = vectors.conj() @ vectors.mT / (norms[:, :, None] * norms[:, None])
    energies, right = np.linalg.eigh(gram)
    sizes, right = np.sqrt(energies.clip(0)), right.mT.copy()
    if len(hard := np.flatnonzero(sizes[:, 0] * _MILD <= sizes[:, -1])):
        triangles = np.linalg.qr(vectors[hard].mT, mode="r") / norms[hard, None]
        _, exact, adjoints = np.linalg.svd(triangles)
        sizes[hard], right[hard] = 0.0, adjoints.conj()
        sizes[hard, : exact.shape[1]] = exact
    return np.asarray(right / np.where(sizes > least, sizes, np.inf)[:, :, None] / norms[:, None])
