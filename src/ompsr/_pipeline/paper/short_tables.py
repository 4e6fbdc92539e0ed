"""Tables 3 to 5 with just the paper's rows and columns, and the time of ``fast``."""

from typing import Any

import pandas as pd

from ompsr._pipeline.experiments import tables
from ompsr._pipeline.paper.published import published
from ompsr._pipeline.render.labels import METHODS
from ompsr._pipeline.runner.solve_specs import PAPER_STOPS

_EXPERIMENTS = {3: "images", 4: "graphs", 5: "noise"}


def short_table(number: int, runs: pd.DataFrame, stopped: pd.DataFrame) -> pd.DataFrame:
    """A data set or noise level that the paper lacks gets the three rows that most have there."""
    printed = published()
    rows = []
    whole = tables.paper_rows(runs[runs.experiment == _EXPERIMENTS[number]], stopped)
    for row in whole.to_dict("records"):
        same = printed[(printed.dataset == row["dataset"]) & (printed.noise == row["noise"])]
        stops = set(same.stop[same.method == row["method"]]) or PAPER_STOPS[:2]
        if row["stop"] in stops:
            classical, successive = tables.PAIRS[row["method"]]
            timed = {"seconds": classical, "seconds_sr": successive, "seconds_fast": "fast"}
            times = {name: row[tables.column("seconds", method)] for name, method in timed.items()}
            marks = pd.Series([row[tables.column("disturbed", m)] for m in timed.values()]).dropna()
            row["disturbed"] = bool(marks.any()) if len(marks) else None
            rows.append(row | times | {"note": _remarks(row, [*timed.values()])})
    problem, error = (["noise"], "residual") if number == 5 else (["N", "d"], "nmse")
    columns = ["dataset", *problem, "k", "method", "stop", "iterations", "found", error]
    columns += [
        "seconds",
        "seconds_sr",
        "seconds_fast",
        "note",
        "block_size",
        "status",
        "disturbed",
    ]
    if number == 5:
        columns += ["nmse", "snr_db"]
    return pd.DataFrame(rows, columns=columns)


def _remarks(row: dict[str, Any], methods: list[str]) -> str:
    remarks = ["stand-in signal"] if row["source"] == "stand-in" else []
    remarks.append(tables.remark(row["status"], row["left_out"]))
    if pd.notna(row["snr_db"]):
        remarks.append(f"{row['snr_db']:g} dB")
    for method in methods:
        if pd.notna(row.get(tables.column("stopped", method))):
            remarks.append(f"{METHODS[method]} reached its time limit")
        elif row[tables.column("disturbed", method)] is True:
            remarks.append(f"the time of {METHODS[method]} was disturbed")
    return "; ".join(filter(None, remarks))
