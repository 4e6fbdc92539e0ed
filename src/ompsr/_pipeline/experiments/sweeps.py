"""Sweeps: each method's success, error and time on random problems, over N, k and the noise."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from ompsr._errors import UserError
from ompsr._pipeline.config.settings import Sweep
from ompsr._pipeline.data.datasets import slug
from ompsr._pipeline.data.specs import SMALL, Point
from ompsr._pipeline.experiments import (
    intervals,
    paired,
    parameters,
    sweep_figures,
    sweep_tables,
    transition,
)
from ompsr._pipeline.experiments.base import Experiment, Figure, Table, file_names, groups
from ompsr._pipeline.experiments.curves import FAILED
from ompsr._pipeline.experiments.intervals import ERROR, SUCCESS, SUPPORT, TIME
from ompsr._pipeline.experiments.side_by_side import built_in_run, tally, times
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.experiments.sweep_outcomes import (
    CONTENDER,
    POINT,
    is_solved,
    rate_shown,
    runs_of,
)
from ompsr._pipeline.job import BASE_MB, Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.labels import point_name
from ompsr._pipeline.runner import costs
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.solve_specs import ORACLE, RunSpec, SolveSpec

_COLUMNS = ["sweep", "method", "block_size", *POINT, "trials", "failed", *SUCCESS.columns]
_COLUMNS += [SUPPORT.column, *ERROR.columns, "iterations_median"]
_COLUMNS += ["matrix", "coefficients", "told", "success_nmse"]
_COLUMNS += [SUPPORT.low, SUPPORT.high, *TIME.columns, "disturbed"]


def _built_in_runs(sweep: Sweep) -> dict[str, RunSpec]:
    """Name each run's job."""
    runs = {}
    for told in sweep.told:
        for c in sweep.block_sizes:
            runs[f"block{c}-told-{told}"] = built_in_run(c, told, sweep.timed)
        for variant in sweep.variants:
            if variant != ORACLE:
                # Of the methods in NumPy, only this one has the variants.
                options = {"method": "omp-qr"} if sweep.timed else {}
                run = RunSpec(method=f"omp-{variant}", told=told, params=options)
                runs[f"{run.method}-told-{told}"] = run
    if ORACLE in sweep.variants:
        runs[ORACLE] = RunSpec(method=ORACLE, told="k")
    return runs


def jobs(study: Study) -> Iterator[PlannedJob]:
    """Plan a job for each point and method, so that a new one of either reruns nothing else."""
    for sweep in study.config.sweeps:
        fixed = sweep.model_dump(include={"d", "matrix", "coefficients"})
        built_in = {name: [run] for name, run in _built_in_runs(sweep).items()}
        for (run,) in built_in.values():
            if run.method in study.own_methods:
                raise UserError(
                    f"The sweep {sweep.name!r} has a variant {run.method}: rename yours."
                )
        for n, k, snr_db in product(sweep.N, sweep.k, sweep.snr_db or [None]):
            point = Point(
                sweep=sweep.name, n_rows=n, k=k, snr_db=snr_db, seed=study.config.seed, **fixed
            )
            for method, runs in (built_in | study.own_runs(point.entries)).items():
                solve_spec = SolveSpec(
                    experiment="sweeps",
                    problem=point,
                    runs=tuple(runs),
                    timed=sweep.timed,
                    trials=(0, sweep.trials),
                )
                yield PlannedJob(
                    f"sweep-{slug(sweep.name)}-N{n}-k{k}-snr{snr_db}/{method}",
                    solve_spec,
                    # Φ with its copies, and every trial's y.
                    memory_mb=BASE_MB + (40 * point.entries + 24 * n * sweep.trials) // 10**6,
                    seconds=partial(costs.seconds, solve_spec, point, k),
                    priority=50,
                    timed=sweep.timed,
                    alone=sweep.timed or point.entries > SMALL,
                    memory_advice=f"Lower `d`, `N` or `trials` of the sweep {sweep.name!r}.",
                )


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    rows = []
    for sweep in map(Sweep.model_validate, job.spec["sweeps"]):
        settings = {"sweep": sweep.name}
        settings |= sweep.model_dump(include={"matrix", "coefficients", "success_nmse"})
        for key, draws in groups(runs_of(sweep, runs), [*CONTENDER, *POINT]):
            if len(sweep.told) == 1:  # then the column repeats the setting in every row
                key["told"] = sweep.told[0]
            rows.append(settings | key | summary(draws, sweep.success_nmse) | times(draws))
    return pd.DataFrame(rows, columns=_COLUMNS)


def summary(draws: pd.DataFrame, success_nmse: float) -> dict[str, Any]:
    row = tally(draws) | ERROR.of_median(draws.nmse)
    for rate in SUCCESS, SUPPORT:
        row |= rate.of_rate(is_solved(draws, rate, success_nmse))
    row["iterations_median"] = draws.iterations.median() if draws.iterations.count() else None
    return row


def _rows(sweep: Sweep, job: Job) -> pd.DataFrame:
    table = read_csv(job.file("sweeps.csv"))
    table = table[table.sweep == sweep.name]
    return table.assign(
        problem=[point_name(row, sweep.axes or ["k"]) for row in table.itertuples()]
    )


def _caption(sweep: Sweep) -> str:
    parts = [f"{sweep_figures.setting(sweep)}."]
    parts.append(sweep_tables.rules([*sweep.told], ORACLE in sweep.variants, sweep.timed))
    if rate_shown(sweep) is SUCCESS:
        parts.append(f"A success is an NMSE of at most {sweep.success_nmse:g}.")
    else:
        parts.append(
            f"Even least squares on the true support would miss an NMSE of {sweep.success_nmse:g} "
            "under this noise or tail. So the rate counts the results whose k largest entries are "
            "the true ones."
        )
    parts.append("On a solid line, the rate is a half." if len(sweep.axes) == 2 else intervals.NOTE)
    if sweep_figures.has_theory(sweep):
        parts.append(transition.CAPTION)
    return " ".join([*parts, FAILED])


def _figures(spec: dict[str, Any]) -> Iterator[Figure]:
    sweeps = list(map(Sweep.model_validate, spec["sweeps"]))
    for sweep, name in zip(sweeps, file_names("figure_sweep", sweeps), strict=True):
        heading = f"Sweep: {sweep.name}"
        yield Figure(name, heading, _caption(sweep), partial(sweep_figures.draw, sweep, name))
        results = parameters.Results(heading, partial(_rows, sweep), sweep_figures.measures(sweep))
        yield from parameters.figures(spec["varied"], name, results)


EXPERIMENT = Experiment(
    jobs,
    (
        Table("sweeps", view, sweep_tables.displays, "The sweeps in numbers"),
        Table("paired", paired.view, paired.display, "Own methods against the best built-in one"),
    ),
    _figures,
    lambda study: {"sweeps": study.config.sweeps, "varied": parameters.varied(study)},
    applies=lambda study: bool(study.config.sweeps),
    for_own_work=True,
)
