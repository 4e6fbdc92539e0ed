"""Check guessed iterations against all of Φ: in int8 with the bound, the close calls in float64."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, Singles
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.int8.bound import terms_of, upper_bound
from ompsr._solvers.fast.int8.rounding import codes_of
from ompsr._solvers.fast.int8.totals import totals_of
from ompsr._solvers.runtime.compiled import kernel
from ompsr._solvers.runtime.threads import split

# Atoms that are copied out of Φ at a time.
_BAND = 64


class Verdict(NamedTuple):
    confirmed: int  # iterations, from the first, in which no outsider reaches the bar
    outlook: Floats  # for each atom, about how near it comes to winning from there on


def verify(
    dictionary: Dense, residuals: Floats, norms: Floats, bars: Floats, outsiders: NDArray[np.bool_]
) -> Verdict:
    """Find the first iteration s in which an outsider scores ``bars[s]`` on ``residuals[s]``.

    ``residuals`` has one more row than ``bars``, the residual after the last iteration.
    """
    terms, d = terms_of(dictionary), dictionary.n_atoms
    panels, doubts = codes_of(dictionary).panels, np.full(d, len(bars), np.int32)
    totals, codings = totals_of(panels, residuals, norms, np.append(bars / norms[:-1], np.inf))
    first_doubts(totals, terms, codings, bars, doubts)
    suspects = np.flatnonzero(outsiders & (doubts < len(bars)))
    suspects = suspects[np.argsort(doubts[suspects], kind="stable")]
    misses = _recheck(dictionary, suspects, doubts[suspects], residuals, bars)
    confirmed = int(misses.min(initial=len(bars)))
    # Residuals past a wrong guess are wrong too, but near enough to show who is coming up.
    lasting = np.count_nonzero(norms > 1e-3 * norms[confirmed])
    ahead = totals[confirmed : max(lasting, confirmed + 1)]
    outlook = (np.abs(ahead, out=ahead).max(axis=0) * terms[0])[:d].astype(float)
    if confirmed < len(bars):
        outlook[suspects[misses == confirmed]] = np.inf
    return Verdict(confirmed, outlook)


@kernel
def first_doubts(
    totals: Singles, terms: Singles, codings: Numbers, bars: Floats, doubts: Numbers
) -> None:
    """Lower each atom's entry of ``doubts`` to the first bar that its upper bound reaches."""
    scales, errors, reaches = terms[0], terms[1], terms[2]
    for s in range(len(bars) - 1, -1, -1):
        row, error = totals[s], np.float32(codings[s].error)
        bar = np.float32(bars[s] / codings[s].norm)
        for j in range(len(doubts)):
            bound = upper_bound(row[j], scales[j], errors[j], reaches[j], error)
            doubts[j] = min(doubts[j], np.int32(len(bars) if bound < bar else s))


def _recheck(
    dictionary: Dense, suspects: Ints, doubts: Numbers, residuals: Floats, bars: Floats
) -> Ints:
    """The first iteration in which each suspect truly reaches the bar, or their number.

    Suspects come earliest doubt first, and nothing past the first miss is looked at.
    """
    misses, weights = np.full(len(suspects), len(bars)), dictionary.weights

    def recheck(start: int, stop: int) -> None:
        for first in range(start, stop, _BAND):
            # Another thread may lower `misses` meanwhile; a stale read only costs work.
            band = slice(first, min(first + _BAND, stop))
            steps = slice(doubts[first], misses.min())
            if steps.start >= steps.stop:
                return
            scores = np.abs(dictionary.atoms(suspects[band]) @ residuals[steps].T)
            reached = scores * weights[suspects[band], None] >= bars[steps]
            when = steps.start + reached.argmax(axis=1)
            misses[band] = np.where(reached.any(axis=1), when, len(bars))

    split(recheck, len(suspects), len(suspects) * residuals.size / 2, blas=True)
    return misses
