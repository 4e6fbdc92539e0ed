"""The tables' problems again, with fresh matrices and noise."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.data.specs import LARGE, SMALL
from ompsr._pipeline.experiments.base import ACCURACY, PROBLEM, Experiment, Table, groups, snr_last
from ompsr._pipeline.experiments.study import Study, block_size, stem
from ompsr._pipeline.experiments.tables import MAIN
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.labels import (
    level,
    span,
    value,
)
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.solve_specs import PAPER_STOPS, RunSpec

_RANGES = [f"{name}_{end}" for name in ACCURACY[:-1] for end in ("median", "low", "high")]


def jobs(study: Study) -> Iterator[PlannedJob]:
    counts = study.config.trials
    for dataset, problem in study.problems():
        count = counts.small if problem.entries <= SMALL else counts.large
        count = counts.huge if problem.entries > LARGE else count
        if problem.matrix_name == "authors":  # then the first draw is not a fresh one
            problem = problem.model_copy(update={"matrix": "gaussian"})
            first = 1
            count += 1
        else:  # a table's own run is the first
            first = int(problem.noisy or study.chose("tables"))
        if problem.noisy or isinstance(problem.matrix, str):
            sizes = sorted({1, block_size(dataset, problem)})
            runs = {"fast": [RunSpec(method="fast", block_size=c) for c in sizes]}
            runs |= study.side_by_side(runs["fast"], problem.entries)
            yield from study.jobs(stem(problem), "spread", problem, dataset.k, runs, (first, count))


def pooled(runs: pd.DataFrame) -> pd.DataFrame:
    """The tables' runs and their trials. The draws of one SNR get one noise, their median."""
    runs = runs[runs.experiment.isin([*MAIN, "spread"])]
    typical = runs.groupby(["dataset", "snr_db"]).noise.transform("median")
    runs = runs.assign(noise=runs.noise.where(runs.snr_db.isna(), typical))
    return runs.iloc[np.lexsort([runs.noise, runs.dataset.factorize()[0]])]


def trials(runs: pd.DataFrame) -> pd.DataFrame:
    """One run a fresh draw, block size and stop; all built-in methods give the same."""
    runs = pooled(runs)
    fresh = runs[
        runs.stop.isin(PAPER_STOPS) & (runs.matrix != "authors") & (runs.status != "time-limit")
    ]
    return fresh.drop_duplicates([*PROBLEM, "block_size", "stop", "trial"], keep="last")


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Ranges are over the trials that reached the stop."""
    keys = [*PROBLEM, "block_size", "stop"]
    rows = []
    for row, group in groups(trials(runs), keys):
        reached = group[group.status == "ok"]
        row |= {"trials": len(group), "reached": len(reached)}
        row["recovery_rate"] = (group.found == group.k).mean()
        ends = reached[ACCURACY[:-1]].agg(["median", "min", "max"])
        rows.append(row | dict(zip(_RANGES, ends.to_numpy().T.ravel(), strict=True)))
    return pd.DataFrame(
        rows, columns=snr_last([*keys, "trials", "reached", "recovery_rate", *_RANGES])
    )


def display(spread: pd.DataFrame) -> Display:
    rows = [
        [
            title(r.dataset),
            r.source,
            level(r),
            str(r.block_size),
            str(r.trials),
            f"{round(r.recovery_rate * r.trials)}",
            value("iterations", r.iterations_median),
            span("iterations", r.iterations_low, r.iterations_high),
        ]
        for r in spread[spread.stop == "all-found"].itertuples()
    ]
    header = ["Data", "Signal", "Noise", "Block size", "Trials", "Trials that found all"]
    header += ["Median iterations", "Range of iterations"]
    caption = (
        "Each trial has a fresh matrix and fresh noise, and runs until all true atoms are "
        "selected. The median and the range are the iterations of the trials that got there."
    )
    return Display(caption, header, rows, 2, naming=3)


EXPERIMENT = Experiment(jobs, (Table("spread", view, display, "Fresh matrices and noise"),))
