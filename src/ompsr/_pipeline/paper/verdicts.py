"""Each published cell against ours, by the rules in docs/replication.md."""

import math
from typing import Any, NamedTuple

import pandas as pd

from ompsr._pipeline.experiments import spread, tables
from ompsr._pipeline.paper.published import interval, published
from ompsr._pipeline.render.left_out import made
from ompsr._pipeline.runner.solve_specs import LEFT_OUT

# Whatever the distribution, one more draw falls outside n others with a chance of at most
# 2 / (n + 1). From this many on, that is 1 in 20.
ENOUGH = 39
MUST_BE_RIGHT = "must be right"
_FIXED = {("k", "iterations"), ("all-found", "found")}


class CellVerdict(NamedTuple):
    verdict: str
    reason: str
    share_as_extreme: float = math.nan
    chance: float = 0.0  # that a right value would have been called `differs`


def bounds(trials: pd.DataFrame, quantity: str) -> tuple[pd.Series, pd.Series]:
    """Bound each trial's value at the stop. An unfinished one's lies beyond where it ended.

    Only its NMSE stays as it is: the paper's stop would have left x just as undetermined.
    """
    values = trials[quantity].astype(float)
    finished = trials.status == "ok"
    if quantity == "residual":
        return values.where(finished, 0.0), values
    if quantity == "nmse":
        return values, values
    return values, values.where(finished, math.inf)


def judge_spread(printed: str, trials: pd.DataFrame, quantity: str) -> CellVerdict:
    (low, high), (least, most), n = interval(printed), bounds(trials, quantity), len(trials)
    if n == 0:
        return CellVerdict("not-compared", "no trial was run")
    extreme = int(min((least <= high).sum(), (most >= low).sum()))
    reason = f"{extreme} of {n} trial{'s' if n > 1 else ''} at least as extreme"
    if unfinished := int((trials.status != "ok").sum()):
        reason += f"; {n - unfinished} reached the stop"
    if extreme and unfinished == n and quantity != "nmse":  # they rule out some values, no more
        return CellVerdict("not-compared", "no trial reached the stop")
    if n < ENOUGH:
        verdict, remark = ("consistent", "") if extreme else ("not-compared", "; too few to tell")
        return CellVerdict(verdict, reason + remark, extreme / n)
    return CellVerdict("consistent" if extreme else "differs", reason, extreme / n, 2 / (n + 1))


def _judge(row: Any, quantity: str, printed: str, ours: Any, fresh: pd.DataFrame) -> CellVerdict:
    if row.past_n:
        atoms = row.iterations * row.block_size
        excess = f"{atoms} atoms from {row.N} measurements"
        if row.impossible and quantity == "nmse":
            return CellVerdict("impossible", f"{excess} leave x undetermined (finding 3)")
        if atoms >= row.d and quantity == "found":
            return CellVerdict(
                "not-compared", f"{MUST_BE_RIGHT}, as the row selects all {row.d} atoms"
            )
        return CellVerdict("not-compared", f"{excess}: past N, rounding noise selects")
    if ours is None:
        return CellVerdict("not-compared", "not in this run's config")
    if ours.status == LEFT_OUT:
        return CellVerdict("not-compared", ours.left_out)
    if ours.status == "time-limit":
        return CellVerdict("not-compared", "every method was stopped by its time limit")
    drawn = judge_spread(printed, fresh, quantity)
    if ours.source == "stand-in":
        if drawn.verdict == "differs":
            drawn = drawn._replace(
                verdict="not-compared", reason=f"{drawn.reason}, which another signal may explain"
            )
        return drawn._replace(reason=f"stand-in signal; {drawn.reason}", chance=0.0)
    if ours.matrix != "authors":
        return drawn
    if ours.status != "ok":
        return CellVerdict("differs", "on the authors' matrix, our run does not reach this stop")
    low, high = interval(printed)
    if low <= ours[quantity] <= high:
        return CellVerdict(
            "exact", "the authors' matrix, equal to the printed digits", drawn.share_as_extreme
        )
    return CellVerdict("differs", "the authors' matrix gives another value", drawn.share_as_extreme)


def _matching(table: pd.DataFrame, row: Any) -> pd.DataFrame:
    same = (table.dataset == row.dataset) & (table.noise == row.noise) & (table.stop == row.stop)
    return table[same & (table.block_size == row.block_size) & table.snr_db.isna()]


def compare(runs: pd.DataFrame, stopped: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """replication.csv and time_ratios.csv."""
    main = tables.paper_rows(runs, stopped)
    trials = spread.trials(made(runs))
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
            printed = str(value)
            values = fresh.loc[fresh.status == "ok", quantity]
            verdict, reason, share, chance = _judge(row, quantity, printed, ours, fresh)
            agrees = verdict in {"exact", "consistent"} and ours is not None and ours.status == "ok"
            fixed = agrees and (row.stop, quantity) in _FIXED
            cells.append(
                where
                | {"quantity": quantity, "published": float(printed.lstrip("<"))}
                | {"ours": None if ours is None else ours[quantity]}
                | {"low": values.min(), "high": values.max(), "verdict": verdict}
                | {
                    "reason": reason + ("; fixed by the stop" if fixed else ""),
                    "stand_in": stand_in,
                }
                | {"upper_bound": printed.startswith("<"), "trials": len(fresh)}
                | {"reached": len(values), "fixed_by_stop": fixed, "share_as_extreme": share}
                | {"chance": 0.0 if fixed else chance}
                | {"recovery_rate": (fresh.found == fresh.k).mean()}
                | {"status": None if ours is None else ours.status}
            )
        pair = tables.PAIRS[row.method]
        slow, quick = (match[tables.column("seconds", m)].max() for m in pair)
        disturbed = any(match[tables.column("disturbed", m)].eq(True).any() for m in pair)
        ratios.append(
            where
            | {"ratio": "/".join(pair), "published": row.seconds / row.seconds_sr}
            | {"ours": math.nan if disturbed else slow / quick, "stand_in": stand_in}
            | {"disturbed": disturbed}
        )
    return pd.DataFrame(cells), pd.DataFrame(ratios)
