"""The paper's Tables 3 and 4: every method on every data set, without noise."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.data.datasets import Dataset
from ompsr._pipeline.data.specs import LARGE, Problem
from ompsr._pipeline.experiments.base import ACCURACY, PROBLEM, Experiment, Table, groups, snr_last
from ompsr._pipeline.experiments.study import Study, block_size, stem
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.labels import (
    FAST,
    INFERRED,
    METHODS,
    STOPS,
    error,
    level,
    method_name,
    note,
    seconds,
    whole,
)
from ompsr._pipeline.render.left_out import made, need
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.solve_specs import LEFT_OUT, PAPER_STOPS

MAIN = ("images", "graphs", "noise")
TIMED = ("omp", "omp-sr", "gomp", "bsr", "fast")
# A row of the paper times a classical method and its successive-regression form.
PAIRS = {"omp": ("omp", "omp-sr"), "gomp": ("gomp", "bsr")}
_KEYS = [*PROBLEM, "matrix", "block_size", "stop"]
_TIMES = (
    "A dash stands for a method that was not run. “Not recovered” marks a run that used up its "
    "independent atoms, N at most, before it met its stopping rule. "
    f"{FAST} {INFERRED}"
)


def jobs(study: Study) -> Iterator[PlannedJob]:
    for dataset in study.datasets:
        yield from problem_jobs(study, dataset, dataset.problem)


def problem_jobs(study: Study, dataset: Dataset, problem: Problem) -> Iterator[PlannedJob]:
    experiment = "noise" if problem.noisy else "images" if min(problem.shape) > 1 else "graphs"
    # QR is there for one claim, which needs neither noise nor a run that would be cut off.
    qr = not problem.noisy and problem.entries <= LARGE
    single, blocked = study.timed_runs(problem, block_size(dataset, problem), qr)
    if study.config.fast_only.covers(problem.dataset, problem.noisy):
        single, blocked = ([r for r in runs if r.method == "fast"] for runs in (single, blocked))
    # Fewer jobs start faster; more jobs lose less to an interruption. With one of its own, what a
    # run of `fast` alone has solved also serves a run of all methods.
    slow = [run for run in single + blocked if run.method != "fast"]
    runs = {"slow": slow}
    if problem.entries > LARGE:
        runs = {f"{run.method}{run.block_size}": [run] for run in slow}
    runs["fast"] = [run for run in single + blocked if run.method == "fast"]
    runs |= study.side_by_side(single + blocked, problem.entries)
    yield from study.jobs(stem(problem), experiment, problem, dataset.k, runs)


def column(prefix: str, method: str) -> str:
    return f"{prefix}_{method.replace('-', '_')}"


def paper_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """The built-in methods on the tables' problems, at the paper's stops."""
    return runs[runs.experiment.isin(MAIN) & runs.stop.isin(PAPER_STOPS)]


def paper_rows(runs: pd.DataFrame, stopped: pd.DataFrame) -> pd.DataFrame:
    """One row per problem, block size and stop, with the methods' times side by side."""
    rows = []
    stopped = stopped[stopped.experiment.isin(MAIN)]
    for row, group in groups(paper_runs(runs), _KEYS):
        row["method"] = "omp" if row["block_size"] == 1 else "gomp"
        row["left_out"], group = _left_out(group), made(group)
        cut = group.status == "time-limit"
        if cut.all():
            row["status"] = "time-limit" if len(group) else LEFT_OUT
        else:
            first = group[~cut].iloc[0]
            row |= first[ACCURACY].to_dict() | {"accuracy_from": first.method}
        for run in group.itertuples():
            row[column("disturbed", run.method)] = run.disturbed
            if run.status == "time-limit":
                row[column("stopped", run.method)] = run.iterations
                row[column("stopped_after", run.method)] = run.seconds
            else:
                row[column("seconds", run.method)] = run.seconds
        same = (
            stopped.merge(group[cut][[*PROBLEM, "block_size"]].head(1))
            if cut.any()
            else stopped[:0]
        )
        rows.append(row | {"same_iteration": _same_iteration(same)})
    columns = [*_KEYS[:-2], "method", *_KEYS[-2:], *ACCURACY, "accuracy_from"]
    for prefix in "seconds", "stopped", "stopped_after", "disturbed":
        columns += [column(prefix, m) for m in TIMED if m != "fast" or "stopped" not in prefix]
    return pd.DataFrame(rows, columns=[*snr_last([*columns, "same_iteration"]), "left_out"])


def _left_out(runs: pd.DataFrame) -> str | None:
    """What the runs of one row lack, if they do."""
    absent = runs[runs.status == LEFT_OUT]
    if absent.empty:
        return None
    names = ", ".join(METHODS[method] for method in absent.method) + " "
    return f"{names if len(absent) < len(runs) else ''}left out: {need(absent.memory_gb.max())}"


def remark(status: str, left_out: Any) -> str:
    """The note of a row of ``paper_rows``."""
    notes = ([note(status)] if status != LEFT_OUT else []) + (
        [left_out] if pd.notna(left_out) else []
    )
    return "; ".join(filter(None, notes))


def _same_iteration(stopped: pd.DataFrame) -> str | None:
    sentences = []
    for key, group in groups(stopped, ["stopped", "iterations"]):
        times = ", ".join(
            f"{METHODS[r.method]} {seconds(r.seconds, r.disturbed)} s" for r in group.itertuples()
        )
        name = METHODS[key["stopped"]]
        count = key["iterations"]
        sentences.append(f"To iteration {count}, where {name} was stopped: {times}.")
    return " ".join(sentences) or None


def _time(row: Any, method: str) -> str:
    def cell(prefix: str) -> Any:
        return getattr(row, column(prefix, method), None)

    if pd.notna(cell("stopped")):
        return f"{cell('stopped'):.0f} iter. in {seconds(cell('stopped_after'), cell('disturbed'))}"
    return seconds(cell("seconds"), cell("disturbed"))


def paper_display(caption: str, noisy: bool) -> Callable[[pd.DataFrame], Display]:
    def display(table: pd.DataFrame) -> Display:
        rows = [
            [
                *(
                    title(r.dataset),
                    r.source,
                    f"{r.N}×{r.d}",
                    str(r.k),
                    *([level(r)] if noisy else []),
                ),
                *(method_name(r.method, r.block_size), STOPS[r.stop]),
                *(
                    whole(r.iterations),
                    whole(r.found),
                    *([error(r.residual)] if noisy else []),
                    error(r.nmse),
                ),
                *(_time(r, m) for m in PAIRS[r.method]),
                *(_time(r, "fast"), remark(r.status, r.left_out)),
            ]
            for r in table.itertuples()
        ]
        header = [
            "Data",
            "Signal",
            "N×d",
            "k",
            *(["Noise"] if noisy else []),
            "Method",
            "Stop",
            "Iterations",
        ]
        header += [
            "True atoms found",
            *(["Residual ‖r‖/‖y‖"] if noisy else []),
            "Error in x (NMSE)",
        ]
        header += ["Seconds: OMP or gOMP", "Seconds: OMP-SR or BSR", "Seconds: fast", "Note"]
        notes = dict.fromkeys(
            f"{title(r.dataset)}{f', noise {level(r)}' if noisy else ''}. {r.same_iteration}"
            for r in table.dropna(subset="same_iteration").itertuples()
        )
        return Display(f"{caption} {_TIMES}", header, rows, 6 + noisy, (*notes,), naming=4 + noisy)

    return display


def _table(kind: str, number: int, content: str) -> Table:
    def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
        return paper_rows(runs[runs.experiment == kind], read_csv(job.file("stopped.csv")))

    caption = f"The paper's Table {number} as this run gives it: {content}, without noise."
    display = paper_display(caption, noisy=False)
    heading = f"Table {number}: {content}"
    return Table(f"table_{kind}", view, display, heading, True, f"table{number}")


_IMAGES = _table("images", 3, "images")
_GRAPHS = _table("graphs", 4, "signals on graphs")
EXPERIMENT = Experiment(jobs, (_IMAGES, _GRAPHS))
