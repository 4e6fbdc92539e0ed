"""``criterion``: of the prefixes of a finished run, keep the one with the lowest value."""

import math
from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.runtime.compiled import shared
from ompsr._solvers.variants.running import squares

# A row whose leverage is this near 1 is fitted by itself alone, and the others cannot predict it.
_ALONE = 1e-10
# Entries of the bases that are worked on at a time, to stay in cache.
_BAND = 2**15


def most_atoms(n_rows: int) -> int:
    """How far a criterion looks unless it is told. Each breaks down as the fit becomes exact."""
    return n_rows // 2


def penalty_of(criterion: str | None, n_rows: int) -> float:
    """AIC and BIC are N ln‖r‖² + cm. This is c / 2N, and zero for any other criterion."""
    n_rows = max(n_rows, 2)
    return (2 if criterion == "aic" else math.log(n_rows) * (criterion == "bic")) / (2 * n_rows)


@shared
def penalised(r_norm: Any, size: Any, penalty: float) -> Any:
    """It rises with AIC or BIC, and needs no logarithm of a residual that may be zero."""
    return r_norm * np.exp(penalty * size)


@np.errstate(all="ignore")  # past the end of a run, its basis holds anything
def left_out_errors(signals: Numbers, bases: Numbers, beta: Numbers) -> Floats:
    """Σ |rᵢ / (1 − hᵢᵢ)|² with 0, 1, 2, … atoms, from each signal's Q and Qᴴy.

    The leverage hᵢᵢ is the squared norm of row i of Q, so both it and r are running sums.
    """
    errors = np.empty((len(signals), beta.shape[1] + 1))
    errors[:, 0], step = squares(signals), max(1, _BAND // signals.size)
    residuals, slack = signals[:, None], np.ones((1, 1, 1))
    for start in range(0, beta.shape[1], step):
        band = slice(start, min(start + step, beta.shape[1]))
        directions = bases[:, band]
        residuals = _running(residuals[:, -1], beta[:, band, None] * directions)
        slack = _running(slack[:, -1], (directions * directions.conj()).real)
        sums = squares(residuals / slack)
        errors[:, 1:][:, band] = np.where(slack.min(axis=2) > _ALONE, sums, np.inf)
    return errors


def _running(first: Numbers, terms: Numbers) -> Numbers:
    """``first`` less ever more of the terms, in their place. ``cumsum`` is slow across rows."""
    for t in range(terms.shape[1]):
        first = np.subtract(first, terms[:, t], out=terms[:, t])
    return terms


def lowest(values: Floats, sizes: Ints, n_iter: Ints, included: int) -> Ints:
    """For each run, the iteration of lowest value among those that have the included atoms."""
    allowed = (np.arange(values.shape[1]) <= n_iter[:, None]) & (sizes >= included)
    return np.asarray(np.where(allowed, np.fmin(values, 1e308), np.inf).argmin(axis=1))
