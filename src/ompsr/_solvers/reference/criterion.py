"""``criterion``: of the prefixes of a finished run, keep the one with the lowest value."""

from bisect import bisect_left

import numpy as np

from ompsr._solvers.arrays import Floats, Numbers, squares
from ompsr._solvers.reference.qr import IncrementalQR

# A row whose leverage is this near 1 is fitted by itself alone, and the others cannot predict it.
_ALONE = 1e-10


def compared_values(
    qr: IncrementalQR, y: Numbers, sizes: list[int], norms: list[float], penalty: float
) -> Floats:
    """Give each iteration a value. Without a penalty, it is the summed leave-one-out error."""
    if penalty:  # this rises with AIC or BIC, and needs no logarithm of a norm that may be zero
        return np.asarray(np.array(norms) * np.exp(penalty * np.array(sizes)))
    return _left_out_errors(np.atleast_2d(y), qr.basis.rows, qr.shares(sizes[-1]))[sizes]


def best_prefix(values: Floats, sizes: list[int], included: int) -> int:
    """Find the iteration of lowest value, among those that have the included atoms."""
    # A callback may have ended the run before it had all the included atoms.
    first = min(bisect_left(sizes, included), len(sizes) - 1)
    return first + int(values[first:].argmin())


def _left_out_errors(signals: Numbers, basis: Numbers, shares: Numbers) -> Floats:
    """Σ |rᵢ / (1 − hᵢᵢ)|² with 0, 1, 2, … atoms, from Q and Qᴴy.

    The leverage hᵢᵢ is the squared norm of row i of Q, so both it and r are running sums.
    """
    residuals = signals
    slack = np.ones(signals.shape[1])
    errors = [squares(signals).sum()]
    for direction, share in zip(basis, shares, strict=False):
        residuals = residuals - share[:, None] * direction
        slack = slack - np.abs(direction) ** 2
        errors.append(squares(residuals / slack).sum() if slack.min() > _ALONE else np.inf)
    return np.array(errors)
