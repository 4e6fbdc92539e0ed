"""The products of all atoms' codes with a stack of residuals, in one pass over the int8 copy."""

import numpy as np

from ompsr._solvers.core.arrays import Floats, Numbers, Singles
from ompsr._solvers.fast.int8.bound import CODING, carried, encode
from ompsr._solvers.fast.int8.product import PANEL, Words, allocate_products, multiply
from ompsr._solvers.runtime.compiled import allocating_kernel
from ompsr._solvers.runtime.threads import STREAMED, split

# Panels whose products stay in cache until they are added up.
_PANELS = 4


class Totals:
    """Follows one residual, or several that take turns, as each changes."""

    def __init__(self, panels: Words, n_rows: int, streams: int = 1) -> None:
        self._panels, self._coded = panels, np.empty((streams, n_rows))
        self._codings = np.zeros(streams, CODING)
        self._latest = np.zeros((streams, len(panels) * PANEL), np.float32)

    def __call__(self, residuals: Floats, norms: Floats) -> tuple[Singles, Numbers]:
        """A row of totals and a coding for each residual."""
        panels = self._panels
        coded = _encode_all(residuals, norms, panels.shape[1], self._coded, self._codings)
        totals = np.empty((len(norms), len(panels) * PANEL), np.float32)
        split(
            lambda first, last: _add_up(panels, first, last, *coded, self._latest, totals),
            len(panels),
            4 * panels.size * max(1.25, len(norms) / STREAMED),
        )
        return totals, coded[-1]


@allocating_kernel
def _encode_all(
    residuals: Floats, norms: Floats, quads: int, coded: Floats, latest: Numbers
) -> tuple[Words, Words, Numbers]:
    words, sums = np.zeros((len(norms), quads), np.int32), np.empty(len(norms), np.int32)
    codings = np.empty(len(norms), CODING)
    for s in range(len(norms)):
        stream = s % len(latest)
        sums[s] = encode(residuals[s], norms[s], coded[stream], latest[stream], words[s])
        codings[s] = latest[stream]
    return words, sums, codings


@allocating_kernel
def _add_up(
    panels: Words,
    first: int,
    last: int,
    words: Words,
    sums: Words,
    codings: Numbers,
    latest: Singles,
    out: Singles,
) -> None:
    products = allocate_products(len(sums), _PANELS * PANEL)
    for start in range(first, last, _PANELS):
        stop = min(start + _PANELS, last)
        multiply(panels, start, stop, words, sums, len(sums), products)
        for s in range(len(sums)):
            carry, scale = np.float32(codings[s].carry), np.float32(codings[s].scale)
            new, row = products[s], out[s, start * PANEL : stop * PANEL]
            totals = latest[s % len(latest), start * PANEL :]
            for j in range(len(row)):
                row[j] = totals[j] = carried(totals[j], new[j], carry, scale)
