"""Sweeps: each method's success and error on random problems, over N, k and the noise."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from ompsr._errors import UserError
from ompsr._pipeline.config.settings import Sweep
from ompsr._pipeline.data.datasets import slug
from ompsr._pipeline.data.specs import Point
from ompsr._pipeline.experiments import sweep_figures, transition
from ompsr._pipeline.experiments.base import Experiment, Figure, Table, groups
from ompsr._pipeline.experiments.side_by_side import TOLD, tally
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import BASE_MB, Job
from ompsr._pipeline.render.labels import error, grouped, method_name, whole
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner import costs
from ompsr._pipeline.runner.step import Step
from ompsr._pipeline.runner.tasks import SMALL, Run, Task

_POINT = ["N", "d", "k", "snr_db"]
_RESULTS = ["trials", "failed", "success_rate", "success_low", "success_high", "support_rate"]
_RESULTS += ["nmse_median", "nmse_low", "nmse_high", "iterations_median"]
_SETTINGS = ["matrix", "coefficients", "told", "success_nmse"]


def jobs(study: Study) -> Iterator[Step]:
    """A job for each point and method, so that a new one of either reruns nothing else."""
    for sweep in study.config.sweeps:
        fixed = sweep.model_dump(include={"d", "matrix", "coefficients"})
        built_in = {
            f"block{c}": [Run(method="fast", block_size=c, told=sweep.told)]
            for c in sweep.block_sizes
        }
        for method in (f"omp-{variant}" for variant in sweep.variants):
            if any(method == own.name for own in study.config.own_methods):
                raise UserError(f"The sweep {sweep.name!r} has a variant {method}: rename yours.")
            built_in[method] = [Run(method=method, told=sweep.told)]
        for n, k, snr_db in product(sweep.N, sweep.k, sweep.snr_db or [None]):
            point = Point(
                sweep=sweep.name, n_rows=n, k=k, snr_db=snr_db, seed=study.config.seed, **fixed
            )
            for method, runs in (built_in | study.own_runs(point.entries)).items():
                task = Task(
                    experiment="sweeps",
                    problem=point,
                    runs=tuple(runs),
                    timed=False,
                    trials=(0, sweep.trials),
                )
                yield Step(
                    f"sweep-{slug(sweep.name)}-N{n}-k{k}-snr{snr_db}/{method}",
                    task,
                    # Φ with its copies, and every trial's y.
                    memory_mb=BASE_MB + (40 * point.entries + 24 * n * sweep.trials) // 10**6,
                    seconds=partial(costs.seconds, task, point, k),
                    priority=50,
                    alone=point.entries > SMALL,
                    remedy=f"Lower `d`, `N` or `trials` of the sweep {sweep.name!r}.",
                )


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    runs, rows = runs[runs.experiment == "sweeps"], []
    paper_name = runs.block_size.map(lambda c: "omp" if c == 1 else "gomp")
    runs = runs.assign(method=runs.method.where(runs.method != "fast", paper_name))
    for sweep in map(Sweep.model_validate, job.spec):
        settings = {"sweep": sweep.name} | sweep.model_dump(include=set(_SETTINGS))
        points = groups(runs[runs.dataset == sweep.name], ["method", "block_size", *_POINT])
        rows += [settings | key | summary(draws, sweep.success_nmse) for key, draws in points]
    columns = ["sweep", "method", "block_size", *_POINT, *_RESULTS, *_SETTINGS]
    return pd.DataFrame(rows, columns=columns)


def summary(draws: pd.DataFrame, success_nmse: float) -> dict[str, Any]:
    """With 95% intervals: Wilson's for the rate, and from the order statistics for the median."""
    from scipy import stats  # slow to import, and planning loads this file

    row, errors = tally(draws), draws.nmse.dropna()
    if errors.empty:
        return row
    test = stats.binomtest(int((errors <= success_nmse).sum()), len(errors))
    row["success_low"], row["success_high"] = test.proportion_ci(method="wilson")
    row["nmse_low"], row["nmse_high"] = stats.quantile_test(errors).confidence_interval()
    row["iterations_median"] = draws.iterations.median() if draws.iterations.count() else None
    return row | {"success_rate": test.statistic, "support_rate": row["recovery_rate"]}


def _rule(told: str, success_nmse: float) -> str:
    stop = TOLD if told == "k" else "Own methods are told k, and built-in ones stop at ‖r‖ ≤ ‖ε‖."
    return f"All get the same problems. {stop} A success is an NMSE of at most {success_nmse:g}."


def display(table: pd.DataFrame) -> Display:
    def share(value: float) -> str:
        return "–" if pd.isna(value) else f"{value:.2f}"

    rows = [
        [
            *(r.sweep, f"{r.N}×{r.d}", str(r.k), "none" if pd.isna(r.snr_db) else f"{r.snr_db:g}"),
            *(method_name(r.method, r.block_size), share(r.success_rate)),
            "–" if r.failed == r.trials else f"{share(r.success_low)} to {share(r.success_high)}",
            *(share(r.support_rate), error(r.nmse_median), whole(r.trials), whole(r.failed)),
        ]
        for r in table.itertuples()
    ]
    header = ["Sweep", "N×d", "k", "SNR (dB)", "Method", "Success", "95% interval", "Support"]
    header += ["Median NMSE", "Trials", "Failed"]
    caption = (
        "Support is the share of results whose k largest entries are the true ones. "
        "A failed call gave no x, and does not count in any rate."
    )
    sweeps = table.drop_duplicates("sweep").itertuples()
    notes = tuple(f"{r.sweep}: {_rule(r.told, r.success_nmse)}" for r in sweeps)
    return Display(caption, header, grouped(rows, 4), 5, notes)


def _figures(spec: list[dict[str, Any]]) -> Iterator[Figure]:
    names: set[str] = set()
    for sweep in map(Sweep.model_validate, spec):
        name = "figure_sweep_" + re.sub(r"[^a-z0-9]+", "_", sweep.name.lower()).strip("_")
        while name in names:
            name += "_"
        names.add(name)
        marks = (
            "On a solid line, half succeed." if len(sweep.axes) == 2 else "Bands are 95% intervals."
        )
        caption = (
            f"{sweep_figures.setting(sweep)}. {_rule(sweep.told, sweep.success_nmse)} {marks} "
            + f"{transition.CAPTION} " * (sweep.axes != ["snr_db"])
            + "A red cross marks calls that failed, which do not count."
        )
        yield Figure(
            name, f"Sweep: {sweep.name}", caption, partial(sweep_figures.draw, sweep, name)
        )


EXPERIMENT = Experiment(
    jobs,
    (Table("sweeps", view, display, "The sweeps in numbers"),),
    _figures,
    lambda study: study.config.sweeps,
    applies=lambda study: bool(study.config.sweeps),
    for_own_work=True,
)
