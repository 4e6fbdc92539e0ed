"""The grid of block sizes."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ompsr._pipeline.config.catalog import BLOCK_SIZE_UNDER_NOISE, title
from ompsr._pipeline.experiments.base import ACCURACY, PROBLEM, Experiment, Table, groups, snr_last
from ompsr._pipeline.experiments.study import Study, block_size, stem
from ompsr._pipeline.experiments.tables import MAIN
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.labels import (
    METHODS,
    grouped,
    level,
    note,
    seconds,
    whole,
)
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner.step import Step


def jobs(study: Study) -> Iterator[Step]:
    config = study.config
    for dataset, problem in study.problems():
        if problem.dataset in config.skip_grid:
            continue
        c = block_size(dataset, problem)
        runs = {}
        for method in config.grid_methods:
            sizes = {*config.block_sizes, c}
            if method == "fast":  # which also gives plain OMP's count, unless a table has it
                tabled = (problem.noisy or study.chose("tables")) and any(
                    run.method == "fast" for run in study.timed_runs(problem, c)[0]
                )
                sizes = sizes - {1, c} if tabled else sizes | {1}
            runs[f"grid-{method}"] = [
                study.run(method, size, problem.entries) for size in sorted(sizes)
            ]
        yield from study.jobs(stem(problem), "block_sizes", problem, dataset.k, runs)


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Best is fewest iterations among the sizes that select every true atom."""
    tabled = runs.experiment.isin(MAIN) & (runs.method == "fast") & ("fast" in job.spec["methods"])
    table = runs[(tabled | (runs.experiment == "block_sizes")) & (runs.stop == "all-found")]
    table = table.drop_duplicates([*PROBLEM, "method", "block_size"])
    table["chosen"] = [
        1
        < r.block_size
        == BLOCK_SIZE_UNDER_NOISE.get((r.dataset, r.noise), job.spec["sizes"][r.dataset])
        for r in table.itertuples()
    ]
    table["group"] = table.groupby(PROBLEM, sort=False, dropna=False).ngroup()
    counts = table.iterations.where(table.status == "ok")
    table["best"] = counts == counts.groupby([table.group, table.method]).transform("min")
    table = table.sort_values(["group", "method", "block_size"])
    extra = ["seconds", "chosen", "best", "method", "disturbed"]
    return table[snr_last([*PROBLEM, "block_size", *ACCURACY, *extra])]


def _cell(run: Any) -> str:
    if run.status == "ok":
        text = f"{whole(run.iterations)} in {seconds(run.seconds, run.disturbed)} s"
    elif run.status == "time-limit":
        text = f"stopped: {whole(run.iterations)} in {seconds(run.seconds, run.disturbed)} s"
    else:
        text = note(run.status)
    return text + " P" * bool(run.chosen) + " *" * bool(run.best)


def display(table: pd.DataFrame) -> Display:
    sizes, rows = sorted(set(table.block_size)), []
    for _, group in groups(table, [*PROBLEM, "method"]):
        first, cells = group.iloc[0], {run.block_size: _cell(run) for run in group.itertuples()}
        names = title(first.dataset), first.source, level(first), METHODS[first.method]
        rows.append([*names, *(cells.get(c, "–") for c in sizes)])
    caption = (
        "Each entry has the iterations and the seconds until all true atoms are selected, with "
        "blocks of c atoms. P marks the paper's block size, or the config's for your own data. "
        "A star marks the fewest iterations."
    )
    header = ["Data", "Signal", "Noise", "Method", *(f"Blocks of {c}" for c in sizes)]
    return Display(caption, header, grouped(rows, 3), 4)


def _spec(study: Study) -> dict[str, Any]:
    sizes = {dataset.problem.dataset: dataset.block_size for dataset in study.datasets}
    return {"sizes": sizes, "methods": study.config.grid_methods}


EXPERIMENT = Experiment(jobs, (Table("block_sizes", view, display, "Block sizes"),), spec=_spec)
