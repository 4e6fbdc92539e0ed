"""The paper's printed numbers. Only the comparison reads them; no experiment may."""

import math
from pathlib import Path

import pandas as pd

from ompsr._pipeline.config.catalog import BLOCK_SIZE_UNDER_NOISE, PAPER

DATA = "published.csv"
# Section 4.1 says that the block size is searched from 2, 3, 4 and 8.
LARGEST_STATED_BLOCK = 8


def published() -> pd.DataFrame:
    """One row per table row. ``error`` stays text, since its digits say how precise it is."""
    table = pd.read_csv(Path(__file__).with_name(DATA), comment="#", dtype={"error": str})
    table["block_size"] = [
        BLOCK_SIZE_UNDER_NOISE.get((r.dataset, r.noise), PAPER[r.dataset].block_size)
        if r.method == "gomp"
        else 1
        for r in table.itertuples()
    ]
    table["d"] = [math.prod(PAPER[name].shape) for name in table.dataset]
    table["N"] = table.d // 2
    table["past_n"] = table.iterations * table.block_size > table.N
    table["impossible"] = table.past_n & table.error.str.startswith("<")
    return table


def interval(printed: str) -> tuple[float, float]:
    """All the values that would be printed this way."""
    if printed.startswith("<"):
        return 0.0, float(printed[1:])
    half = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    return float(printed) - half, float(printed) + half
