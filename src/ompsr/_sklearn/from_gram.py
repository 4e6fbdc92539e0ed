"""OMP for a caller who has only ΦᵀΦ and Φᵀy."""

import math
from collections.abc import Iterator

import numpy as np

from ompsr._solvers import native
from ompsr._solvers.arrays import Floats, Ints, Numbers, is_single, rounding
from ompsr._solvers.options import DEFAULT_RTOL
from ompsr._solvers.stops import MAX_ATOMS, Stops


def gram_paths(
    gram: Numbers, products: Numbers, energies: Floats, count: int, tol: float | None
) -> Iterator[tuple[Ints, Floats, float]]:
    """Give each target's support, its coefficients after t + 1 atoms in row t, and ‖r‖².

    Without Φ there is no other route to fall back on. So a run also ends where the digits of
    ``gram`` do: at an atom that they cannot tell from a dependent one, or at an exact fit.
    """
    growth = 1e6 if is_single(gram.dtype) else 1e14
    noise = max(DEFAULT_RTOL, rounding(gram.dtype), rounding(products.dtype))
    gram = np.ascontiguousarray(gram.T if gram.flags.f_contiguous else gram, float)
    norms = np.sqrt(gram.diagonal().clip(0))
    for row, energy in zip(np.ascontiguousarray(products, float), energies, strict=True):
        y_norm = math.sqrt(max(energy, 0))
        # Just under ‖y‖ at most, since scikit-learn looks at `tol` only after the first atom.
        target = min(math.sqrt(tol or 0), math.nextafter(y_norm, 0))
        stops = Stops(count, 1, target, 0.0, MAX_ATOMS)
        scale = y_norm
        if math.isinf(scale):  # the best atom's part of y will do
            scale = np.abs(row / np.where(norms > 0, norms, np.inf)).max()
        picks, inverse, beta = native.pursue_from_gram(
            gram, norms, row, stops, scale, y_norm, growth
        )
        # The fit is exact once a unit atom's product with r is within the rounding of the fit.
        scores = np.abs(beta) / inverse.diagonal() / norms[picks]
        spent = np.append(scores <= noise * np.sqrt(np.cumsum(beta**2)), True)
        size = int(spent.argmax())
        values = np.cumsum(beta[:size, None] * inverse[:size, :size], axis=0)
        yield picks[:size], values, energy - float(beta[:size] @ beta[:size])
