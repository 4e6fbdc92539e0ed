"""figure_block_sizes: iterations and time against the block size, two panels for each problem."""

import math
from typing import Any

import pandas as pd

from ompsr._pipeline.experiments.base import PROBLEM, Figure, groups
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.figures import (
    blank,
    colours,
    cross_out,
    figure,
    plain_log,
    ring_disturbed,
    shared_legend,
)
from ompsr._pipeline.render.labels import FAST, METHODS, problem_name
from ompsr._pipeline.render.lettering import lettered

_NAME = "figure_block_sizes"
_ABREAST = 5
_MISSED = " did not find all true atoms"


def _draw(job: Job) -> None:
    table = read_csv(job.file("block_sizes.csv")).dropna(subset="seconds")
    problems = [runs for _, runs in groups(table, PROBLEM) if runs.block_size.nunique() > 1]
    if not problems:
        blank(job, _NAME, "This run has no grid of block sizes.")
        return
    bands = math.ceil(len(problems) / _ABREAST)
    abreast = min(len(problems), _ABREAST)
    with figure(job, _NAME, 0.5 + 2.8 * bands) as canvas:
        grid = canvas.subplots(2 * bands, abreast, squeeze=False)
        for place in range(bands * abreast):
            band, column = divmod(place, abreast)
            counts, times = grid[2 * band : 2 * band + 2, column]
            if place >= len(problems):
                counts.set_axis_off()
                times.set_axis_off()
                continue
            _draw_problem(counts, times, problems[place])
            if column == 0:
                counts.set_ylabel("Iterations")
                times.set_ylabel("Time (s)")
        shared_legend(canvas, grid.T.flat, columns=3)


def _draw_problem(counts: Any, times: Any, runs: pd.DataFrame) -> None:
    runs = runs.sort_values("block_size")
    counts.set_title(lettered(problem_name(runs.iloc[0]), 20))
    whole = runs[runs.status != "time-limit"].drop_duplicates("block_size")
    counts.plot(whole.block_size, whole.iterations, "o-", color="0.3", label=" every method")
    cross_out(counts, whole.block_size, whole.iterations, whole.status != "ok", _MISSED)
    palette = colours(runs.method)
    for method, line in runs.groupby("method"):
        look = {"color": palette[method], "label": f" {METHODS[method]}"}
        times.plot(line.block_size, line.seconds, "o-", **look)
    cross_out(times, runs.block_size, runs.seconds, runs.status != "ok", _MISSED)
    ring_disturbed(times, runs.block_size, runs.seconds, runs.disturbed)
    sizes = list(runs.block_size.unique())
    for axes in counts, times:
        for c in runs.block_size[runs.chosen].unique():
            axes.axvline(c, color="0.88", linewidth=5, zorder=0, label=" the size in the tables")
        axes.set(xscale="log")
        axes.set_xticks([], minor=True)
        axes.set_xticks(sizes[:: math.ceil(len(sizes) / 6)], [])
    times.xaxis.set_major_formatter("{x:.0f}")
    counts.set(ylim=(0, 1.1 * max(runs.iterations.max(), 1)))
    times.set(yscale="log", xlabel="Block size")
    plain_log(times.yaxis, most=10)


FIGURE = Figure(
    _NAME,
    "Iterations and time against the block size",
    "Each problem has two panels: the iterations until all true atoms are selected, which are the "
    f"same for every method, and each method's time. A block size of 1 is plain OMP. {FAST}",
    _draw,
)
