"""The products of all atoms' codes with a run's successive residuals, in one pass over them."""

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers, Singles
from ompsr._solvers.fast.int8.bound import CODING, carried, encode, too_coarse
from ompsr._solvers.fast.int8.product import PANEL, Words, allocate_products, multiply
from ompsr._solvers.runtime.compiled import kernel
from ompsr._solvers.runtime.threads import STREAMED, split

# Panels whose products stay in cache until they are added up.
_PANELS = 4


def totals_of(
    panels: Words, residuals: Floats, norms: Floats, bars: Floats
) -> tuple[Singles, Numbers]:
    """Each residual's totals and coding, fine enough for about its bar, in units of ‖r‖."""
    most = 2 * len(norms)  # as a residual may be coded twice
    owners, codings = np.empty(most, np.intp), np.zeros(most, CODING)
    words, sums = np.zeros((most, panels.shape[1]), np.int32), np.empty(most, np.int32)
    rows = _encode_all(
        residuals, norms, bars, np.empty_like(residuals[0]), words, sums, codings, owners
    )
    totals, owners = np.empty((len(norms), len(panels) * PANEL), np.float32), owners[:rows]

    def some_panels(first: int, last: int) -> None:
        products = allocate_products(rows, _PANELS * PANEL)
        _add_up(panels, first, last, words, sums, products, codings, owners, totals)

    split(some_panels, len(panels), 4 * panels.size * max(1.25, rows / STREAMED))
    return totals, codings[np.searchsorted(owners, np.arange(len(norms)), side="right") - 1]


@kernel
def _encode_all(
    residuals: Floats,
    norms: Floats,
    bars: Floats,
    coded: Floats,
    words: Words,
    sums: Words,
    codings: Numbers,
    owners: Ints,
) -> int:
    row = 0
    for s in range(len(norms)):
        for _ in range(2):
            codings[row], owners[row] = codings[max(row - 1, 0)], s
            sums[row] = encode(residuals[s], norms[s], coded, codings[row], words[row])
            row += 1
            if not too_coarse(codings[row - 1], codings[row - 1].error, bars[s], len(coded)):
                break
    return row


@kernel
def _add_up(
    panels: Words,
    first: int,
    last: int,
    words: Words,
    sums: Words,
    products: Words,
    codings: Numbers,
    owners: Ints,
    out: Singles,
) -> None:
    for start in range(first, last, _PANELS):
        stop = min(start + _PANELS, last)
        multiply(panels, start, stop, words, sums, len(owners), products)
        latest = out[0, start * PANEL : stop * PANEL]
        for j in range(len(latest)):
            latest[j] = 0
        for row in range(len(owners)):
            carry, scale = np.float32(codings[row].carry), np.float32(codings[row].scale)
            new, totals = products[row], out[owners[row], start * PANEL : stop * PANEL]
            for j in range(len(totals)):
                totals[j] = carried(latest[j], new[j], carry, scale)
            latest = totals
