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
    STOPS,
    error,
    level,
    note,
    seconds,
    whole,
)
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner.step import Step

_KEYS = [*PROBLEM, "method", "block_size"]
_OUTCOME = ["iterations", "found", "nmse", "status", "seconds", "disturbed"]
# Starts the columns of the stop at ‖r‖ ≤ ‖ε‖.
_AT_RESIDUAL = "residual_stop_"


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
    runs = runs[tabled | (runs.experiment == "block_sizes")].drop_duplicates([*_KEYS, "stop"])
    at_residual = runs[runs.stop == "residual"][[*_KEYS, *_OUTCOME]]
    at_residual = at_residual.rename(columns={name: _AT_RESIDUAL + name for name in _OUTCOME})
    table = runs[runs.stop == "all-found"].merge(at_residual, how="left")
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
    columns = snr_last([*PROBLEM, "block_size", *ACCURACY, *extra])
    return table[[*columns, *(_AT_RESIDUAL + name for name in _OUTCOME)]]


def _effort(run: pd.Series) -> str:
    if run.status not in ("ok", "time-limit"):
        return note(run.status)
    text = f"{whole(run.iterations)} in {seconds(run.seconds, run.disturbed)} s"
    return text if run.status == "ok" else f"stopped: {text}"


def _cells(run: pd.Series) -> dict[str, str]:
    """By the name of their row."""
    marks = [mark for mark, holds in (("P", run.chosen), ("*", run.best)) if holds]
    cells = {STOPS["all-found"]: " ".join([_effort(run), *marks])}
    stopped = run.filter(like=_AT_RESIDUAL).rename(lambda name: name.removeprefix(_AT_RESIDUAL))
    if pd.notna(stopped.status):
        cells |= {STOPS["residual"]: _effort(stopped), "NMSE there": error(stopped.nmse)}
    return cells


def display(table: pd.DataFrame) -> Display:
    sizes, rows = sorted(set(table.block_size)), []
    for _, group in groups(table, [*PROBLEM, "method"]):
        first, cells = group.iloc[0], {run.block_size: _cells(run) for _, run in group.iterrows()}
        names = title(first.dataset), first.source, level(first), METHODS[first.method]
        for stop in cells[first.block_size]:
            rows.append([*names, stop, *(cells.get(c, {}).get(stop, "–") for c in sizes)])
    caption = (
        "Each entry has the iterations and the seconds to its stop, for one block size. Under "
        "noise, a run until all true atoms are found often gives up, and one would stop at "
        "‖r‖ ≤ ‖ε‖. P marks the paper's block size, or the config's for your own data. A star "
        "marks the fewest iterations."
    )
    header = ["Data", "Signal", "Noise", "Method", "Stop", *(f"Blocks of {c}" for c in sizes)]
    return Display(caption, header, rows, 5, naming=4)


def _spec(study: Study) -> dict[str, Any]:
    sizes = {dataset.problem.dataset: dataset.block_size for dataset in study.datasets}
    return {"sizes": sizes, "methods": study.config.grid_methods}


EXPERIMENT = Experiment(jobs, (Table("block_sizes", view, display, "Block sizes"),), spec=_spec)
