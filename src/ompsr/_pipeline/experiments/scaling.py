"""Figure 2: time and iterations against k, a column per data set."""

from collections.abc import Iterator
from string import ascii_lowercase
from typing import Any

import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.data.datasets import Dataset
from ompsr._pipeline.data.specs import LARGE
from ompsr._pipeline.experiments.base import ACCURACY, PROBLEM, Experiment, Figure, Table, groups
from ompsr._pipeline.experiments.side_by_side import (
    ALIKE,
    alike,
    has_own_methods,
    legend_name,
    rule,
    told_k_names,
)
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.figures import (
    WIDTH,
    blank,
    colours,
    cross_out,
    figure,
    line_style,
    plain_log,
    ring_disturbed,
    shared_legend,
)
from ompsr._pipeline.render.lettering import lettered
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.solve_specs import RETURNED, RunSpec

_OWN_SHARES = (0.25, 0.5, 0.75, 1.0)
_KEYS = [*PROBLEM[:-2], "block_size"]
_TIMED = ("found", "nmse", "status", "seconds", "disturbed")
_DRAWS = ["trials", "reached", "iterations_median", "iterations_low", "iterations_high"]


def jobs(study: Study) -> Iterator[PlannedJob]:
    for name, factors in study.config.scaling:
        # Leaving Phantom out of `datasets` leaves out its large problems here too.
        for factor in factors if name == "mnist7" or name in study.config.datasets else ():
            dataset = study.known[name]
            rows, columns = (max(2, round(side * factor)) for side in dataset.problem.shape)
            size = {"shape": (rows, columns), "n_rows": rows * columns // 2}
            yield from _point(
                study, dataset, f"size{rows}x{columns}", max(1, round(dataset.k * factor**2)), size
            )
    for dataset in study.own:  # a user's matrix cannot be resized, so k varies at a fixed size
        for k in (max(1, round(share * dataset.k)) for share in _OWN_SHARES):
            yield from _point(study, dataset, f"keep{k}", k, {"keep": k})


def _point(
    study: Study, dataset: Dataset, name: str, k: int, changes: dict[str, Any]
) -> Iterator[PlannedJob]:
    name = f"{dataset.slug}-{name}"
    problem = dataset.problem.model_copy(update=changes)
    single, blocked = study.timed_runs(problem, dataset.block_size)
    timed = {"all": single + blocked} | study.side_by_side(single + blocked, problem.entries)
    yield from study.jobs(name, "scaling", problem, k, timed)
    if isinstance(problem.matrix, str) and problem.entries <= LARGE:
        sizes = sorted({run.block_size for run in single + blocked})
        runs = {"fast": [RunSpec(method="fast", block_size=c) for c in sizes]}
        yield from study.jobs(name, "scaling", problem, k, runs, (1, study.config.trials.scaling))


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    """The timed draw of each method, beside the built-in methods' counts over all draws."""
    runs = runs[runs.experiment == "scaling"]
    told = runs[runs.stop.isin(ALIKE)].set_index([*_KEYS, "method"])[list(_TIMED)]
    runs = runs[runs.stop.isin(["all-found", RETURNED])]
    draws = runs[(runs.stop != RETURNED) & (runs.status != "time-limit")]
    draws = draws.drop_duplicates([*_KEYS, "trial"]).assign(ok=lambda t: t.status == "ok")
    ends = {
        f"iterations_{name}": ("iterations", how)
        for name, how in (("median", "median"), ("low", "min"), ("high", "max"))
    }
    counts = draws.groupby(_KEYS).agg(trials=("ok", "size"), reached=("ok", "sum"), **ends)
    table = runs[runs.trial == 0].join(counts, on=_KEYS)
    table[_DRAWS] = table[_DRAWS].where(table.stop != RETURNED)
    table = table.join(told.set_axis(told_k_names(*_TIMED), axis=1), on=[*_KEYS, "method"])
    outcome = [*ACCURACY, "seconds", "disturbed", *_DRAWS, *told_k_names(*_TIMED)]
    return table[[*_KEYS[:-1], "method", "block_size", *outcome]]


def draw(job: Job) -> None:
    table = read_csv(job.file("scaling.csv"))
    columns = list(groups(table, ["dataset", "source"]))
    if not columns:
        blank(job, "figure_scaling", "This run has no scaling experiment.")
        return
    with figure(job, "figure_scaling", 5.4, WIDTH * max(1, len(columns) / 2)) as canvas:
        grid = canvas.subplots(2, len(columns), sharex="col", squeeze=False)
        for (key, runs), (times, counts) in zip(columns, grid.T, strict=True):
            _times(times, alike(runs).sort_values("k"), alike(table))
            _counts(counts, runs.dropna(subset="trials").drop_duplicates(_KEYS).sort_values("k"))
            for axes in times, counts:
                letter = ascii_lowercase[list(grid.flat).index(axes) % 26]
                name = f"({letter}) {title(key['dataset'])} ({key['source']})"
                axes.set_title(lettered(name, 48), loc="left")
        shared_legend(canvas, grid[0], columns=5)


def _times(axes: Any, runs: pd.DataFrame, table: pd.DataFrame) -> None:
    """``table`` has the runs of all panels, which share a legend."""
    runs = runs.assign(seconds=runs.seconds.where(runs.nmse.notna()))
    palette = colours(table.method)
    for (c, method), line in runs.groupby(["block_size", "method"]):
        failed = table.nmse[table.method == method].isna()
        label = legend_name(method, 1, failed.sum(), len(failed))
        if c > 1 and method == "fast":
            label += ", blocked"
        axes.plot(line.k, line.seconds, color=palette[method], label=label, **line_style(c))
    runs = runs.dropna(subset="seconds")
    cross_out(axes, runs.k, runs.seconds, runs.found < runs.k, " not recovered")
    ring_disturbed(axes, runs.k, runs.seconds, runs.disturbed)
    axes.set(ylabel="Time (s), first trial")
    if len(runs):
        axes.set(yscale="log")
        plain_log(axes.yaxis)


def _counts(axes: Any, points: pd.DataFrame) -> None:
    for c, line in points.groupby("block_size"):
        names = f"gOMP, BSR (c = {c})" if c > 1 else "OMP, OMP-SR"
        axes.fill_between(
            line.k, line.iterations_low, line.iterations_high, color="0.2", alpha=0.15, linewidth=0
        )
        axes.plot(line.k, line.iterations_median, color="0.2", label=names, **line_style(c))
    is_short = points.reached < points.trials
    cross_out(axes, points.k, points.iterations_high, is_short, "a trial was not recovered")
    axes.set(xlabel="Non-zeros k", ylabel="Iterations", ylim=(0, None))
    if len(points):
        axes.set(ylabel=f"Iterations: median and range of {points.trials.max():.0f}")
        axes.legend()


def _figures(told_k: bool) -> list[Figure]:
    caption = (
        "The upper row has the time of one trial, and the lower row the iterations until all true "
        "atoms are selected. A trial that never gets there counts where it ended. To vary k, the "
        f"paper's images are resized, and your own data is thinned. {rule(told_k)}"
    )
    return [Figure("figure_scaling", "Figure 2: time and iterations against k", caption, draw)]


EXPERIMENT = Experiment(jobs, (Table("scaling", view),), _figures, has_own_methods)
