"""Gather the jobs' records into runs.csv, stopped.csv and provenance.csv."""

import json
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import parameter_column, write_csv
from ompsr._pipeline.runner.solve_specs import PAPER_STOPS, Row

COLUMNS = (
    *("experiment", "dataset", "source", "N", "d", "k", "seed", "noise", "method", "block_size"),
    *("stop", "iterations", "found", "nmse", "residual", "seconds", "status", "matrix", "trial"),
    *("repeats", "threads", "same_atoms", "weak_condition", "strong_condition"),
    *("disturbed", "snr_db", "error", "memory_gb", "psnr", "ssim"),
)
_SAME_PATH = ("dataset", "source", "N", "d", "k", "noise", "snr_db", "block_size")
STOPPED = ("experiment", *_SAME_PATH, "stopped", "iterations", "method", "seconds", "disturbed")


def run(job: Job) -> None:
    """The spec lists each solve by its name, or by its blank rows if it was left out."""
    records = [json.loads(path.read_bytes()) for path in job.inputs]
    solved = (record["rows"] for record in records)
    rows = [row for each in job.spec for row in (next(solved) if isinstance(each, str) else each)]
    paths = defaultdict(list)  # the timed rows of built-in methods that must select alike
    for row in rows:
        if "support" in row and row["stop"] in PAPER_STOPS:
            row |= conditions(row)
            paths[tuple(row[key] for key in _SAME_PATH)].append(row)
    for group in paths.values():
        _compare_atoms(group)
    parameters = pd.DataFrame(map(_parameters, rows), dtype=object)
    write_csv(pd.DataFrame(rows, columns=COLUMNS).join(parameters), job.file("runs.csv"))
    stopped = [row for group in paths.values() for row in same_iteration(group)]
    write_csv(pd.DataFrame(stopped, columns=STOPPED), job.file("stopped.csv"))
    timed = [record for record in records if "disturbed" in record["rows"][0]]
    setups = pd.DataFrame([record["provenance"] for record in timed or records])
    setups = (
        setups.value_counts(sort=False).reset_index(name="jobs")
        if records
        else pd.DataFrame(columns=["jobs"])
    )
    added = [column for column in setups if column == "int8_kernel"]  # after the released ones
    write_csv(setups[[*setups.columns.drop(added), *added]], job.file("provenance.csv"))


def _parameters(row: Row) -> dict[str, str]:
    """An own method's, as text."""
    return {
        parameter_column(key): value if isinstance(value, str) else json.dumps(value)
        for key, value in row.get("params", {}).items()
    }


def _compare_atoms(group: list[Row]) -> None:
    """Compare atoms with those of `fast`, or else of the method that got furthest."""
    for row in group:
        peers = [other for other in group if other["stop"] == row["stop"]]
        model = max(peers, key=lambda other: (other["method"] == "fast", len(other["support"])))
        if model["method"] == "fast" or len(peers) > 1:
            pair = row["support"], model["support"]
            reach = (
                min(map(len, pair)) if "time-limit" in {row["status"], model["status"]} else None
            )
            row["same_atoms"] = pair[0][:reach] == pair[1][:reach]


def same_iteration(group: list[Row]) -> Iterator[Row]:
    """Give every method's time to the iteration at which a time limit stopped a run."""
    furthest = {
        (r["experiment"], r["method"]): r for r in sorted(group, key=lambda r: len(r["clock"]))
    }
    for cut in furthest.values():
        if not any(r["status"] == "time-limit" and r["clock"] == cut["clock"] for r in group):
            continue
        count = len(cut["clock"])
        for row in furthest.values():
            if row["experiment"] == cut["experiment"] and len(row["clock"]) >= count:
                yield row | {
                    "stopped": cut["method"],
                    "iterations": count,
                    "seconds": row["clock"][count - 1],
                }


def conditions(row: Row) -> Row:
    """Tell whether ρ < 1 and ρ_c < 1 held while true atoms were left, read off the selections."""
    weak = strong = True
    left, c = row["k"], row["block_size"]
    for block in np.split(row["hits"], range(c, len(row["hits"]), c)):
        if left and len(block):
            weak &= bool(block[0])
            strong &= bool(block.sum() == min(len(block), left))
            left -= int(block.sum())
    return {"weak_condition": weak, "strong_condition": strong}
