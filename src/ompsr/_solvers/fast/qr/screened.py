"""The stage ``screened``: all scores under the int8 bound, and only the rivals' in float64."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ompsr._solvers.fast.int8.bound import terms_of
from ompsr._solvers.fast.int8.rounding import codes_of
from ompsr._solvers.fast.qr import drive
from ompsr._solvers.fast.qr.chunk import Chunk
from ompsr._solvers.fast.qr.keys import allocate_screen
from ompsr._solvers.fast.qr.loop import LINE_UP, SCORE, SELECT, iterate
from ompsr._solvers.runtime.threads import STREAMED, available, split

_NO_PRODUCTS = np.empty((1, 0))


def screened(chunk: Chunk) -> Iterator[None]:
    dictionary, runs = chunk.task.dictionary, chunk.runs
    screen = allocate_screen(
        codes_of(dictionary).panels, terms_of(dictionary), *runs.residuals.shape
    )
    entries = dictionary.entries * chunk.parts
    if entries * len(screen.words) < drive.SHARED or available() == 1:
        yield from chunk.bursts(screen, _NO_PRODUCTS)
        return
    arguments = chunk.arguments(screen)

    def share(stage: int, first: int, last: int) -> None:
        own = arguments if first == 0 else chunk.arguments(screen)
        iterate(own, _NO_PRODUCTS, stage, going, first, last, 1)

    while going := iterate(arguments, _NO_PRODUCTS, LINE_UP, 0, 0, 0, 1):
        split(
            partial(share, SCORE),
            screen.tops.shape[1],
            entries * max(1.25, going * chunk.parts / 8),
        )
        taken = 16 + int(runs.n_iter.max()) * chunk.task.stops.block_size
        projecting = STREAMED * runs.residuals[0].size * chunk.task.stops.block_size * taken
        split(partial(share, SELECT), going, going * projecting)
        yield
