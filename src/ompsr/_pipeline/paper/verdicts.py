"""Each published cell against ours, by the rules in docs/replication.md."""

import math
from typing import Any

import pandas as pd
import scipy.stats

from ompsr._pipeline.experiments import spread, tables
from ompsr._pipeline.paper.published import interval, published

VERDICTS = ("exact", "consistent", "differs", "impossible", "not-compared")
# A fresh draw falls outside the range of n others with chance 2 / (n + 1): here, 5%.
_MANY, _FEW, _LEVEL = 39, 3, 0.99
_FIXED = {("k", "iterations"), ("all-found", "found")}


def judge_spread(printed: str, values: pd.Series, trials: int) -> tuple[str, str]:
    """``values`` come from those of the ``trials`` that reached the stop."""
    (low, high), n = interval(printed), len(values)
    if n == 0:
        verdict = "differs" if trials >= _FEW else "not-compared"
        return verdict, f"none of {trials} trials reached this stop"
    basis = f"{n} trial{'s' * (n > 1)}" + (f" that reached the stop, of {trials}" * (n < trials))
    if low <= values.max() and values.min() <= high:
        return "consistent", f"within the range of {basis}"
    if n >= _MANY:
        return "differs", f"outside the range of {basis}"
    if n >= _FEW:
        deviation = max(values.std(), (high - low) / 2) * math.sqrt(1 + 1 / n)
        reach = scipy.stats.t.ppf((1 + _LEVEL) / 2, n - 1) * deviation
        if high < values.mean() - reach or low > values.mean() + reach:
            return "differs", f"outside the {_LEVEL:.0%} prediction interval of {basis}"
    return "not-compared", f"outside the range of {basis}, too few to call it different"


def _judge(
    row: Any, quantity: str, printed: str, ours: Any, fresh: pd.DataFrame
) -> tuple[str, str]:
    if row.past_n:
        excess = f"{row.iterations * row.block_size} atoms from {row.N} measurements"
        if row.impossible:
            return "impossible", f"{excess} leave x undetermined (finding 3)"
        return "not-compared", f"{excess}: past N, rounding noise selects"
    if ours is None:
        return "not-compared", "not in this run's config"
    if ours.matrix != "authors":
        return judge_spread(printed, fresh.loc[fresh.status == "ok", quantity], len(fresh))
    low, high = interval(printed)
    if low <= ours[quantity] <= high:
        return "exact", "the authors' matrix, equal to the printed digits"
    return "differs", "the authors' matrix gives another value"


def _matching(table: pd.DataFrame, row: Any) -> pd.DataFrame:
    same = (table.dataset == row.dataset) & (table.noise == row.noise) & (table.stop == row.stop)
    return table[same & (table.block_size == row.block_size)]


def compare(runs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """replication.csv and time_ratios.csv."""
    main, trials = tables.paper_rows(runs[runs.experiment.isin(tables.MAIN)]), spread.trials(runs)
    cells, ratios = [], []
    for row in published().itertuples():
        match, fresh = _matching(main, row), _matching(trials, row)
        ours = match.iloc[0] if len(match) else None
        stand_in = ours is not None and ours.source == "stand-in"
        where = {key: getattr(row, key) for key in ("table", "dataset", "noise", "method", "stop")}
        error = "residual" if row.noise else "nmse"
        for quantity, value in (
            ("iterations", row.iterations),
            ("found", row.found),
            (error, row.error),
        ):
            printed, values = str(value), fresh.loc[fresh.status == "ok", quantity]
            verdict, reason = _judge(row, quantity, printed, ours, fresh)
            if (row.stop, quantity) in _FIXED and verdict in {"exact", "consistent"}:
                reason += "; fixed by the stop"
            cells.append(
                where
                | {"quantity": quantity, "published": float(printed.lstrip("<"))}
                | {"ours": None if ours is None else ours[quantity]}
                | {"low": values.min(), "high": values.max(), "verdict": verdict}
                | {"reason": "stand-in signal; " * stand_in + reason, "stand_in": stand_in}
                | {"upper_bound": printed.startswith("<"), "trials": len(fresh)}
                | {"reached": len(values)}
            )
        pair = ("omp", "omp-sr") if row.method == "omp" else ("gomp", "bsr")
        slow, quick = (
            math.nan if ours is None else ours[tables.column("seconds", m)] for m in pair
        )
        ratios.append(
            where
            | {"ratio": "/".join(pair), "published": row.seconds / row.seconds_sr}
            | {"ours": slow / quick, "stand_in": stand_in}
        )
    return pd.DataFrame(cells), pd.DataFrame(ratios)
