"""Figure 2: time and iterations against k, a column per data set."""

from string import ascii_lowercase
from typing import Any

import pandas as pd

from ompsr._pipeline.catalog import title
from ompsr._pipeline.frames import read_csv
from ompsr._pipeline.job import Job
from ompsr._pipeline.presentation import METHODS
from ompsr._pipeline.style import BLUE, GREEN, ORANGE, WIDTH, figure, plain_log

_COLOURS = {"omp": ORANGE, "gomp": ORANGE, "omp-sr": BLUE, "bsr": BLUE, "fast": GREEN}


def run(job: Job) -> None:
    groups = list(read_csv(job.file("scaling.csv")).groupby(["dataset", "source"], sort=False))
    with figure(
        job, height=5.2 if groups else 0.5, width=WIDTH * max(1, len(groups) / 2)
    ) as canvas:
        if not groups:
            canvas.text(0.5, 0.5, "This run has no scaling experiment.", ha="center", va="center")
            return
        grid = canvas.subplots(2, len(groups), sharex="col", squeeze=False)
        for ((name, source), runs), (times, counts) in zip(groups, grid.T, strict=True):
            _draw(times, counts, runs[runs.status != "time-limit"].sort_values("k"))
            for axes in times, counts:
                letter = ascii_lowercase[list(grid.flat).index(axes) % 26]
                axes.set_title(f"({letter}) {title(name)} ({source})", loc="left")
        handles = dict(zip(*reversed(grid[0, 0].get_legend_handles_labels()), strict=True))
        canvas.legend(handles.values(), handles, loc="outside upper center", ncols=6)


def _draw(times: Any, counts: Any, runs: pd.DataFrame) -> None:
    for blocked in False, True:
        shape = {"marker": "s", "linestyle": "--"} if blocked else {"marker": "o"}
        for method, colour in _COLOURS.items():
            line = runs[(runs.method == method) & ((runs.block_size > 1) == blocked)]
            if line.empty:
                continue
            label = METHODS[method] + ", blocked" * (blocked and method == "fast")
            times.plot(line.k, line.seconds, color=colour, label=label, **shape)
            if method == "fast":
                names = f"gOMP, BSR (c = {line.block_size.max()})" if blocked else "OMP, OMP-SR"
                counts.plot(line.k, line.iterations, color="0.2", label=names, **shape)
    failed = runs[(runs.method == "fast") & (runs.status != "ok")]
    if len(failed):
        counts.plot(failed.k, failed.iterations, "rx", markersize=9, label="not recovered")
    times.set(yscale="log", ylabel="Time (s)")
    plain_log(times.yaxis)
    counts.set(xlabel="Non-zeros k", ylabel="Iterations", ylim=(0, None))
    counts.legend()
