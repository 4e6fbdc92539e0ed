"""The tables' problems again, with fresh matrices and noise."""

from collections.abc import Iterator

import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.experiments.base import ACCURACY, PROBLEM, Experiment, Table
from ompsr._pipeline.experiments.study import LARGE, SMALL, Study, case
from ompsr._pipeline.experiments.tables import MAIN
from ompsr._pipeline.job import Step
from ompsr._pipeline.render.labels import grouped, span, value
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner.tasks import Run


def jobs(study: Study) -> Iterator[Step]:
    for dataset, noise in study.cases:
        (name, problem, c), counts = case(dataset, noise), study.config.trials
        count = counts.small if problem.entries <= SMALL else counts.large
        count = counts.huge if problem.entries > LARGE else count
        if problem.matrix_name == "authors":  # then the timed run is not one of the fresh ones
            problem, count = problem.model_copy(update={"matrix": "gaussian"}), count + 1
        if count > 1 and (noise or isinstance(problem.matrix, str)):
            runs = tuple(Run(method="fast", block_size=size) for size in sorted({1, c}))
            yield study.job(f"{name}-trials", "spread", problem, dataset.k, runs, (1, count))


def trials(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of `fast` on fresh draws, of which a table's own run is one."""
    fresh = (runs.method == "fast") & (runs.matrix != "authors")
    return runs[fresh & runs.experiment.isin([*MAIN, "spread"])]


def view(runs: pd.DataFrame, spec: None) -> pd.DataFrame:
    """Ranges are over the trials that reached the stop."""
    keys, rows = [*PROBLEM, "block_size", "stop"], []
    for values, group in trials(runs).groupby(keys, sort=False):
        reached = group[group.status == "ok"]
        row = dict(zip(keys, values, strict=True))
        row |= {"trials": len(group), "reached": len(reached)}
        row["recovery_rate"] = (group.found == group.k).mean()
        for name in ACCURACY[:-1]:
            row[f"{name}_median"] = reached[name].median()
            row[f"{name}_low"], row[f"{name}_high"] = reached[name].min(), reached[name].max()
        rows.append(row)
    return pd.DataFrame(rows)


def display(spread: pd.DataFrame) -> Display:
    rows = [
        [
            title(r.dataset),
            r.source,
            f"{r.noise:g}",
            str(r.block_size),
            str(r.trials),
            f"{r.recovery_rate:.0%}",
            value("iterations", r.iterations_median),
            span("iterations", r.iterations_low, r.iterations_high),
        ]
        for r in spread[spread.stop == "all-found"].itertuples()
    ]
    header = ["Data", "Source", "‖ε‖", "c", "Trials", "Recovered", "Median", "Range"]
    caption = "Iterations until all true atoms are selected, over fresh matrices and noise."
    return Display(caption, header, grouped(rows, 3), 2)


EXPERIMENT = Experiment(jobs, (Table("spread", view, display),))
