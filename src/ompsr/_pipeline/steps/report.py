"""report.html: one self-contained page, made from the CSV files and figures alone."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ompsr._pipeline.catalog import title
from ompsr._pipeline.frames import read_csv
from ompsr._pipeline.job import Job
from ompsr._pipeline.presentation import DISPLAYS, METHODS, STOPS, error, figures, grouped
from ompsr._pipeline.typeset import Display
from ompsr._pipeline.verdicts import VERDICTS

DATA = "report.html.jinja"
_ROW = ["table", "dataset", "noise", "method", "stop"]


def run(job: Job) -> None:
    tables = {path.stem: read_csv(path) for path in job.inputs if path.suffix == ".csv"}
    cells = tables["replication"]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string(Path(__file__).with_name(DATA).read_text("utf-8")).render(
        counts={verdict: int((cells.verdict == verdict).sum()) for verdict in VERDICTS},
        stand_ins=int(cells.stand_in.sum()),
        differing=list(_cells(cells[cells.verdict == "differs"])),
        comparison=_comparison(cells, tables["time_ratios"]),
        claims=list(tables["claims"].itertuples()),
        findings=list(tables["findings"].itertuples()),
        displays={name: show(tables[name]) for name, show in DISPLAYS.items()},
        spread=_spread(tables["spread"]),
        figures={
            path.stem: base64.b64encode(path.read_bytes()).decode()
            for path in job.inputs
            if path.suffix == ".png"
        },
        machines=tables["provenance"].to_dict("records"),
        settings=job.spec,
    )
    job.file("report.html").write_text(page, encoding="utf-8")


def _value(quantity: str, value: float) -> str:
    return error(value) if quantity in {"nmse", "residual"} or pd.isna(value) else f"{value:g}"


def _range(quantity: str, low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(_value(quantity, end) for end in (low, high)))


def _cells(cells: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        cell._asdict()
        | {
            "row": f"{METHODS[cell.method]}, {STOPS[cell.stop]}",
            "name": title(cell.dataset) + (f", ‖ε‖ = {cell.noise:g}" if cell.noise else ""),
            "published": "<" * cell.upper_bound + f"{cell.published:g}",
            "ours": _value(cell.quantity, cell.ours),
            "range": _range(cell.quantity, cell.low, cell.high) if cell.reached else "",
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


def _spread(spread: pd.DataFrame) -> Display:
    rows = [
        [
            title(r.dataset),
            r.source,
            f"{r.noise:g}",
            str(r.block_size),
            str(r.trials),
            f"{r.recovery_rate:.0%}",
            _value("iterations", r.iterations_median),
            _range("iterations", r.iterations_low, r.iterations_high),
        ]
        for r in spread[spread.stop == "all-found"].itertuples()
    ]
    header = ["Data", "Source", "‖ε‖", "c", "Trials", "Recovered", "Median", "Range"]
    caption = "Iterations until all true atoms are selected, over fresh matrices and noise."
    return Display(caption, header, grouped(rows, 3), 2)
