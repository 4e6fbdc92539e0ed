"""Check guessed iterations against all of Φ: in int8 with a bound, the close calls in float64."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.arrays import Floats, Ints
from ompsr._solvers.compiled import kernel
from ompsr._solvers.dictionary import Dictionary
from ompsr._solvers.fast import int8
from ompsr._solvers.fast.quantise import (
    BAND,
    Quantised,
    quantise_atoms,
    quantise_changes,
    uncertainty,
)
from ompsr._solvers.selection import TIE
from ompsr._solvers.threads import STREAMED, Team


class Verdict(NamedTuple):
    confirmed: int  # iterations, from the first, in which no outsider reaches the bar
    outlook: Floats  # for each atom, about how near it comes to winning from there on


class Screen:
    """Rules out the atoms outside the pool, for many residuals in one pass over the int8 copy."""

    def __init__(self, dictionary: Dictionary, team: Team) -> None:
        self._dictionary, self._team = dictionary, team
        self._atoms = quantise_atoms(dictionary, team)

    def check(self, residuals: Floats, bars: Floats, outsiders: NDArray[np.bool_]) -> Verdict:
        """Find the first iteration s in which an outsider scores ``bars[s]`` on ``residuals[s]``.

        ``residuals`` has one more row than ``bars``, the residual after the last iteration.
        """
        atoms, bars = self._atoms, bars * (1 - TIE)
        rounded = Quantised.allocate(len(residuals), residuals.shape[1], int8.LANES)
        quantise_changes(residuals, rounded)
        products = np.empty((len(atoms.codes), len(rounded.codes)), dtype=np.int32)
        estimates = np.empty((len(outsiders), len(residuals)))
        doubts = np.empty(len(outsiders), dtype=np.intp)

        def screen(first_tile: int, last_tile: int) -> None:
            part = slice(first_tile * int8.ROWS, last_tile * int8.ROWS)
            int8.multiply(atoms.codes[part], atoms.sums[part], rounded.codes, products[part])
            _first_doubts(products, atoms, rounded, bars, part.start, estimates, doubts[part])

        cost = atoms.codes.size * len(rounded.codes) / STREAMED
        self._team.split(screen, len(atoms.codes) // int8.ROWS, cost)
        suspects = np.flatnonzero(outsiders & (doubts < len(bars)))
        suspects = suspects[np.argsort(doubts[suspects], kind="stable")]
        misses = self._recheck(suspects, doubts[suspects], residuals, bars)
        confirmed = int(misses.min(initial=len(bars)))
        outlook = _outlook(estimates, rounded.norms, confirmed)
        if confirmed < len(bars):
            outlook[suspects[misses == confirmed]] = np.inf
        return Verdict(confirmed, outlook)

    def _recheck(self, suspects: Ints, doubts: Ints, residuals: Floats, bars: Floats) -> Ints:
        """The first iteration in which each suspect truly reaches the bar, or their number.

        Suspects come earliest doubt first, and nothing past the first miss is looked at.
        """
        misses, weights = np.full(len(suspects), len(bars)), self._dictionary.weights

        def recheck(start: int, stop: int) -> None:
            for first in range(start, stop, BAND):
                # Another thread may lower `misses` meanwhile; a stale read only costs work.
                band, steps = (
                    slice(first, min(first + BAND, stop)),
                    slice(doubts[first], misses.min()),
                )
                if steps.start >= steps.stop:
                    return
                scores = np.abs(self._dictionary.atoms(suspects[band]) @ residuals[steps].T)
                reached = scores * weights[suspects[band], None] >= bars[steps]
                when = steps.start + reached.argmax(axis=1)
                misses[band] = np.where(reached.any(axis=1), when, len(bars))

        self._team.split(recheck, len(suspects), len(suspects) * residuals.size / 2)
        return misses


@kernel
def _first_doubts(
    products: int8.Sums,
    atoms: Quantised,
    residuals: Quantised,
    bars: Floats,
    first: int,
    estimates: Floats,
    out: Ints,
) -> None:
    """Estimate scores; for each atom, find the first bar its upper bound reaches, if any."""
    scales, norms, errors = residuals.scales, residuals.norms, residuals.errors
    for j in range(first, first + len(out)):
        scale, norm, error = atoms.scales[j], atoms.norms[j], atoms.errors[j]
        total, doubt = 0.0, len(bars)
        for s in range(len(scales)):
            total += products[j, s] * scales[s]
            estimates[j, s] = abs(total) * scale
        for s in range(len(bars)):
            upper = estimates[j, s] + uncertainty(norm, error, norms[s], errors[s])
            doubt = min(doubt, len(bars) if upper < bars[s] else s)
        out[j - first] = doubt


@kernel
def _outlook(estimates: Floats, norms: Floats, start: int) -> Floats:
    """Each atom's best estimate from residual ``start`` on, relative to ‖r‖.

    Residuals past a wrong guess are wrong too, but near enough to show who is coming up.
    """
    factors = np.zeros(len(norms) - start)
    for s in range(len(factors)):
        if norms[start + s] > 1e-3 * norms[start]:
            factors[s] = 1 / norms[start + s]
    outlook = np.empty(len(estimates))
    for j in range(len(estimates)):
        row, top = estimates[j, start:], np.int64(0)
        for s in range(len(factors)):
            top = max(top, np.float64(row[s] * factors[s]).view(np.int64))  # as in `best`
        outlook[j] = np.int64(top).view(np.float64)
    return outlook
