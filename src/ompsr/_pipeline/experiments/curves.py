"""Curves with their intervals: a panel for each measure, and in it a line for each method."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import pandas as pd

from ompsr._pipeline.experiments.base import groups
from ompsr._pipeline.experiments.intervals import TIME, Measure
from ompsr._pipeline.experiments.side_by_side import legend_name
from ompsr._pipeline.render.figures import colours, plain_log, ring_disturbed

ABREAST = 3
FAILED = "A red cross marks calls that failed, which do not count."


class Line(NamedTuple):
    label: str
    points: pd.DataFrame
    colour: Any
    style: str = "-"


def method_lines(table: pd.DataFrame) -> list[Line]:
    """Give each method a line, and a built-in one a line for each stop if the table has two."""
    palette = colours(table.method)
    if "told" not in table or table.told.nunique() < 2:
        table = table.assign(told=None)
    lines = []
    for key, points in groups(table, ["method", "block_size", "told"]):
        label = legend_name(**key, failed=points.failed.sum(), trials=points.trials.sum())
        is_blocked = key["block_size"] > 1
        if pd.notna(key["told"]) and key["told"] == "noise":
            style = "-." if is_blocked else ":"
        else:
            style = "--" if is_blocked else "-"
        lines.append(Line(label, points, palette[key["method"]], style))
    return lines


def legend_height(lines: Sequence[Line]) -> float:
    return 0.25 * math.ceil(len(lines) / ABREAST)


def draw_lines(axes: Any, measure: Measure, along: str, lines: Iterable[Line]) -> None:
    is_empty = True
    for line, marker in zip(lines, cycle("osD^vP*<>")):
        points = line.points.sort_values(along)
        values = points[measure.columns].astype(float).clip(lower=measure.floor)
        at, (middle, low, high) = points[along], (values[name] for name in values)
        style = {"marker": marker, "linestyle": line.style}
        axes.plot(at, middle, color=line.colour, label=line.label, **style)
        axes.fill_between(at, low, high, color=line.colour, alpha=0.15, linewidth=0)
        if len(points) == 1:  # where a band has no width
            axes.vlines(at, low, high, color=line.colour)
        axes.plot(at[points.failed > 0], middle[points.failed > 0], "rx", markersize=8)
        if measure is TIME:
            ring_disturbed(axes, at, middle, points.disturbed)
        is_empty &= bool(middle.isna().all())
    axes.set(ylabel=measure.label)
    if measure.column.endswith("_rate"):
        axes.set(ylim=(-0.03, 1.03))
    if measure.floor and not is_empty:
        axes.set(yscale="log")
        plain_log(axes.yaxis)


def add_legend(canvas: Any, axes: Any) -> None:
    """Each label is listed once, though each line may have ringed some of its points."""
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    canvas.legend(entries.values(), entries, loc="outside lower center", ncols=ABREAST)
