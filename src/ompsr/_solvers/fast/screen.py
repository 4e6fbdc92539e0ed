"""Check guessed iterations against all of Φ: in int8 with a bound, the close calls in float64."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.compiled import ZERO, aligned, kernel, norm
from ompsr._solvers.dense import Dense
from ompsr._solvers.fast.int8 import PANEL, Words, multiply
from ompsr._solvers.fast.quantise import (
    SLACK,
    Bounds,
    Singles,
    allocate_words,
    bounds_of,
    codes_of,
    round_off,
)
from ompsr._solvers.selection import TIE
from ompsr._solvers.threads import STREAMED, split

# Panels whose products stay in cache while they are judged, and atoms copied out of Φ at a time.
_PANELS, _BAND = 4, 64


class Verdict(NamedTuple):
    confirmed: int  # iterations, from the first, in which no outsider reaches the bar
    outlook: Floats  # for each atom, about how near it comes to winning from there on


class _Coded(NamedTuple):
    """Each residual as a correction to those before it: r̂ₛ = Σᵢ≤ₛ scalesᵢ codesᵢ."""

    words: Words
    sums: Words
    scales: Floats
    norms: Floats
    errors: Floats


class Screen:
    """Rules out the atoms outside the pool, for many residuals in one pass over the int8 copy."""

    def __init__(self, dictionary: Dense) -> None:
        self._dictionary = dictionary
        self._panels, self._bounds = codes_of(dictionary).panels, bounds_of(dictionary)

    def check(self, residuals: Floats, bars: Floats, outsiders: NDArray[np.bool_]) -> Verdict:
        """Find the first iteration s in which an outsider scores ``bars[s]`` on ``residuals[s]``.

        ``residuals`` has one more row than ``bars``, the residual after the last iteration.
        """
        panels, bounds, bars = self._panels, self._bounds, bars * (1 - TIE)
        coded = _code(residuals, panels.shape[1])
        estimates = np.empty((len(residuals), len(bounds.scales)), np.float32)
        doubts = np.empty(len(bounds.scales), dtype=np.intp)
        split(
            lambda first, last: _first_doubts(
                panels, bounds, coded, bars, first, last, estimates, doubts
            ),
            len(panels),
            4 * panels.size * max(1.25, len(residuals) / STREAMED),
        )
        suspects = np.flatnonzero(outsiders & (doubts[: len(outsiders)] < len(bars)))
        suspects = suspects[np.argsort(doubts[suspects], kind="stable")]
        misses = self._recheck(suspects, doubts[suspects], residuals, bars)
        confirmed = int(misses.min(initial=len(bars)))
        outlook = _outlook(estimates, coded.norms, confirmed)[: len(outsiders)]
        if confirmed < len(bars):
            outlook[suspects[misses == confirmed]] = np.inf
        return Verdict(confirmed, outlook)

    def _recheck(self, suspects: Ints, doubts: Ints, residuals: Floats, bars: Floats) -> Ints:
        """The first iteration in which each suspect truly reaches the bar, or their number.

        Suspects come earliest doubt first, and nothing past the first miss is looked at.
        """
        misses, weights = np.full(len(suspects), len(bars)), self._dictionary.weights

        def recheck(start: int, stop: int) -> None:
            for first in range(start, stop, _BAND):
                # Another thread may lower `misses` meanwhile; a stale read only costs work.
                band, steps = (
                    slice(first, min(first + _BAND, stop)),
                    slice(doubts[first], misses.min()),
                )
                if steps.start >= steps.stop:
                    return
                scores = np.abs(self._dictionary.atoms(suspects[band]) @ residuals[steps].T)
                reached = scores * weights[suspects[band], None] >= bars[steps]
                when = steps.start + reached.argmax(axis=1)
                misses[band] = np.where(reached.any(axis=1), when, len(bars))

        split(recheck, len(suspects), len(suspects) * residuals.size / 2, blas=True)
        return misses


@kernel
def _code(residuals: Floats, quads: int) -> _Coded:
    """Successive residuals differ little, so after the first, ‖δr‖ all but leaves the bound."""
    (words, sums), facts = allocate_words(len(residuals), quads), np.empty((3, len(residuals)))
    rest = np.zeros(residuals.shape[1])
    for s in range(len(residuals)):
        for i in range(len(rest)):
            rest[i] += residuals[s, i] - (residuals[s - 1, i] if s else 0.0)
        facts[0, s], error = round_off(rest, words, sums, s)
        facts[1, s] = norm(residuals[s])
        facts[2, s] = error + SLACK * facts[1, 0]
    return _Coded(words, sums, facts[0], facts[1], facts[2])


@kernel
def _first_doubts(
    panels: Words,
    bounds: Bounds,
    coded: _Coded,
    bars: Floats,
    first: int,
    last: int,
    estimates: Singles,
    out: Ints,
) -> None:
    """Estimate scores, relative to the first ‖r‖; find the first bar each upper bound reaches."""
    width, count = _PANELS * PANEL, len(coded.scales)
    products = aligned(len(coded.words) * (width + 16), np.int32).reshape((-1, width + 16))
    totals, unit = np.empty(width), max(coded.norms[0], 1e-300)
    for panel in range(first, last, _PANELS):
        start, stop = panel * PANEL, min(panel + _PANELS, last) * PANEL
        multiply(panels, panel, stop // PANEL, coded.words, coded.sums, count, products, ZERO)
        scales, errors, reaches = (
            bounds.scales[start:stop],
            bounds.errors[start:],
            bounds.reaches[start:],
        )
        doubts = out[start:stop]
        for j in range(len(doubts)):
            totals[j], doubts[j] = 0.0, len(bars)
        for s in range(count):
            scale, size, error = (
                coded.scales[s] / unit,
                coded.norms[s] / unit,
                coded.errors[s] / unit,
            )
            row, guesses = products[s], estimates[s, start:]
            bar = bars[s] / unit / bounds.unit if s < len(bars) else np.inf
            for j in range(len(doubts)):
                totals[j] += row[j] * scale
                guesses[j] = guess = abs(totals[j]) * scales[j]
                upper = guess + errors[j] * size + reaches[j] * error
                doubts[j] = min(doubts[j], len(bars) if upper < bar else s)


@kernel
def _outlook(estimates: Singles, norms: Floats, start: int) -> Floats:
    """Each atom's best estimate from residual ``start`` on, relative to ‖r‖.

    Residuals past a wrong guess are wrong too, but near enough to show who is coming up.
    """
    outlook = np.zeros(estimates.shape[1])
    for s in range(start, len(norms)):
        if norms[s] > 1e-3 * norms[start]:
            row, factor = estimates[s], norms[start] / norms[s]
            for j in range(len(row)):
                outlook[j] = max(outlook[j], row[j] * factor)
    return outlook
