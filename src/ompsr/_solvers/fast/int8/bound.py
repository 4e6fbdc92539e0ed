"""The one bound on a score, from int8 codes.

With φ = φ̂ + δφ and r = r̂ + δr, where the hats are codes times a scale, Cauchy-Schwarz gives

    |φᵀr| ≤ |φ̂ᵀr̂| + ‖δφ‖ ‖r‖ + (‖φ‖ + ‖δφ‖) ‖δr‖.

The integer product is exact, and both ‖δ‖ are measured. Each residual is coded as a correction to
the one before and the products are added up, which all but removes ‖δr‖. Everything is kept in
units of ‖r‖, so that float32 can hold it. For complex vectors the bound is the same, and the
products with r and ir are the two parts of φᴴr.
"""

import math
from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import Floats, Singles
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.int8.product import PANEL, SPAN, Words, residual_scale
from ompsr._solvers.fast.int8.rounding import codes_of, rounding_error
from ompsr._solvers.runtime.compiled import inlined, kernel

# Nearly 17 roundings of float32. Updating a total and testing its bound take 10 at most.
_SLACK = 1e-6
# More than float32 can lose to underflow.
TINY = 1e-30
# Coding starts afresh once ‖r‖ falls by this factor in a step, or rounding has built up to this.
_STEEPEST, _MOST_ROUNDING = 1.4, 1e-3
# In spreads of the scores: a ‖δr‖ up to the first adds few rivals, and few atoms exceed the second.
_HARMLESS, _TAIL = 0.75, 3.5

# How a residual was coded. All but the first are relative to its norm.
CODING = np.dtype(
    [
        ("norm", float),
        ("carry", float),  # the factor on the earlier totals
        ("scale", float),  # of the new codes
        ("error", float),  # ‖δr‖, plus the next
        ("rounding", float),  # what float32 has done to the totals, as a ‖δr‖ of the same effect
    ]
)


@inlined
def upper_bound(total: Any, scale: Any, atom_error: Any, reach: Any, residual_error: Any) -> Any:
    """On the score of an atom whose codes times r̂ are ``total``."""
    return abs(total) * scale + atom_error + reach * residual_error


@inlined
def carried(total: np.float32, product: np.int32, carry: np.float32, scale: np.float32) -> Any:
    """An atom's total for the new residual, from the old one and its product with the new codes."""
    return carry * total + scale * np.float32(product)


def terms_of(dictionary: Dense) -> Singles:
    """Three rows, times the atoms' weights: the scales of their codes, ‖δφ‖, and ‖φ‖ + ‖δφ‖."""

    def weigh() -> Singles:
        panels, factors, lost = codes_of(dictionary)
        terms = np.zeros((3, len(panels) * PANEL), np.float32)
        _fill_terms(factors, lost, panels.shape[1], dictionary.norms, dictionary.weights, terms)
        return terms

    return dictionary.remembered("terms", weigh, weighed=True)


@kernel
def _fill_terms(
    factors: Singles, lost: Singles, quads: int, norms: Floats, weights: Floats, terms: Singles
) -> None:
    for j in range(len(norms)):
        scale = weights[j] / factors[j]
        error = scale * rounding_error(lost[j], quads)
        terms[0, j], terms[1, j], terms[2, j] = scale, error + TINY, norms[j] * weights[j] + error


@inlined
def encode(residual: Floats, norm: float, coded: Floats, coding: Any, words: Words) -> int:
    """Code into ``words`` what ``coded``, the r̂ so far, lacks; returns the sum of the codes.

    Both ``coded`` and ``coding`` are brought up to date. A ``coding`` of zeros starts afresh.
    """
    norm = max(norm, 1e-300)
    carry = coding.norm / norm
    if not (carry < _STEEPEST and carry * coding.rounding < _MOST_ROUNDING):
        carry = 0.0
    for i in range(len(residual)):
        coded[i] = residual[i] - coded[i] if carry else residual[i]
    scale, codes = max(residual_scale(coded, SPAN), 1e-302), words.view(np.int8)
    inverse, lost, total = 1 / scale, 0.0, 0.0
    for i in range(len(residual)):
        scaled = coded[i] * inverse
        code = np.rint(scaled)
        codes[i], coded[i] = np.int32(code), residual[i] - (scaled - code) * scale
        total, lost = total + code, lost + (scaled - code) ** 2
    error = math.sqrt(lost) * scale / norm
    # Float32 rounds the old total and the new one, each at most the atom's reach times ‖r̂‖.
    # The proof needs both, though real roundings never line up enough to show the first.
    sizes = carry * (1 + coding.error) + (1 + error)
    coding.rounding = carry * coding.rounding + _SLACK * sizes
    coding.norm, coding.carry, coding.scale = norm, carry, scale / norm
    coding.error = error + coding.rounding
    return int(total)


@inlined
def too_coarse(coding: Any, error: float, bar: float, n_rows: int) -> bool:
    """Whether to code a residual a second time, before atoms are held against ``bar`` times ‖r‖.

    Most atoms score about 1/√N, but ‖δr‖ does not fall with N. On long atoms, a fresh coding or a
    large step can so lift them all over the bar. A carry of 1 marks the second time.
    For a complex residual, ``error`` covers both of its parts, and a row is a complex number.
    """
    spread = 1 / math.sqrt(n_rows)
    lifts_many = (error > _HARMLESS * spread) & (bar - error < _TAIL * spread)
    return bool(lifts_many & (coding.carry != 1))
