"""Own methods against each other method of a sweep, on the problems that they share."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import scipy  # which loads each of its parts on first use

from ompsr._pipeline.config.settings import Sweep
from ompsr._pipeline.experiments.base import groups
from ompsr._pipeline.experiments.sweep_outcomes import (
    CONTENDER,
    POINT,
    is_solved,
    rate_shown,
    runs_of,
)
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.labels import method_name, point_name
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner.solve_specs import RETURNED

_COLUMNS = ["sweep", *POINT, "method", "against", "against_block_size", "against_told"]
_COLUMNS += ["trials", "only_method", "only_against", "p_value", "judged_by"]
# The chance of any false finding about one method in one sweep.
_LEVEL = 0.05


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    rows = []
    for sweep in map(Sweep.model_validate, job.spec["sweeps"]):
        for point, draws in groups(runs_of(sweep, runs), POINT):
            rows += [{"sweep": sweep.name} | point | pair for pair in _pairs(sweep, draws)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _pairs(sweep: Sweep, draws: pd.DataFrame) -> Iterator[dict[str, Any]]:
    rate = rate_shown(sweep)
    contenders = [
        (key, is_solved(calls.set_index("trial"), rate, sweep.success_nmse))
        for key, calls in groups(draws, CONTENDER)
    ]
    own = set(draws.method[draws.stop == RETURNED])
    for key, solved in contenders:
        for other, solved_by_other in contenders if key["method"] in own else ():
            if other is not key:
                yield {
                    "method": key["method"],
                    "against": other["method"],
                    "against_block_size": other["block_size"],
                    "against_told": other["told"],
                    "judged_by": rate.column.removesuffix("_rate"),
                } | mcnemar(solved, solved_by_other)


def mcnemar(first: pd.Series, second: pd.Series) -> dict[str, Any]:
    """Test, exactly and two-sided, on the trials in which both gave an x."""
    first, second = first.align(second, join="inner")
    only_first = int((first & ~second).sum())
    only_second = int((second & ~first).sum())
    fewer = scipy.stats.binom.cdf(min(only_first, only_second), only_first + only_second, 0.5)
    return {
        "trials": len(first),
        "only_method": only_first,
        "only_against": only_second,
        "p_value": min(1.0, 2 * fewer),
    }


def _against_the_best(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield, for each sweep and own method, a row a point against its best built-in method."""
    built_in = table[table.against_told.notna() & (table.trials > 0)]
    for _, pairs in groups(built_in, ["sweep", "method"]):
        pairs = pairs.assign(lead=pairs.only_method - pairs.only_against)
        best = pairs.loc[pairs.groupby(POINT, sort=False, dropna=False).lead.idxmin()]
        # Bonferroni's correction, as every point and every built-in method is a further test.
        yield best.assign(is_clear=best.p_value * len(pairs) <= _LEVEL)


def _places(rows: pd.DataFrame, among: pd.DataFrame) -> list[str]:
    axes = [name for name in ("N", "k", "snr_db") if among[name].nunique(dropna=False) > 1]
    return [point_name(row, axes or ["k"]) for row in rows.itertuples()]


def sentences(table: pd.DataFrame) -> list[str]:
    """Say where each own method differs from the best built-in one by more than chance."""
    result = []
    for best in _against_the_best(table):
        findings = []
        for word, where in ("better", best.lead > 0), ("worse", best.lead < 0):
            if places := _places(best[best.is_clear & where], best):
                findings.append(f"{word} at {'; '.join(places)}")
        first = best.iloc[0]
        opening = (
            f"In the sweep “{first.sweep}”, set against the best built-in method at each point"
        )
        if not findings:
            finding = "is nowhere better or worse by more than chance"
        elif best.is_clear.all():
            finding = f"is {', and '.join(findings)}"
        else:
            finding = f"is {', and '.join(findings)}, and elsewhere within chance"
        result.append(f"{opening}, {first.method} {finding}.")
    return result


def display(table: pd.DataFrame) -> Display:
    rows = [
        [
            *(row.sweep, row.method, place),
            method_name(row.against, row.against_block_size, row.against_told),
            *(str(row.trials), str(row.only_method), str(row.only_against)),
            f"{row.p_value:.2g}" + ("*" if row.is_clear else ""),
        ]
        for best in _against_the_best(table)
        for row, place in zip(best.itertuples(), _places(best, best), strict=True)
    ]
    header = ["Sweep", "Method", "Point", "Best built-in", "Trials"]
    header += ["Solved only by it", "Only by the built-in", "p"]
    caption = (
        "Each own method is set against the built-in one that did best on the same problems. "
        "Solving means what the sweep's figure counts. The p-value is that of McNemar's exact "
        f"test, and a star marks one that stays within {_LEVEL} after Bonferroni's correction for "
        "all of the sweep's points and built-in methods."
    )
    return Display(caption, header, rows, 4, tuple(sentences(table)), naming=2)
