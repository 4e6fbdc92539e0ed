"""report.html: one self-contained page, made from the CSV files and figures alone."""

import base64
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ompsr._pipeline.config.catalog import PAPER, title
from ompsr._pipeline.experiments.base import Experiment, load
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.experiments.tables import paper_runs
from ompsr._pipeline.job import Job
from ompsr._pipeline.paper.verdicts import VERDICTS
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.failures import failures
from ompsr._pipeline.render.labels import METHODS, STOPS, figures, note, span, value
from ompsr._pipeline.render.left_out import made, omissions
from ompsr._pipeline.report.answer import answer, details, main_claims, what_it_lacks

DATA = "page.html.jinja"
_ROW = ["table", "dataset", "noise", "method", "stop"]
_QUANTITIES = {
    "iterations": "Iterations",
    "found": "True atoms found",
    "nmse": "Error in x (NMSE)",
    "residual": "Residual ‖r‖/‖y‖",
}
_VERDICT_WORDS = {
    "exact": "equal to the printed digits",
    "consistent": "within our trials",
    "differs": "differs",
    "impossible": "impossible: more atoms than measurements",
    "not-compared": "no verdict",
}
# What the report shows of the config; none of these can hold a path.
_SHOWN = (
    *("data", "seed", "experiments", "methods", "fast_only", "noise_levels", "snr_db"),
    *("oracle_cap", "block_sizes", "time_limit", "method_time_limits", "trials"),
)


def report_spec(study: Study, experiments: dict[str, Experiment]) -> dict[str, Any]:
    return {
        "experiments": {name: experiment.spec(study) for name, experiment in experiments.items()},
        "own_work": bool(study.own or study.own_methods or "sweeps" in experiments),
        "settings": {
            key: json.dumps(value, ensure_ascii=False).replace('"', "")
            for key, value in study.config.model_dump(include=set(_SHOWN)).items()
            if value is not None or key == "time_limit"
        },
    }


def run(job: Job) -> None:
    tables = {path.stem: read_csv(path) for path in job.inputs if path.suffix == ".csv"}
    cells, runs, shown = tables["replication"], made(tables["runs"]), job.spec
    lead, rest = list[Any](), list[Any]()
    own_only = shown["own_work"] and not paper_runs(tables["runs"]).dataset.isin(PAPER).any()
    for name, spec in shown["experiments"].items():
        first = own_only or (shown["own_work"] and load(name).for_own_work)
        (lead if first else rest).extend(_sections(load(name), spec, tables, job))
    stand_ins = bool((runs.source == "stand-in").any() and not (runs.source == "authors").any())
    free, claims = cells[~cells.fixed_by_stop], tables["claims"]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string(Path(__file__).with_name(DATA).read_text("utf-8")).render(
        lead=lead,
        rest=rest,
        own_only=own_only,
        answer=answer(claims),
        main_claims=list(main_claims(claims).itertuples()),
        details=details(cells, claims, stand_ins),
        failures=failures(runs),
        lacking=" ".join(what_it_lacks(runs, paper_runs(runs), stand_ins)),
        omissions=omissions(tables["runs"]),
        compared=bool(cells.ours.notna().any()),
        stand_ins=stand_ins,
        disturbed=int(runs.disturbed.eq(True).sum()),
        timed=int(runs.seconds.notna().sum()),
        counts={verdict: int((free.verdict == verdict).sum()) for verdict in VERDICTS},
        verdict_words=_VERDICT_WORDS,
        fixed=int(cells.fixed_by_stop.sum()),
        tested=int((cells.chance > 0).sum()),
        by_chance=cells.chance.sum(),
        differing=_cells(cells[cells.verdict == "differs"]),
        comparison=_comparison(cells, tables["time_ratios"]),
        claims=list(claims.itertuples()),
        findings=list(tables["findings"].itertuples()) if "findings" in tables else [],
        machines=tables["provenance"].to_dict("records"),
        settings=shown["settings"],
    )
    job.file("report.html").write_text(page, encoding="utf-8")


def _sections(
    experiment: Experiment, spec: Any, tables: dict[str, pd.DataFrame], job: Job
) -> Iterator[dict[str, Any]]:
    """One for each figure, and for each table that has rows."""
    for name, heading, caption, _ in experiment.figures(spec):
        picture = base64.b64encode(job.file(f"{name}.png").read_bytes()).decode()
        yield {"id": name, "heading": heading, "caption": caption, "picture": picture}
    for name, _, display, heading, _ in experiment.tables:
        if display and len(tables[name]):
            yield {"id": name, "heading": heading or name, "display": display(tables[name])}


def _cells(cells: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        cell._asdict()
        | {
            "row": f"{METHODS[cell.method]}, {STOPS[cell.stop]}",
            "name": title(cell.dataset) + (f", ‖ε‖ = {cell.noise:g}" if cell.noise else ""),
            "published": "<" * cell.upper_bound + f"{cell.published:g}",
            "ours": value(cell.quantity, cell.ours),
            "quantity_name": _QUANTITIES[cell.quantity],
            "range": span(cell.quantity, cell.low, cell.high) if cell.reached else "",
            "remark": _remark(cell),
            "ending": "" if pd.isna(cell.status) else note(cell.status),
        }
        for cell in cells.itertuples()
    ]


def _remark(cell: Any) -> str:
    """The verdict on a cell, with its grounds."""
    if cell.fixed_by_stop:
        return "fixed by the stopping rule"
    words = _VERDICT_WORDS[cell.verdict]
    if cell.verdict == "not-compared" and cell.stand_in and pd.notna(cell.share_as_extreme):
        words += " (another signal)"
    if cell.verdict == "impossible" or cell.trials < 2:
        return words
    if cell.upper_bound:
        recovered = round(cell.recovery_rate * cell.trials)
        return f"{words}; {recovered} of {cell.trials} trials recover x"
    if cell.reached:
        words += f"; trials give {span(cell.quantity, cell.low, cell.high)}"
    if pd.notna(cell.share_as_extreme):
        words += f"; {100 * cell.share_as_extreme:.3g}% are as extreme as the paper"
    return words


def _comparison(cells: pd.DataFrame, ratios: pd.DataFrame) -> dict[int, list[dict[str, Any]]]:
    """The paper's rows that were run, by table, each with its three cells and its time ratio."""
    tables: dict[int, list[dict[str, Any]]] = {}
    times = ratios.set_index(_ROW)
    for key, group in cells.groupby(_ROW, sort=False):
        ratio = times.loc[key]
        ours = "disturbed†" if ratio.disturbed else figures(ratio.ours)
        if group.ours.notna().any():
            row = {"cells": _cells(group), "times": (figures(ratio.published), ours)}
            tables.setdefault(key[0], []).append(row)
    return tables
