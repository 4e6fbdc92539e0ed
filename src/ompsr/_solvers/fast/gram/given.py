"""The loop in Gram space where there is no Φ: for guesses, and for a caller who has only ΦᵀΦ."""

import math
from typing import NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, read_only
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.stops import Stops
from ompsr._solvers.dictionaries.columns import columns_of
from ompsr._solvers.fast.gram.loop import GROWTH, Tables, allocate_scratch, pursue

_NO_MATRIX, _NO_SIGNAL = columns_of(read_only(np.empty((0, 0))))[:], read_only(np.empty((1, 0)))


class Path(NamedTuple):
    """A run whose orthonormal directions are q₀, q₁, …"""

    picks: Ints
    inverse: Floats  # lower triangle: qₜ = Σᵢ inverse[t, i] φ_picks[i]
    beta: Floats  # qₜᵀr


def given_tables(gram: Floats, norms: Floats, weights: Floats, growth: float = GROWTH) -> Tables:
    """``norms`` are those against which the atoms' rounding errors scale."""
    no_copy = np.empty((0, len(gram)), np.int16)
    return Tables(
        norms, weights / ((weights * norms).max() or 1.0), read_only(gram), no_copy, growth
    )


def path_in_gram_space(
    tables: Tables, correlations: Floats, stops: Stops, r_norm: float, y_norm: float
) -> Path:
    """From a residual r of the signal y. Where their norms are unknown, both are infinite."""
    scratch, out = allocate_scratch(tables, 0, stops.capacity), Outcomes.allocate(1, stops.capacity)
    unit, energy, whole = r_norm or 1.0, 1.0, y_norm / (r_norm or 1.0)
    if math.isinf(r_norm):  # the best atom's part of y sets the scale
        parts = np.abs(correlations) / np.where(tables.norms > 0, tables.norms, np.inf)
        unit, energy, whole = float(parts.max()) or 1.0, math.inf, 1.0
    tuples = _NO_MATRIX, tables[:], scratch[:], stops[:], out[:]
    pursue(tuples, _NO_SIGNAL, correlations[None], unit, energy, whole)
    size = np.count_nonzero(out.support >= 0)
    picks, inverse = out.support[0, :size], np.tril(scratch.inverse[:size, :size])
    return Path(picks, inverse, inverse @ correlations[picks])
