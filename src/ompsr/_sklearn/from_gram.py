"""OMP for a caller who has only ΦᵀΦ and Φᵀy."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ompsr._solvers import native
from ompsr._solvers.arrays import Floats, Ints, Numbers, bands, consecutive, is_single, rounding
from ompsr._solvers.options import DEFAULT_RTOL
from ompsr._solvers.reference.from_gram import Targets

# One call of the core may return this many entries of its targets' triangles.
_TRIANGLE_ENTRIES = 2**22
_CACHED_ENTRIES = 2**15


class GramFits(NamedTuple):
    """These have a row for each of some targets."""

    targets: slice
    support: Ints  # padded with -1
    steps: Floats  # what iteration t adds to each atom's coefficient, by t and then by atom
    left: Floats  # ‖r‖²


def gram_fits(
    gram: Numbers, products: Numbers, energies: Floats, count: int, tol: float | None
) -> Iterator[GramFits]:
    """Solve all targets, in one call unless their results would be large.

    Without Φ there is no other route to fall back on. So a run also ends where the digits of
    ``gram`` do: at an atom that they cannot tell from a dependent one, or at an exact fit.
    """
    growth = 1e6 if is_single(gram.dtype) else 1e14
    noise = max(DEFAULT_RTOL, rounding(gram.dtype), rounding(products.dtype))
    gram = np.ascontiguousarray(gram.T if gram.flags.f_contiguous else gram, float)
    norms = np.sqrt(gram.diagonal().clip(0))
    at_once = max(1, _TRIANGLE_ENTRIES // count**2)
    for first in range(0, len(products), at_once):
        some = slice(first, first + at_once)
        targets = _targets(np.ascontiguousarray(products[some], float), energies[some], norms, tol)
        support, inverse, beta = native.pursue_from_gram(gram, norms, targets, count, growth)
        # The fit is exact once a unit atom's product with r is within the rounding of the fit.
        sizes = np.diagonal(inverse, axis1=1, axis2=2) * norms[support]
        scores = np.abs(beta) / np.where(support >= 0, sizes, 1)
        is_kept = np.logical_and.accumulate(scores > noise * np.sqrt(np.cumsum(beta**2, 1)), 1)
        beta = np.where(is_kept, beta, 0)
        inverse *= beta[:, :, None]
        yield GramFits(
            some, np.where(is_kept, support, -1), inverse, energies[some] - np.vecdot(beta, beta)
        )


def _targets(products: Floats, energies: Floats, norms: Floats, tol: float | None) -> Targets:
    y_norms = np.sqrt(energies.clip(0))
    # Just under ‖y‖ at most, since scikit-learn looks at `tol` only after the first atom.
    with np.errstate(under="ignore"):
        tols = np.minimum(math.sqrt(tol or 0), np.nextafter(y_norms, 0))
    scales = y_norms
    if np.isinf(y_norms).any():  # the best atom's part of y will do
        inverses = 1 / np.where(norms > 0, norms, np.inf)
        # In bands, which stay in the cache.
        rows = bands(np.arange(len(products)), len(norms), _CACHED_ENTRIES)
        parts = [np.abs(products[consecutive(band)] * inverses).max(axis=1) for band in rows]
        scales = np.where(np.isinf(y_norms), np.concatenate(parts), y_norms)
    return Targets(products, tols, scales, y_norms)
