"""Which own methods failed, and why: for the end of a run and for the report."""

import pandas as pd

from ompsr._pipeline.runner.solve_specs import RETURNED


def failures(runs: pd.DataFrame) -> list[str]:
    """A sentence for each method that did not always give an x."""
    sentences = []
    for method, calls in runs[runs.stop == RETURNED].groupby("method", sort=False):
        if len(errors := calls.error.dropna()):
            count = f"{calls.nmse.isna().sum()} of {len(calls)}"
            sentences.append(f"{method} failed on {count} calls. First error: {errors.iloc[0]}")
    return sentences
