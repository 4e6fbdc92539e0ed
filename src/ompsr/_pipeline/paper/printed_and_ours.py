"""The paper's printed numbers beside ours, in words: for the report, and as tables for LaTeX."""

from typing import Any

import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.paper.verdicts import MUST_BE_RIGHT
from ompsr._pipeline.render.labels import INFERRED, METHODS, STOPS, figures, note, span, value
from ompsr._pipeline.render.typeset import Display

_ROW = ["table", "dataset", "noise", "method", "stop"]
_QUANTITIES = {
    "iterations": "Iterations",
    "found": "True atoms found",
    "nmse": "Error in x (NMSE)",
    "residual": "Residual ‖r‖/‖y‖",
}
VERDICT_WORDS = {
    "exact": "equal to the printed digits",
    "consistent": "within our trials",
    "one-trial": "equal to our only trial",
    "differs": "differs",
    "impossible": "impossible: more atoms than measurements",
    "not-compared": "no verdict",
}
_MARKS = {"exact": "=", "consistent": "t", "one-trial": "1", "differs": "d", "impossible": "i"}


def shown_verdict(cell: Any) -> str:
    """One trial spans no range, so a number that it matches is named apart."""
    return "one-trial" if cell.verdict == "consistent" and cell.trials == 1 else str(cell.verdict)


def described(cells: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        cell._asdict()
        | {
            "row": f"{METHODS[cell.method]}, {STOPS[cell.stop]}",
            "name": title(cell.dataset) + (f", ‖ε‖ = {cell.noise:g}" if cell.noise else ""),
            "published": ("<" if cell.upper_bound else "") + f"{cell.published:g}",
            "ours": value(cell.quantity, cell.ours),
            "quantity_name": _QUANTITIES[cell.quantity],
            "range": span(cell.quantity, cell.low, cell.high) if cell.reached else "",
            "shown_verdict": shown_verdict(cell),
            "remark": _remark(cell),
            "ending": "" if pd.isna(cell.status) else note(cell.status),
        }
        for cell in cells.itertuples()
    ]


def _remark(cell: Any) -> str:
    """The verdict on a cell, with its grounds."""
    if cell.fixed_by_stop:
        return "fixed by the stopping rule"
    if cell.reason.startswith(MUST_BE_RIGHT):
        return str(cell.reason)
    words = VERDICT_WORDS[shown_verdict(cell)]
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


def rows_by_table(cells: pd.DataFrame, ratios: pd.DataFrame) -> dict[int, list[dict[str, Any]]]:
    """The paper's rows that were run, by table, each with its three cells and its time ratio."""
    tables: dict[int, list[dict[str, Any]]] = {}
    times = ratios.set_index(_ROW)
    for key, group in cells.groupby(_ROW, sort=False):
        ratio = times.loc[key]
        ours = "disturbed†" if ratio.disturbed else figures(ratio.ours)
        if group.ours.notna().any():
            row = {"cells": described(group), "times": (figures(ratio.published), ours)}
            tables.setdefault(key[0], []).append(row)
    return tables


def display(number: int, rows: list[dict[str, Any]]) -> Display:
    """Lay out one table's rows, as ``rows_by_table`` gives them."""
    lines = []
    for row in rows:
        first = row["cells"][0]
        cells = row["cells"]
        name = first["name"] + (" (stand-in signal)" if first["stand_in"] else "")
        ours = [cell["ours"] for cell in cells]
        lines.append([name, first["row"], "paper", *map(_marked, cells), row["times"][0], ""])
        lines.append([name, "", "ours", *ours, row["times"][1], first["ending"]])
    quantities = [cell["quantity_name"] for cell in rows[0]["cells"]] if rows else []
    caption = (
        f"The paper's Table {number}, printed and ours. A mark in brackets is the verdict on a "
        "printed number: equal to ours on the authors' matrix (=), within our trials (t), equal "
        "to our only trial (1), different (d) or impossible (i). The speed-up is the time of OMP "
        f"over that of OMP-SR, or of gOMP over that of BSR. {INFERRED}"
    )
    header = ["Data", "Method and stop", "", *quantities, "Speed-up", "Note"]
    return Display(caption, header, lines, 3, naming=1)


def _marked(cell: dict[str, Any]) -> str:
    mark = None if cell["fixed_by_stop"] else _MARKS.get(cell["shown_verdict"])
    return f"({mark}) {cell['published']}" if mark else str(cell["published"])
