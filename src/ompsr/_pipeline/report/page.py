"""report.html: one self-contained page, made from the CSV files and figures alone."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.experiments import NAMES
from ompsr._pipeline.experiments.base import load
from ompsr._pipeline.job import Job
from ompsr._pipeline.paper.verdicts import VERDICTS
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.labels import METHODS, STOPS, figures, span, value

DATA = "page.html.jinja"
_ROW = ["table", "dataset", "noise", "method", "stop"]


def run(job: Job) -> None:
    tables = {path.stem: read_csv(path) for path in job.inputs if path.suffix == ".csv"}
    chosen = [load(name) for name in NAMES]
    cells = tables["replication"]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string(Path(__file__).with_name(DATA).read_text("utf-8")).render(
        counts={verdict: int((cells.verdict == verdict).sum()) for verdict in VERDICTS},
        stand_ins=int(cells.stand_in.sum()),
        differing=list(_cells(cells[cells.verdict == "differs"])),
        comparison=_comparison(cells, tables["time_ratios"]),
        claims=list(tables["claims"].itertuples()),
        findings=list(tables["findings"].itertuples()),
        displays=[t.display(tables[t.name]) for e in chosen for t in e.tables if t.display],
        figures=[
            (f.caption, base64.b64encode(job.file(f"{f.name}.png").read_bytes()).decode())
            for e in chosen
            for f in e.figures
        ],
        machines=tables["provenance"].to_dict("records"),
        settings=job.spec,
    )
    job.file("report.html").write_text(page, encoding="utf-8")


def _cells(cells: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        cell._asdict()
        | {
            "row": f"{METHODS[cell.method]}, {STOPS[cell.stop]}",
            "name": title(cell.dataset) + (f", ‖ε‖ = {cell.noise:g}" if cell.noise else ""),
            "published": "<" * cell.upper_bound + f"{cell.published:g}",
            "ours": value(cell.quantity, cell.ours),
            "range": span(cell.quantity, cell.low, cell.high) if cell.reached else "",
        }
        for cell in cells.itertuples()
    ]


def _comparison(cells: pd.DataFrame, ratios: pd.DataFrame) -> dict[int, list[dict[str, Any]]]:
    """The paper's rows by table, each with its three cells and its time ratio."""
    tables: dict[int, list[dict[str, Any]]] = {}
    times = ratios.set_index(_ROW)
    for key, group in cells.groupby(_ROW, sort=False):
        ratio = times.loc[key]
        row = {"cells": _cells(group), "times": (figures(ratio.published), figures(ratio.ours))}
        tables.setdefault(key[0], []).append(row)
    return tables
