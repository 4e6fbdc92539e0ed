"""The rows of runs that did not fit the memory. They hold no number, only what the run needs."""

import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.runner.solve_specs import LEFT_OUT


def made(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs that took place."""
    return runs[runs.status != LEFT_OUT]


def need(gigabytes: float) -> str:
    return f"needs {gigabytes:.1f} GB of memory"


def omissions(runs: pd.DataFrame) -> list[str]:
    """A sentence for each data set of which something was left out."""
    absent = runs[runs.status == LEFT_OUT]
    return [
        f"{title(name)} {need(rows.memory_gb.max())}, so "
        + ("some of its runs are" if name in set(made(runs).dataset) else "it is")
        + " left out."
        for name, rows in absent.groupby("dataset", sort=False)
    ]
