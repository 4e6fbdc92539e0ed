"""``groups``: an iteration takes the group on whose span the residual has the longest projection.

With Φ_g = UΣVᴴ, that projection is as long as Σ⁻¹VᴴΦ_gᴴr. So a small matrix for each group, its
*whitening*, turns the atoms' usual products into scores, and Φ itself stays as it is. It has no
more rows than Φ, so all whitenings together are no larger than a dense Φ.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.arrays import Floats, Ints, Numbers, bands, squares
from ompsr._solvers.reference.qr import IncrementalQR, Step
from ompsr._solvers.reference.selection import best_first, tie_margin
from ompsr._solvers.reference.support import Exhausted
from ompsr._solvers.stops import DEPENDENT, MAX_ATOMS, Stops

# Up to this condition number, a group's Gram matrix has digits enough, and is quicker than its SVD.
_MILD = 30


class _Whitening(NamedTuple):
    """This whitens some groups that have the same number of atoms."""

    groups: Ints
    atoms: Ints  # a row a group
    matrices: Numbers


def pursue_groups(qr: IncrementalQR, labels: Ints, stops: Stops, ols: bool) -> Iterator[Step]:
    """``labels`` count from 0. With ``ols``, a group's span is taken outside the support's."""
    support = qr.support
    whitenings = [] if ols else _first_whitenings(qr, labels)
    spent = np.bincount(labels, ~support.closed) == 0
    by_group = np.argsort(labels, kind="stable")
    starts = np.r_[0, np.bincount(labels).cumsum()]

    def margin(_: int) -> float:
        return tie_margin(support.y_norm, qr.residual_norm)

    while True:
        if ols:
            whitenings = _whitenings(qr, labels, ~support.closed, qr.outside_span)
        scores = _scores(whitenings, qr.dictionary.correlate(qr.residual), len(spent))
        scores[spent] = -1.0
        before = support.size
        winners = best_first(scores, margin)
        while support.size == before:
            if (group := next(winners, None)) is None:
                raise Exhausted(DEPENDENT)
            spent[group] = True
            members = by_group[starts[group] : starts[group + 1]]
            members = members[~support.closed[members]]
            if stops.at_capacity == MAX_ATOMS and before + len(members) > stops.capacity:
                raise Exhausted(MAX_ATOMS)
            support.closed[members] = True
            while len(members) and (room := stops.capacity - support.size):
                qr.extend(members[:room].tolist())
                members = members[room:]
        yield qr.conclude()


def _scores(whitenings: list[_Whitening], products: Numbers, count: int) -> Floats:
    """``products`` may have a row for each joint signal. A group's last whitening counts."""
    scores = np.zeros(count)
    products = np.atleast_2d(products).T
    for groups, atoms, matrices in whitenings:
        scores[groups] = squares((matrices @ products[atoms]).reshape(len(groups), -1))
    return np.sqrt(scores)


def _first_whitenings(qr: IncrementalQR, labels: Ints) -> list[_Whitening]:
    """All signals share them, but for the groups from which one has excluded some atoms."""
    dictionary, barred = qr.dictionary, qr.support.barred
    known_labels, shared = dictionary.last_grouping or (None, [])
    if known_labels is None or not np.array_equal(known_labels, labels):
        shared = _whitenings(qr, labels, ~dictionary.closed, dictionary.atoms)
        dictionary.last_grouping = labels, shared
    cut = np.isin(labels, labels[barred & ~dictionary.closed])
    return [*shared, *_whitenings(qr, labels, cut & ~barred, dictionary.atoms)]


def _whitenings(
    qr: IncrementalQR, labels: Ints, chosen: NDArray[np.bool_], fetch: Callable[[Ints], Numbers]
) -> list[_Whitening]:
    """Whiten each group's chosen atoms, which ``fetch`` gives."""
    atoms = np.flatnonzero(chosen)[np.argsort(labels[chosen], kind="stable")]
    widths = np.bincount(labels[atoms])[labels[atoms]]
    whitenings = []
    for width in np.unique(widths):
        table = atoms[widths == width].reshape(-1, width)
        parts = []
        for band in bands(table, width * qr.dictionary.n_rows):
            vectors = fetch(band.ravel()).reshape(*band.shape, -1)
            norms = qr.dictionary.norms[band]
            parts.append(_matrices(vectors, norms, qr.support.least_independence))
        whitenings.append(_Whitening(labels[table[:, 0]], table, np.concatenate(parts)))
    return whitenings


def _matrices(vectors: Numbers, norms: Floats, least: float) -> Numbers:
    """Σ⁻¹Vᵀ for each group of unit atoms, less the directions in which those are dependent."""
    count, width, n_rows = vectors.shape
    sizes = np.zeros((count, min(width, n_rows)))
    right = np.empty((*sizes.shape, width), vectors.dtype)
    if width <= n_rows:
        gram = vectors.conj() @ vectors.mT / (norms[:, :, None] * norms[:, None])
        energies, eigenvectors = np.linalg.eigh(gram)
        sizes[:], right[:] = np.sqrt(energies.clip(0)), eigenvectors.mT
    if len(hard := np.flatnonzero(sizes[:, 0] * _MILD <= sizes[:, -1])):
        triangles = np.linalg.qr(vectors[hard].mT, mode="r") / norms[hard, None]
        _, sizes[hard], adjoints = np.linalg.svd(triangles, full_matrices=False)
        right[hard] = adjoints.conj()
    return np.asarray(right / np.where(sizes > least, sizes, np.inf)[:, :, None] / norms[:, None])
