"""A sweep's numbers for a page: the methods are rows, and the swept values are columns."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from ompsr._pipeline.experiments.base import groups
from ompsr._pipeline.experiments.intervals import ERROR, SUCCESS, SUPPORT, TIME
from ompsr._pipeline.experiments.side_by_side import TIMED_AS, TOLD
from ompsr._pipeline.experiments.sweep_outcomes import CONTENDER
from ompsr._pipeline.render.labels import error, method_name, point_name, seconds
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner.solve_specs import ORACLE

# The values that fit across a portrait page.
_MOST_COLUMNS = 9


def rules(told: list[str], has_oracle: bool, timed: bool) -> str:
    """Say, for a caption, how the methods of a sweep run."""
    parts = ["All methods get the same problems."]
    if "noise" in told:
        parts.append(
            "Under the residual stop, a built-in method goes on until ‖r‖ ≤ ‖ε‖, or without noise "
            "until r vanishes."
        )
    parts.append(TOLD if "k" in told else "An own method is given k, and may ignore it.")
    if has_oracle:
        parts.append("The oracle is least squares on the true support.")
    if timed:
        parts.append(TIMED_AS)
    return " ".join(parts)


def _share(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:.2f}"


_CELLS: dict[str, Callable[[Any], str]] = {
    SUCCESS.label: lambda row: _share(row.success_rate),
    SUPPORT.label: lambda row: _share(row.support_rate),
    ERROR.label: lambda row: error(row.nmse_median),
    TIME.label: lambda row: seconds(row.seconds_median, row.disturbed),
}


def displays(table: pd.DataFrame) -> list[Display]:
    return [display for _, sweep in groups(table, ["sweep"]) for display in _of_a_sweep(sweep)]


def _of_a_sweep(table: pd.DataFrame) -> Iterator[Display]:
    """The setting with the most values runs across. Any other gets a table for each value."""
    counts = {name: table[name].nunique(dropna=False) for name in ("k", "N", "snr_db")}
    across = max(counts, key=counts.__getitem__)
    fixed = [name for name in ("N", "k", "snr_db") if name != across]
    for _, part in groups(table, fixed):
        part = part.assign(place=[point_name(row, [across]) for row in part.itertuples()])
        places = list(dict.fromkeys(part.place))
        for start in range(0, len(places), _MOST_COLUMNS):
            yield _display(part[part.place.isin(places[start : start + _MOST_COLUMNS])], fixed)


def _display(table: pd.DataFrame, fixed: list[str]) -> Display:
    first = table.iloc[0]
    told = list(table.told.dropna().unique())
    timed = bool(table.seconds_median.notna().any())
    methods = {
        method_name(
            key["method"], key["block_size"], key["told"] if len(told) > 1 else None
        ): points
        for key, points in groups(table, CONTENDER)
    }
    rows = [
        [measure, name, *map(cell, points.itertuples())]
        for measure, cell in _CELLS.items()
        if timed or measure != TIME.label
        for name, points in methods.items()
    ]
    caption = (
        f"{first.sweep}. Matrix: {first.matrix}; coefficients: {first.coefficients}; "
        f"d = {first.d}, {point_name(first, fixed)}, {first.trials} trials a point. A success is "
        f"an NMSE of at most {first.success_nmse:g}. The support is recovered if the k largest "
        f"entries are the true ones. {rules(told, ORACLE in set(table.method), timed)} "
        "The intervals are in sweeps.csv."
    )
    notes = tuple(
        f"{name} gave no x in {points.failed.sum()} of {points.trials.sum()} calls, "
        "which do not count."
        for name, points in methods.items()
        if points.failed.any()
    )
    header = ["Measure", "Method", *dict.fromkeys(table.place)]
    return Display(caption, header, rows, 2, notes, naming=1)
