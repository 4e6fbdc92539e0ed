"""Figure 2: time and iterations against k, a column per data set."""

from collections.abc import Iterator
from string import ascii_lowercase
from typing import Any

import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.data.datasets import Dataset
from ompsr._pipeline.experiments.base import ACCURACY, PROBLEM, Experiment, Figure, Table
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import Job, Step
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.figures import BLUE, GREEN, ORANGE, WIDTH, figure, plain_log
from ompsr._pipeline.render.labels import METHODS

_COLOURS = {"omp": ORANGE, "gomp": ORANGE, "omp-sr": BLUE, "bsr": BLUE, "fast": GREEN}


_OWN_SHARES = (0.25, 0.5, 0.75, 1.0)


def jobs(study: Study) -> Iterator[Step]:
    def job(name: str, dataset: Dataset, k: int, **changes: Any) -> Step:
        c, problem = dataset.block_size, dataset.problem.model_copy(update=changes)
        runs = study.runs(1, "omp", "omp-sr", "fast")
        runs += study.runs(c, "gomp", "bsr", "fast") if c > 1 else ()
        return study.job(f"{dataset.slug}-{name}", "scaling", problem, k, runs)

    for name, factors in study.config.scaling:
        # Leaving Phantom out of `datasets` leaves out its large problems here too.
        for factor in factors if name == "mnist7" or name in study.config.datasets else ():
            dataset = study.known[name]
            rows, columns = shape = [max(2, round(side * factor)) for side in dataset.problem.shape]
            k = max(1, round(dataset.k * factor**2))
            yield job(
                f"size{rows}x{columns}", dataset, k, shape=tuple(shape), n_rows=rows * columns // 2
            )
    for dataset in study.own:  # a user's matrix cannot be resized, so k varies at a fixed size
        for k in (max(1, round(share * dataset.k)) for share in _OWN_SHARES):
            yield job(f"keep{k}", dataset, k, keep=k)


def view(runs: pd.DataFrame, spec: None) -> pd.DataFrame:
    table = runs[(runs.experiment == "scaling") & (runs.stop == "all-found")]
    return table[[*PROBLEM[:-1], "method", "block_size", *ACCURACY, "seconds"]]


def draw(job: Job) -> None:
    groups = list(read_csv(job.file("scaling.csv")).groupby(["dataset", "source"], sort=False))
    with figure(
        job, "figure_scaling", height=5.2 if groups else 0.5, width=WIDTH * max(1, len(groups) / 2)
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


_CAPTION = (
    "Figure 2. Time and iterations until all true atoms are selected. "
    "The paper's images are resized to vary k; own data is thinned."
)
EXPERIMENT = Experiment(
    jobs, (Table("scaling", view),), (Figure("figure_scaling", _CAPTION, draw),)
)
