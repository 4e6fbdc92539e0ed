"""A figure for each parameter of an own method that has several values, to read the best off."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from ompsr._pipeline.experiments import curves, intervals
from ompsr._pipeline.experiments.base import Figure
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import parameter_column
from ompsr._pipeline.render.figures import FREE_COLOURS, figure, plain_log
from ompsr._pipeline.render.lettering import lettered

_MOST_LINES = len(FREE_COLOURS)


def varied(study: Study) -> list[dict[str, Any]]:
    """List each parameter that varies, with the methods that differ in it."""
    found = []
    for entry in study.config.own_methods:
        keys = [key for key, v in entry.params.items() if isinstance(v, list) and len(v) > 1]
        methods = [name for name, _ in entry.variants]
        found += [
            {"name": entry.name, "key": key, "keys": keys, "methods": methods} for key in keys
        ]
    return found


class Results(NamedTuple):
    """This says where an experiment has its methods' results."""

    name: str
    rows: Callable[[Job], pd.DataFrame]  # with a column `problem`, which names each in a legend
    measures: tuple[intervals.Measure, ...]


def figures(parameters: list[dict[str, Any]], stem: str, results: Results) -> Iterator[Figure]:
    for number, parameter in enumerate(parameters, 1):
        name = f"{stem}_parameter_{number}"
        heading = f"{results.name}: {parameter['name']} against {parameter['key']}"
        caption = (
            f"Each line is one problem; of more than {_MOST_LINES}, evenly spaced ones are shown. "
            f"{intervals.NOTE} {curves.FAILED}"
        )
        yield Figure(name, heading, caption, partial(_draw, name, parameter, results))


def _draw(name: str, parameter: dict[str, Any], results: Results, job: Job) -> None:
    table = results.rows(job)
    key = parameter["key"]
    table = table[table.method.isin(parameter["methods"])]
    texts = table.get(parameter_column(key), pd.Series(dtype=str))  # absent if none of them ran
    numbers = pd.to_numeric(texts, errors="coerce").astype(float)
    is_numeric = bool(numbers.abs().lt(math.inf).all())
    table = table.assign(place=numbers if is_numeric else texts.factorize()[0])
    for other in parameter["keys"]:
        if other != key and len(table):
            table["problem"] += f", {other}=" + table[parameter_column(other)]
    every = list(table.groupby("problem", sort=False))
    shown = zip(every[:: math.ceil(len(every) / _MOST_LINES) or 1], FREE_COLOURS, strict=False)
    lines = [
        curves.Line(f" {lettered(label, 34)}", rows, colour) for (label, rows), colour in shown
    ]
    with figure(job, name, 2.8 + curves.legend_height(lines)) as canvas:
        panels = canvas.subplots(1, len(results.measures))
        for axes, measure in zip(panels, results.measures, strict=True):
            curves.draw_lines(axes, measure, "place", lines)
            axes.set(xlabel=lettered(f"{key} of {parameter['name']}", 50))
            if not is_numeric:
                axes.set_xticks(range(texts.nunique()), [lettered(t, 12) for t in texts.unique()])
            elif 0 < 30 * numbers.min() < numbers.max():
                axes.set(xscale="log")
                plain_log(axes.xaxis, most=6)
        curves.add_legend(canvas, panels[0])
