"""The grid of block sizes: the iterations and the time of each method at each size."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ompsr._pipeline.config.catalog import BLOCK_SIZE_UNDER_NOISE, title
from ompsr._pipeline.data.datasets import Dataset
from ompsr._pipeline.data.specs import Problem
from ompsr._pipeline.experiments.base import ACCURACY, PROBLEM, Experiment, Table, groups, snr_last
from ompsr._pipeline.experiments.block_size_figure import FIGURE
from ompsr._pipeline.experiments.study import Study, block_size, stem
from ompsr._pipeline.experiments.tables import MAIN
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.labels import (
    FAST,
    INFERRED,
    METHODS,
    STOPS,
    error,
    level,
    note,
    seconds,
    whole,
)
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.solve_specs import NOT_RUN

_KEYS = [*PROBLEM, "method", "block_size"]
_OUTCOME = ["iterations", "found", "nmse", "status", "seconds", "disturbed"]
# Starts the columns of the stop at ‖r‖ ≤ ‖ε‖.
_AT_RESIDUAL = "residual_stop_"
# gOMP's work grows as N times the cube of the atoms. At this much, its grid takes about a minute.
_MOST_WORK_FOR_GOMP = 2e12


def _methods(study: Study) -> list[str]:
    config = study.config
    if config.grid_methods is not None:
        return config.grid_methods
    return [m for m in ("gomp", "bsr", "fast") if config.methods is None or m in config.methods]


def _is_too_slow(method: str, study: Study, dataset: Dataset, problem: Problem) -> bool:
    """Tell whether `grid_methods: auto` keeps this method off this problem."""
    if study.config.grid_methods is not None or method != "gomp":
        return False
    atoms = dataset.k * (study.config.oracle_cap if problem.noisy else 1)
    return problem.n_rows * min(atoms, problem.n_rows) ** 3 > _MOST_WORK_FOR_GOMP


def _problems(study: Study) -> Iterator[tuple[Dataset, Problem]]:
    for dataset, problem in study.problems():
        if problem.dataset not in study.config.skip_grid:
            yield dataset, problem


def jobs(study: Study) -> Iterator[PlannedJob]:
    for dataset, problem in _problems(study):
        c = block_size(dataset, problem)
        sizes = {*study.config.block_sizes, c}
        methods = [m for m in _methods(study) if not _is_too_slow(m, study, dataset, problem)]
        slow = [(method, size) for method in methods if method != "fast" for size in sorted(sizes)]
        # `fast` also gives plain OMP's count, but repeats no run of a table.
        sizes = sizes - {1, c} if _tables_have_fast(study, problem) else sizes | {1}
        fast = [("fast", size) for size in sorted(sizes) if "fast" in methods]
        runs = {
            name: [study.run(method, size, problem.entries) for method, size in members]
            for name, members in (("grid-slow", slow), ("grid-fast", fast))
        }
        yield from study.jobs(stem(problem), "block_sizes", problem, dataset.k, runs)


def _tables_have_fast(study: Study, problem: Problem) -> bool:
    is_timed = study.config.methods is None or "fast" in study.config.methods
    return is_timed and (problem.noisy or study.chose("tables"))


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    """The best size has the fewest iterations among those that select every true atom."""
    in_tables = runs[runs.experiment.isin(MAIN) & runs.method.isin(job.spec["methods"])]
    runs = pd.concat([runs[runs.experiment == "block_sizes"], in_tables]).sort_index()
    runs = runs.drop_duplicates([*_KEYS, "stop"], keep="last")
    at_residual = runs[runs.stop == "residual"][[*_KEYS, *_OUTCOME]]
    at_residual = at_residual.rename(columns={name: _AT_RESIDUAL + name for name in _OUTCOME})
    table = runs[runs.stop == "all-found"].merge(at_residual, how="left")
    table = _with_rows_not_run(table, job.spec["too_slow"])
    table["chosen"] = [_is_chosen(row, job.spec["sizes"]) for row in table.itertuples()]
    table["group"] = table.groupby(PROBLEM, sort=False, dropna=False).ngroup()
    counts = table.iterations.where(table.status == "ok")
    table["best"] = counts == counts.groupby([table.group, table.method]).transform("min")
    table = table.sort_values(["group", "method", "block_size"])
    extra = ["seconds", "chosen", "best", "method", "disturbed"]
    columns = snr_last([*PROBLEM, "block_size", *ACCURACY, *extra])
    return table[[*columns, *(_AT_RESIDUAL + name for name in _OUTCOME)]]


def _is_chosen(row: Any, sizes: dict[str, int]) -> bool:
    chosen = BLOCK_SIZE_UNDER_NOISE.get((row.dataset, row.noise), sizes[row.dataset])
    return bool(row.block_size > 1 and row.block_size == chosen)


def _with_rows_not_run(table: pd.DataFrame, too_slow: list[dict[str, Any]]) -> pd.DataFrame:
    """Add an empty row of gOMP for each size at which only other methods ran."""
    absent = []
    for problem in too_slow:
        noise = "noise" if problem["snr_db"] is None else "snr_db"
        same = table[(table.dataset == problem["dataset"]) & (table[noise] == problem[noise])]
        absent.append(same.loc[same.block_size > 1, [*PROBLEM, "block_size"]])
    blanks = [rows.assign(method="gomp", status=NOT_RUN) for rows in absent if len(rows)]
    return pd.concat([table, *blanks], ignore_index=True).drop_duplicates(_KEYS)


def _effort(run: pd.Series) -> str:
    if run.status not in ("ok", "time-limit"):
        return note(run.status)
    text = f"{whole(run.iterations)} in {seconds(run.seconds, run.disturbed)} s"
    return text if run.status == "ok" else f"stopped: {text}"


def _cells(run: pd.Series) -> dict[str, str]:
    """Give a run's cells, under the names of their rows."""
    marks = [mark for mark, holds in (("P", run.chosen), ("*", run.best)) if holds]
    cells = {STOPS["all-found"]: " ".join([_effort(run), *marks])}
    stopped = run.filter(like=_AT_RESIDUAL).rename(lambda name: name.removeprefix(_AT_RESIDUAL))
    if pd.notna(stopped.status):
        cells |= {STOPS["residual"]: _effort(stopped), "NMSE there": error(stopped.nmse)}
    return cells


def display(table: pd.DataFrame) -> Display:
    sizes = sorted(set(table.block_size))
    rows = []
    for _, group in groups(table, [*PROBLEM, "method"]):
        first = group.iloc[0]
        cells = {run.block_size: _cells(run) for _, run in group.iterrows()}
        names = title(first.dataset), first.source, level(first), METHODS[first.method]
        for stop in max(cells.values(), key=len):
            rows.append([*names, stop, *(cells.get(c, {}).get(stop, "–") for c in sizes)])
    caption = (
        "Each entry has the iterations and the seconds to its stop, for one block size. Under "
        "noise, a run until all true atoms are found often gives up, and one would stop at "
        "‖r‖ ≤ ‖ε‖. A star marks the fewest iterations. P marks the block size of Tables 3 to 5, "
        f"or the config's for your own data. {INFERRED} {FAST}"
    )
    header = ["Data", "Signal", "Noise", "Method", "Stop", *(f"Blocks of {c}" for c in sizes)]
    notes = []
    if (table.status == NOT_RUN).any():
        notes.append(
            "Where gOMP is “not run”, its grid would take minutes. Its iterations are those of "
            "BSR. To time it there too, set grid_methods: [gomp, bsr, fast]."
        )
    return Display(caption, header, rows, 5, tuple(notes), naming=4)


def _spec(study: Study) -> dict[str, Any]:
    methods = _methods(study)
    return {
        "sizes": {dataset.problem.dataset: dataset.block_size for dataset in study.datasets},
        "methods": methods,
        "too_slow": [
            problem.model_dump(include={"dataset", "noise", "snr_db"})
            for dataset, problem in _problems(study)
            if any(_is_too_slow(method, study, dataset, problem) for method in methods)
        ],
    }


EXPERIMENT = Experiment(
    jobs,
    (Table("block_sizes", view, display, "Block sizes"),),
    lambda spec: [FIGURE],
    _spec,
)
