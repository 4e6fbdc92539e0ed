"""Curves with their intervals: a panel for each measure, and in it a line for each method."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import pandas as pd

from ompsr._pipeline.experiments.base import groups
from ompsr._pipeline.experiments.intervals import Measure
from ompsr._pipeline.experiments.side_by_side import legend_name
from ompsr._pipeline.render.figures import colours, plain_log

ABREAST = 3
FAILED = "A red cross marks calls that failed, which do not count."


class Line(NamedTuple):
    label: str
    points: pd.DataFrame
    colour: Any
    is_dashed: bool = False


def method_lines(table: pd.DataFrame) -> list[Line]:
    palette = colours(table.method)
    return [
        Line(
            legend_name(key["method"], key["block_size"], points.failed.sum(), points.trials.sum()),
            points,
            palette[key["method"]],
            key["block_size"] > 1,
        )
        for key, points in groups(table, ["method", "block_size"])
    ]


def legend_height(lines: Sequence[Line]) -> float:
    return 0.25 * math.ceil(len(lines) / ABREAST)


def draw_lines(axes: Any, measure: Measure, along: str, lines: Iterable[Line]) -> None:
    is_empty = True
    for line, marker in zip(lines, cycle("osD^vP*<>")):
        points = line.points.sort_values(along)
        values = points[measure.columns].astype(float).clip(lower=measure.floor)
        at, (middle, low, high) = points[along], (values[name] for name in values)
        style = {"marker": marker, "linestyle": "--" if line.is_dashed else "-"}
        axes.plot(at, middle, color=line.colour, label=line.label, **style)
        axes.fill_between(at, low, high, color=line.colour, alpha=0.15, linewidth=0)
        if len(points) == 1:  # where a band has no width
            axes.vlines(at, low, high, color=line.colour)
        axes.plot(at[points.failed > 0], middle[points.failed > 0], "rx", markersize=8)
        is_empty &= bool(middle.isna().all())
    axes.set(ylabel=measure.label)
    if measure.column.endswith("_rate"):
        axes.set(ylim=(-0.03, 1.03))
    if measure.floor and not is_empty:
        axes.set(yscale="log")
        plain_log(axes.yaxis)


def add_legend(canvas: Any, axes: Any) -> None:
    canvas.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=ABREAST)
