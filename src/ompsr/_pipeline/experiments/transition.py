"""Where recovery gives way to failure: in theory for basis pursuit, and as measured."""

from typing import Any

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from ompsr._solvers.arrays import Floats

THEORY: dict[str, Any] = {"color": "k", "linestyle": ":", "label": " Donoho–Tanner"}
CAPTION = (
    "Any dotted line is Donoho and Tanner's: there basis pursuit recovers half of all signals, "
    "on large Gaussian matrices without noise."
)


def donoho_tanner(delta: ArrayLike) -> Floats:
    """The k/N at which basis pursuit succeeds half the time, at each δ = N/d, as d grows."""
    z = np.linspace(0.005, 6, 1200)
    delta = np.minimum(delta, 1.0)[..., None]
    g = (1 + z**2) * scipy.special.ndtr(-z) - z * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return np.asarray(((1 - 2 * g / delta) / (1 + z**2 - 2 * g)).max(axis=-1))


def half_way(sparsities: ArrayLike, rates: ArrayLike) -> float:
    """Find where the rate first falls through 50%, between the points; NaN if it never does.

    Without any non-zero every method succeeds, and points without a rate are passed over.
    """
    known = ~np.isnan(np.asarray(rates, float))
    at, rate = np.r_[0, np.asarray(sparsities)[known]], np.r_[1, np.asarray(rates)[known]]
    if (rate >= 0.5).all():
        return np.nan
    i = int(np.argmax(rate < 0.5))
    return float(np.interp(0.5, rate[[i, i - 1]], at[[i, i - 1]]))
