"""Sweeps: each method's success and error on random problems, over N, k and the noise."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from ompsr._errors import UserError
from ompsr._pipeline.config.settings import Sweep
from ompsr._pipeline.data.datasets import slug
from ompsr._pipeline.data.specs import SMALL, Point
from ompsr._pipeline.experiments import intervals, parameters, sweep_figures, transition
from ompsr._pipeline.experiments.base import Experiment, Figure, Table, file_names, groups
from ompsr._pipeline.experiments.curves import FAILED
from ompsr._pipeline.experiments.intervals import ERROR
from ompsr._pipeline.experiments.side_by_side import TOLD, by_paper_names, tally
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import BASE_MB, Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.labels import error, method_name, whole
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner import costs
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.solve_specs import RunSpec, SolveSpec

_POINT = ["N", "d", "k", "snr_db"]
_RESULTS = ["trials", "failed", "success_rate", "success_low", "success_high", "support_rate"]
_RESULTS += ["nmse_median", "nmse_low", "nmse_high", "iterations_median"]
_SETTINGS = ["matrix", "coefficients", "told", "success_nmse"]


def jobs(study: Study) -> Iterator[PlannedJob]:
    """A job for each point and method, so that a new one of either reruns nothing else."""
    for sweep in study.config.sweeps:
        fixed = sweep.model_dump(include={"d", "matrix", "coefficients"})
        built_in = {
            f"block{c}": [RunSpec(method="fast", block_size=c, told=sweep.told)]
            for c in sweep.block_sizes
        }
        for method in (f"omp-{variant}" for variant in sweep.variants):
            if any(method == own.name for own in study.config.own_methods):
                raise UserError(f"The sweep {sweep.name!r} has a variant {method}: rename yours.")
            built_in[method] = [RunSpec(method=method, told=sweep.told)]
        for n, k, snr_db in product(sweep.N, sweep.k, sweep.snr_db or [None]):
            point = Point(
                sweep=sweep.name, n_rows=n, k=k, snr_db=snr_db, seed=study.config.seed, **fixed
            )
            for method, runs in (built_in | study.own_runs(point.entries)).items():
                solve_spec = SolveSpec(
                    experiment="sweeps",
                    problem=point,
                    runs=tuple(runs),
                    timed=False,
                    trials=(0, sweep.trials),
                )
                yield PlannedJob(
                    f"sweep-{slug(sweep.name)}-N{n}-k{k}-snr{snr_db}/{method}",
                    solve_spec,
                    # Φ with its copies, and every trial's y.
                    memory_mb=BASE_MB + (40 * point.entries + 24 * n * sweep.trials) // 10**6,
                    seconds=partial(costs.seconds, solve_spec, point, k),
                    priority=50,
                    alone=point.entries > SMALL,
                    memory_advice=f"Lower `d`, `N` or `trials` of the sweep {sweep.name!r}.",
                )


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    runs = by_paper_names(runs[runs.experiment == "sweeps"])
    rows = []
    for sweep in map(Sweep.model_validate, job.spec["sweeps"]):
        settings = {"sweep": sweep.name} | sweep.model_dump(include=set(_SETTINGS))
        points = groups(runs[runs.dataset == sweep.name], ["method", "block_size", *_POINT])
        rows += [settings | key | summary(draws, sweep.success_nmse) for key, draws in points]
    columns = ["sweep", "method", "block_size", *_POINT, *_RESULTS, *_SETTINGS]
    return pd.DataFrame(rows, columns=columns)


def summary(draws: pd.DataFrame, success_nmse: float) -> dict[str, Any]:
    row = tally(draws)
    errors = draws.nmse.dropna()
    if errors.empty:
        return row
    row |= sweep_figures.SUCCESS.of_rate(errors <= success_nmse) | ERROR.of_median(errors)
    row["iterations_median"] = draws.iterations.median() if draws.iterations.count() else None
    return row | {"support_rate": row["recovery_rate"]}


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
    return Display(caption, header, rows, 5, notes, naming=4)


def _rows(sweep: Sweep, job: Job) -> pd.DataFrame:
    def point(row: Any) -> str:
        noise = "no noise" if pd.isna(row.snr_db) else f"{row.snr_db:g} dB"
        names = {"N": f"N = {row.N}", "k": f"k = {row.k}", "snr_db": noise}
        return ", ".join(names[axis] for axis in sweep.axes or ["k"])

    table = read_csv(job.file("sweeps.csv"))
    table = table[table.sweep == sweep.name]
    return table.assign(problem=list(map(point, table.itertuples())))


def _figures(spec: dict[str, Any]) -> Iterator[Figure]:
    sweeps = list(map(Sweep.model_validate, spec["sweeps"]))
    for sweep, name in zip(sweeps, file_names("figure_sweep", sweeps), strict=True):
        marks = "On a solid line, half succeed." if len(sweep.axes) == 2 else intervals.NOTE
        theory = [transition.CAPTION] if sweep.axes != ["snr_db"] else []
        rule = _rule(sweep.told, sweep.success_nmse)
        caption = " ".join([f"{sweep_figures.setting(sweep)}.", rule, marks, *theory, FAILED])
        heading = f"Sweep: {sweep.name}"
        yield Figure(name, heading, caption, partial(sweep_figures.draw, sweep, name))
        measures = sweep_figures.success(sweep), ERROR
        results = parameters.Results(heading, partial(_rows, sweep), measures)
        yield from parameters.figures(spec["varied"], name, results)


EXPERIMENT = Experiment(
    jobs,
    (Table("sweeps", view, display, "The sweeps in numbers"),),
    _figures,
    lambda study: {"sweeps": study.config.sweeps, "varied": parameters.varied(study)},
    applies=lambda study: bool(study.config.sweeps),
    for_own_work=True,
)
