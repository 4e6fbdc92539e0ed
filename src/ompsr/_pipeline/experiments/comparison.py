"""All methods side by side, own ones included: error, recovery rate and time."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.experiments import intervals, parameters, spread, tables
from ompsr._pipeline.experiments.base import PROBLEM, Experiment, Figure, Table, groups, snr_last
from ompsr._pipeline.experiments.intervals import ERROR, Measure
from ompsr._pipeline.experiments.side_by_side import (
    ALIKE,
    TOLD,
    alike,
    as_told_k,
    has_own_methods,
    is_told_k,
    legend_name,
    rule,
    stop_name,
    tally,
    told_k_names,
)
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.figures import (
    blank,
    colours,
    figure,
    plain_log,
    ring_disturbed,
    shared_legend,
)
from ompsr._pipeline.render.labels import (
    STOPS,
    error,
    level,
    method_name,
    note,
    problem_name,
    seconds,
    whole,
)
from ompsr._pipeline.render.lettering import lettered
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner.solve_specs import RETURNED, TOLD_K

_OUTCOME = ("status", "nmse", "seconds", "disturbed", "trials", "nmse_median", "recovery_rate")
_COLUMNS = snr_last([*PROBLEM, "method", "block_size", "stop", *_OUTCOME])
_COLUMNS += ["failed", *told_k_names(*_OUTCOME, "failed")]
_RECOVERY = Measure("recovery_rate", "recovery_low", "recovery_high", "Recovery rate")
_INTERVALS = [*_RECOVERY.columns[1:], *ERROR.columns[1:]]
_COLUMNS += [*_INTERVALS, *told_k_names(*_INTERVALS)]
# The printed table has a column of times for each implementation. The first is the method's own.
_TIME_HEADINGS = "Seconds", "As OMP-SR or BSR", "As OMP-QR", "As fast"
_TIME_PLACES = {"omp-sr": 1, "bsr": 1, "omp-qr": 2, "fast": 3}


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Built-in methods at the stop that needs no oracle: a residual of zero, or of ‖ε‖."""
    rows = []
    for key, problem in groups(spread.pooled(runs), PROBLEM):
        usual = problem[problem.stop.isin([RETURNED, "residual" if key["noise"] else "all-found"])]
        told = problem[problem.stop.isin(ALIKE)]
        told_k = {(r["method"], r["block_size"]): as_told_k(r) for r in _outcomes(told)}
        rows += [r | told_k.get((r["method"], r["block_size"]), {}) for r in _outcomes(usual)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _outcomes(runs: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Each method's first draw of a problem, with a summary of all its draws."""
    for run in runs[runs.experiment != "spread"].itertuples():
        if run.stop == RETURNED:
            draws = runs[runs.method == run.method]
        else:  # they select alike, so a trial of one is a trial of all
            draws = runs[(runs.stop != RETURNED) & (runs.block_size == run.block_size)]
        draws = draws.sort_values("nmse", key=pd.isna, kind="stable").drop_duplicates("trial")
        solved = draws[draws.nmse.notna()]
        row = run._asdict() | tally(draws) | ({"seconds": None} if pd.isna(run.nmse) else {})
        yield row | _RECOVERY.of_rate(solved.found == solved.k) | ERROR.of_median(solved.nmse)


def _recovered(row: Any) -> str:
    solved = row.trials - row.failed
    return f"{whole(row.recovery_rate * solved)} of {whole(solved)}" if solved else "–"


def _under_each_stop(problem: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Yield a name, a stop and its rows. The implementations of one method select alike."""
    is_own = problem.stop == RETURNED
    until = STOPS["residual"] if problem.noise.iloc[0] else "until r = 0"
    for key, runs in groups(problem[~is_own], ["block_size"]):
        name = method_name("omp" if key["block_size"] == 1 else "gomp", key["block_size"])
        if is_told_k(runs):
            yield name, STOPS[TOLD_K], alike(runs)
        yield name, until, runs
    for key, runs in groups(problem[is_own], ["method"]):
        yield key["method"], STOPS[RETURNED], runs


def display(table: pd.DataFrame) -> Display:
    places = sorted({_TIME_PLACES.get(method, 0) for method in table.method})
    rows = []
    for _, problem in groups(table, PROBLEM):
        for name, stop, runs in _under_each_stop(problem):
            r = next(runs.sort_values("failed", kind="stable").itertuples())
            by_place = {_TIME_PLACES.get(run.method, 0): run for run in runs.itertuples()}
            timed = map(by_place.get, places)
            notes = dict.fromkeys(filter(None, map(note, runs.status)))
            rows.append(
                [
                    *(title(r.dataset), r.source, level(r), name, stop),
                    *(error(r.nmse_median), _recovered(r), whole(r.failed)),
                    *("" if run is None else seconds(run.seconds, run.disturbed) for run in timed),
                    "; ".join(notes),
                ]
            )
    caption = (
        "The error is the median over all trials, and the recoveries count all trials too. The "
        "times and the note are those of the first trial. A call that failed gave no x, and counts "
        "only under “Failed”. A built-in method that runs until its residual is small has "
        "recovered a signal if it has selected all of its atoms."
    )
    if is_told_k(table):
        caption += (
            f" {TOLD} Those rows have recovered it if their k largest entries are the true ones."
        )
    header = ["Data", "Signal", "Noise", "Method", "Stop", "NMSE", "Recovered", "Failed"]
    header += [*(_TIME_HEADINGS[place] for place in places), "Note"]
    return Display(caption, header, rows, 5, naming=3)


def draw(job: Job) -> None:
    table = alike(read_csv(job.file("comparison.csv")))
    if table.empty:
        blank(job, "figure_comparison", "This run timed no method on a data set.")
        return
    table["line"] = table.groupby(PROBLEM, sort=False, dropna=False).ngroup()
    table[ERROR.columns] = table[ERROR.columns].astype(float).clip(lower=ERROR.floor)
    table["blocked"] = table.block_size > 1
    methods = list(groups(table, ["method", "blocked"]))
    palette = colours(table.method)
    lines = table.drop_duplicates("line")
    with figure(job, "figure_comparison", 1.7 + 0.5 * len(lines)) as canvas:
        panels = dict(
            zip(
                ("nmse_median", "recovery_rate", "seconds"),
                canvas.subplots(1, 3, sharey=True),
                strict=True,
            )
        )
        for i, (key, runs) in enumerate(methods):
            heights = runs.line + 0.8 * ((i + 0.5) / len(methods) - 0.5)
            label = legend_name(key["method"], 1, runs.failed.sum(), runs.trials.sum())
            if key["blocked"] and key["method"] == "fast":
                label += ", blocked"
            look = {"color": palette[key["method"]], "label": label, "markersize": 3.5}
            for name, axes in panels.items():
                axes.plot(runs[name], heights, "s" if key["blocked"] else "o", **look)
            for measure in ERROR, _RECOVERY:
                ends = runs[measure.low], runs[measure.high]
                panels[measure.column].hlines(heights, *ends, color=look["color"], linewidth=0.8)
            ring_disturbed(panels["seconds"], runs.seconds, heights, runs.disturbed)
        for (name, axes), text in zip(
            panels.items(),
            ("Median NMSE", f"Recovery rate, {stop_name(is_told_k(table))}", "Time (s)"),
            strict=True,
        ):
            axes.set(xlabel=text, ylim=(len(lines) - 0.5, -0.5))
            for line in lines.line[::2]:
                axes.axhspan(line - 0.5, line + 0.5, color="0.95", zorder=0)
            if name != "recovery_rate" and table[name].notna().any():
                axes.set(xscale="log")
                plain_log(axes.xaxis, most=4)
        panels["recovery_rate"].set(xlim=(-0.05, 1.05))
        names = [lettered(problem_name(row), 28) for row in lines.itertuples()]
        panels["nmse_median"].set_yticks(lines.line, names)
        shared_legend(canvas, [panels["seconds"]], columns=4)


def _rule(told_k: bool) -> str:
    if told_k:
        return f"{rule(told_k)} The table also has the built-in methods under the residual stop."
    return f"{rule(told_k)} Each runs until the residual is zero, or down to ‖ε‖."


def _rows(job: Job) -> pd.DataFrame:
    table = read_csv(job.file("comparison.csv"))
    return table.assign(problem=list(map(problem_name, table.itertuples())))


def _figures(spec: dict[str, Any]) -> Iterator[Figure]:
    caption = "The error and the recovery rate cover all trials, and the time is that of the first."
    caption += f" {intervals.NOTE} {_rule(spec['told_k'])}"
    yield Figure("figure_comparison", "All methods side by side", caption, draw)
    measures = ERROR, _RECOVERY._replace(label=f"{_RECOVERY.label}, {stop_name(told_k=True)}")
    results = parameters.Results("Comparison", _rows, measures)
    yield from parameters.figures(spec["varied"], "figure_comparison", results)


EXPERIMENT = Experiment(
    tables.jobs,
    (Table("comparison", view, display, "All methods in numbers"),),
    _figures,
    lambda study: {"told_k": has_own_methods(study), "varied": parameters.varied(study)},
    for_own_work=True,
)
