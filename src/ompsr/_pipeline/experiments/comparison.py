"""All methods side by side, own ones included: error, recovery rate and time."""

import math

import numpy as np
import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.experiments import spread, tables
from ompsr._pipeline.experiments.base import PROBLEM, Experiment, Figure, Table, groups
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.figures import (
    blank,
    colours,
    figure,
    plain_log,
)
from ompsr._pipeline.render.labels import (
    error,
    grouped,
    level,
    method_name,
    note,
    seconds,
    whole,
)
from ompsr._pipeline.render.lettering import lettered
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner.tasks import RETURNED

_KEYS = [*PROBLEM, "method", "block_size"]
_COLUMNS = [
    *_KEYS,
    "stop",
    "status",
    "nmse",
    "seconds",
    "disturbed",
    "trials",
    "nmse_median",
    "recovery_rate",
]
_FLOOR = 1e-16


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Built-in methods at the stop that needs no oracle: a residual of zero, or of ‖ε‖."""
    runs = spread.pooled(runs)
    runs = runs[
        (runs.stop == RETURNED) | (runs.stop == np.where(runs.noise > 0, "residual", "all-found"))
    ]
    rows = []
    for _, problem in groups(runs, PROBLEM):
        for run in problem[problem.experiment != "spread"].itertuples():
            if run.stop == RETURNED:
                draws = problem[(problem.method == run.method) & (problem.status != "skipped")]
            else:  # they select alike, so a trial of one is a trial of all
                draws = problem[(problem.stop != RETURNED) & (problem.block_size == run.block_size)]
                draws = draws[draws.status != "time-limit"]
            draws = draws.drop_duplicates("trial")
            row = run._asdict() | {
                "trials": len(draws),
                "recovery_rate": (draws.found == draws.k).mean(),
            }
            # A failed run has no error to show, but must not flatter the median.
            middle = draws.nmse.fillna(math.inf).median()
            row["nmse_median"] = middle if math.isfinite(middle) else None
            rows.append(row | ({"seconds": None} if run.status == "time-limit" else {}))
    return pd.DataFrame(rows, columns=_COLUMNS)


def display(table: pd.DataFrame) -> Display:
    rows = [
        [
            *(title(r.dataset), r.source, level(r), method_name(r.method, r.block_size)),
            *(error(r.nmse_median), f"{whole(r.recovery_rate * r.trials)} of {r.trials}"),
            *(seconds(r.seconds, r.disturbed), note(r.status)),
        ]
        for r in table.itertuples()
    ]
    caption = (
        "All methods: the median error and the recoveries over all draws, and the time and outcome "
        "of the first. Built-in methods run until the residual is zero, or down to ‖ε‖; own "
        "methods are told k, and recover if their k largest entries are the true ones."
    )
    header = ["Data", "Source", "Noise", "Method", "NMSE", "Recovered", "Seconds", "Note"]
    return Display(caption, header, grouped(rows, 3), 4)


def draw(job: Job) -> None:
    table = read_csv(job.file("comparison.csv"))
    if table.empty:
        blank(job, "figure_comparison", "This run timed no method on a data set.")
        return
    table["line"] = table.groupby(PROBLEM, sort=False, dropna=False).ngroup()
    table["nmse_median"] = table.nmse_median.clip(lower=_FLOOR)
    table["blocked"] = table.block_size > 1
    methods, palette = list(groups(table, ["method", "blocked"])), colours(table.method)
    lines = table.drop_duplicates("line")
    with figure(job, "figure_comparison", 1.5 + 0.5 * len(lines)) as canvas:
        panels = dict(
            zip(
                ("nmse_median", "recovery_rate", "seconds"),
                canvas.subplots(1, 3, sharey=True),
                strict=True,
            )
        )
        for i, (key, runs) in enumerate(methods):
            heights = runs.line + 0.8 * ((i + 0.5) / len(methods) - 0.5)
            label = (
                " "
                + lettered(method_name(key["method"]), 24)
                + ", blocked" * (key["blocked"] and key["method"] == "fast")
            )
            look = {"color": palette[key["method"]], "label": label, "markersize": 3.5}
            for name, axes in panels.items():
                axes.plot(runs[name], heights, "s" if key["blocked"] else "o", **look)
            if (busy := runs.disturbed.eq(True)).any():
                look = {"markersize": 8, "fillstyle": "none", "label": " disturbed: unreliable"}
                panels["seconds"].plot(runs.seconds[busy], heights[busy], "ro", **look)
        for (name, axes), text in zip(
            panels.items(), ("Median NMSE", "Recovery rate", "Time (s)"), strict=True
        ):
            axes.set(xlabel=text, ylim=(len(lines) - 0.5, -0.5))
            for line in lines.line[::2]:
                axes.axhspan(line - 0.5, line + 0.5, color="0.95", zorder=0)
            if name != "recovery_rate" and table[name].notna().any():
                axes.set(xscale="log")
                plain_log(axes.xaxis, most=4)
        panels["recovery_rate"].set(xlim=(-0.05, 1.05))
        names = [
            lettered(title(r.dataset) + f", noise {level(r)}" * (r.noise > 0), 28)
            for r in lines.itertuples()
        ]
        panels["nmse_median"].set_yticks(lines.line, names)
        handles = dict(zip(*reversed(panels["seconds"].get_legend_handles_labels()), strict=True))
        canvas.legend(handles.values(), handles, loc="outside upper center", ncols=5)


_CAPTION = "All methods: error and recovery rate over all draws, and the time of the first."
EXPERIMENT = Experiment(
    tables.jobs,
    (Table("comparison", view, display),),
    (Figure("figure_comparison", _CAPTION, draw),),
    for_own_work=True,
)
