"""The products of all atoms' codes with a stack of residuals, in one pass over the int8 copy."""

import numpy as np

from ompsr._solvers.core.arrays import Floats, Numbers, Singles
from ompsr._solvers.fast.int8.bound import CODING, carried, encode
from ompsr._solvers.fast.int8.product import PANEL, Words, allocate_products, multiply
from ompsr._solvers.runtime.compiled import allocating_kernel
from ompsr._solvers.runtime.threads import STREAMED, split

# Panels whose products stay in cache until they are added up.
_PANELS = 4


def totals_of(
    panels: Words, residuals: Floats, norms: Floats, chained: bool
) -> tuple[Singles, Numbers]:
    """A row of totals and a coding for each residual; if ``chained``, each follows the last."""
    words, sums, codings = _encode_all(residuals, norms, panels.shape[1], chained)
    totals = np.empty((len(norms), len(panels) * PANEL), np.float32)
    split(
        lambda first, last: _add_up(panels, first, last, words, sums, codings, totals),
        len(panels),
        4 * panels.size * max(1.25, len(norms) / STREAMED),
    )
    return totals, codings


@allocating_kernel
def _encode_all(
    residuals: Floats, norms: Floats, quads: int, chained: bool
) -> tuple[Words, Words, Numbers]:
    words, sums = np.zeros((len(norms), quads), np.int32), np.empty(len(norms), np.int32)
    coded, codings = np.empty(residuals.shape[1]), np.zeros(len(norms), CODING)
    for s in range(len(norms)):
        if chained and s:
            codings[s] = codings[s - 1]
        sums[s] = encode(residuals[s], norms[s], coded, codings[s], words[s])
    return words, sums, codings


@allocating_kernel
def _add_up(
    panels: Words, first: int, last: int, words: Words, sums: Words, codings: Numbers, out: Singles
) -> None:
    products = allocate_products(len(sums), _PANELS * PANEL)
    totals = np.zeros(_PANELS * PANEL, np.float32)
    for start in range(first, last, _PANELS):
        stop = min(start + _PANELS, last)
        multiply(panels, start, stop, words, sums, len(sums), products)
        for s in range(len(sums)):
            carry, scale = np.float32(codings[s].carry), np.float32(codings[s].scale)
            new, row = products[s], out[s, start * PANEL : stop * PANEL]
            for j in range(len(row)):
                row[j] = totals[j] = carried(totals[j], new[j], carry, scale)
