"""report.html: one self-contained page, made from the CSV files and figures alone."""

import base64
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ompsr._pipeline.config.catalog import PAPER
from ompsr._pipeline.experiments import paired
from ompsr._pipeline.experiments.base import Experiment, load
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.experiments.tables import paper_runs
from ompsr._pipeline.job import Job
from ompsr._pipeline.paper.printed_and_ours import (
    VERDICT_WORDS,
    described,
    rows_by_table,
    shown_verdict,
)
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.failures import failures
from ompsr._pipeline.render.labels import FAST, INFERRED
from ompsr._pipeline.render.left_out import made, omissions
from ompsr._pipeline.report import answer

DATA = "page.html.jinja"
# What the report shows of the config; none of these can hold a path.
_SHOWN = (
    *("data", "seed", "experiments", "methods", "fast_only", "noise_levels", "snr_db"),
    *("oracle_cap", "block_sizes", "time_limit", "method_time_limits", "trials"),
)


def report_spec(study: Study, experiments: dict[str, Experiment]) -> dict[str, Any]:
    return {
        "experiments": {name: experiment.spec(study) for name, experiment in experiments.items()},
        "own_work": bool(study.own or study.own_methods or {"sweeps", "imaging"} & {*experiments}),
        "own_methods": bool(study.own_methods),
        "settings": {
            key: json.dumps(value, ensure_ascii=False).replace('"', "")
            for key, value in study.config.model_dump(include=set(_SHOWN)).items()
            if value is not None or key == "time_limit"
        },
    }


def run(job: Job) -> None:
    tables = {path.stem: read_csv(path) for path in job.inputs if path.suffix == ".csv"}
    cells = tables["replication"]
    runs = made(tables["runs"])
    shown = job.spec
    lead, rest = list[Any](), list[Any]()
    has_tables = bool({"tables", "noise"} & set(shown["experiments"]))
    own_only = not (has_tables and paper_runs(tables["runs"]).dataset.isin(PAPER).any())
    for name, spec in shown["experiments"].items():
        first = own_only or (shown["own_work"] and load(name).for_own_work)
        (lead if first else rest).extend(_sections(load(name), spec, tables, job))
    stand_ins = bool((runs.source == "stand-in").any() and not (runs.source == "authors").any())
    claims = tables["claims"].fillna({"where": ""})
    verdicts = Counter(map(shown_verdict, cells[~cells.fixed_by_stop].itertuples()))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string(Path(__file__).with_name(DATA).read_text("utf-8")).render(
        lead=lead,
        rest=rest,
        own_only=own_only,
        own_first=own_only or (shown["own_methods"] and bool(lead)),
        own_findings=paired.sentences(tables["paired"]) if "paired" in tables else [],
        headline=answer.headline(claims),
        errors=answer.errors(tables.get("findings"), cells),
        main_claims=list(answer.main_claims(claims).itertuples()),
        printed_numbers="" if stand_ins else answer.printed_numbers(cells),
        conventions=f"{FAST} {INFERRED}",
        failures=failures(runs),
        lacking=" ".join(answer.what_it_lacks(runs, paper_runs(runs), stand_ins)),
        omissions=omissions(tables["runs"]),
        compared=bool(cells.ours.notna().any()),
        stand_ins=stand_ins,
        disturbed=int(runs.disturbed.eq(True).sum()),
        timed=int(runs.seconds.notna().sum()),
        counts={verdict: verdicts[verdict] for verdict in VERDICT_WORDS},
        verdict_words=VERDICT_WORDS,
        fixed=int(cells.fixed_by_stop.sum()),
        tested=int((cells.chance > 0).sum()),
        by_chance=cells.chance.sum(),
        differing=described(cells[cells.verdict == "differs"]),
        comparison=rows_by_table(cells, tables["time_ratios"]),
        claims=list(claims[claims["where"] != ""].itertuples()),
        questions=list(claims[(claims["where"] == "") & (claims.cases > 0)].itertuples()),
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
    for table in experiment.tables:
        if len(rows := tables[table.name]) and (displays := table.displays(rows)):
            heading = table.heading or table.name
            yield {"id": table.name, "heading": heading, "displays": displays}
