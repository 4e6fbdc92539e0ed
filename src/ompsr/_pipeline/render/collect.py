"""Gather all runs into runs.csv, and where they were timed into provenance.csv."""

import json

import numpy as np
import pandas as pd

from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import write_csv
from ompsr._pipeline.runner.measure import Row

COLUMNS = (
    *("experiment", "dataset", "source", "N", "d", "k", "seed", "noise", "method", "block_size"),
    *("stop", "iterations", "found", "nmse", "residual", "seconds", "status", "matrix", "trial"),
    *("repeats", "threads", "same_atoms", "weak_condition", "strong_condition"),
)
_SAME_RUN = ("experiment", "dataset", "d", "k", "noise", "block_size", "stop")


def run(job: Job) -> None:
    rows, machines = [], []
    for path in job.inputs:
        record = json.loads(path.read_bytes())
        if "seconds" in record["rows"][0]:
            machines.append(record["provenance"])
            for row in record["rows"]:
                row |= {"threads": record["provenance"]["threads"]} | conditions(row)
        rows += record["rows"]

    timed = [(tuple(row[key] for key in _SAME_RUN), row) for row in rows if "support" in row]
    fast = {key: row["support"] for key, row in timed if row["method"] == "fast"}
    for key, row in timed:
        reach = len(row["support"]) if row["status"] == "time-limit" else None
        row["same_atoms"] = row["support"] == fast[key][:reach]
    write_csv(pd.DataFrame(rows, columns=COLUMNS), job.file("runs.csv"))
    setups = pd.DataFrame(machines).value_counts(sort=False).reset_index(name="jobs")
    write_csv(setups, job.file("provenance.csv"))


def conditions(row: Row) -> Row:
    """Whether ρ < 1 and ρ_c < 1 held while true atoms were left, read off the selections."""
    weak = strong = True
    left, c = row["k"], row["block_size"]
    for block in np.split(row["hits"], range(c, len(row["hits"]), c)):
        if left and len(block):
            weak &= bool(block[0])
            strong &= bool(block.sum() == min(len(block), left))
            left -= int(block.sum())
    return {"weak_condition": weak, "strong_condition": strong}
