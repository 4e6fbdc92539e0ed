"""The stage ``screened``: all scores under the int8 bound, and only the rivals' in float64."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ompsr._solvers.core.task import Task
from ompsr._solvers.dictionaries.dense import SMALL
from ompsr._solvers.fast.int8.bound import terms_of
from ompsr._solvers.fast.int8.rounding import codes_of, fine_codes_of
from ompsr._solvers.fast.qr import drive
from ompsr._solvers.fast.qr.chunk import Chunk
from ompsr._solvers.fast.qr.keys import NOT_FINE, allocate_screen
from ompsr._solvers.fast.qr.loop import LINE_UP, SCORE, SELECT, iterate
from ompsr._solvers.runtime.threads import STREAMED, available, split

_NO_PRODUCTS = np.empty((1, 0))
# Atoms whose fine codes cost as much to make as they save in an iteration.
_SAVED = 32


def round_ahead(task: Task, signals: int) -> None:
    """Make the copies of Φ with all threads, before each takes signals of its own."""
    dictionary = task.dictionary
    codes_of(dictionary)
    if dictionary.entries > SMALL and _SAVED * signals * task.expected_atoms >= dictionary.n_atoms:
        columns = dictionary.columns
        if columns.parts == 1 and not columns.by_column:  # a fetch would miss the cache in each row
            fine_codes_of(dictionary)


def screened(chunk: Chunk) -> Iterator[None]:
    dictionary, runs = chunk.task.dictionary, chunk.runs
    panels, fine = codes_of(dictionary).panels, dictionary.known.get("fine codes", NOT_FINE)
    count, parts, length = runs.residuals.shape
    screen = allocate_screen(panels, terms_of(dictionary), count, parts, length, fine)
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
