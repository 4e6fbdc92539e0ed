"""The products of all atoms' codes with a stack of residuals, in one pass over the int8 copy."""

from typing import NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, Singles
from ompsr._solvers.fast.int8.bound import CODING, carried, encode, too_coarse
from ompsr._solvers.fast.int8.product import PANEL, Words, allocate_products, multiply
from ompsr._solvers.runtime.compiled import allocating_kernel
from ompsr._solvers.runtime.threads import STREAMED, split

# Panels whose products stay in cache until they are added up.
_PANELS = 4


class _Rows(NamedTuple):
    """The codes for one pass: a row for each residual, or two."""

    owners: Ints
    words: Words
    sums: Words
    codings: Numbers


class Totals:
    """Follows one residual, or several that take turns, as each changes."""

    def __init__(self, panels: Words, n_rows: int, streams: int = 1) -> None:
        self._panels, self._coded = panels, np.empty((streams, n_rows))
        self._codings = np.zeros(streams, CODING)
        self._latest = np.zeros((streams, len(panels) * PANEL), np.float32)

    def __call__(self, residuals: Floats, norms: Floats, bars: Floats) -> tuple[Singles, Numbers]:
        """Each residual's totals and coding, fine enough for about this bar, in units of ‖r‖."""
        panels = self._panels
        rows = _encode_all(residuals, norms, bars, panels.shape[1], self._coded, self._codings)
        totals = np.empty((len(norms), len(panels) * PANEL), np.float32)
        split(
            lambda first, last: _add_up(panels, first, last, rows, self._latest, totals),
            len(panels),
            4 * panels.size * max(1.25, len(rows.sums) / STREAMED),
        )
        last_rows = np.searchsorted(rows.owners, np.arange(len(norms)), side="right") - 1
        return totals, rows.codings[last_rows]


@allocating_kernel
def _encode_all(
    residuals: Floats, norms: Floats, bars: Floats, quads: int, coded: Floats, latest: Numbers
) -> _Rows:
    most, row = 2 * len(norms), 0
    owners, words = np.empty(most, np.intp), np.zeros((most, quads), np.int32)
    sums, codings = np.empty(most, np.int32), np.empty(most, CODING)
    for s in range(len(norms)):
        stream = s % len(latest)
        for _ in range(2):
            sums[row] = encode(residuals[s], norms[s], coded[stream], latest[stream], words[row])
            owners[row], codings[row] = s, latest[stream]
            row += 1
            if not too_coarse(latest[stream], bars[s], residuals.shape[1]):
                break
    return _Rows(owners[:row], words[:row], sums[:row], codings[:row])


@allocating_kernel
def _add_up(
    panels: Words, first: int, last: int, rows: _Rows, latest: Singles, out: Singles
) -> None:
    owners, words, sums, codings = rows
    products = allocate_products(len(sums), _PANELS * PANEL)
    for start in range(first, last, _PANELS):
        stop = min(start + _PANELS, last)
        multiply(panels, start, stop, words, sums, len(sums), products)
        for i in range(len(sums)):
            s, carry, scale = owners[i], np.float32(codings[i].carry), np.float32(codings[i].scale)
            new, row = products[i], out[s, start * PANEL : stop * PANEL]
            totals = latest[s % len(latest), start * PANEL :]
            for j in range(len(row)):
                row[j] = totals[j] = carried(totals[j], new[j], carry, scale)
