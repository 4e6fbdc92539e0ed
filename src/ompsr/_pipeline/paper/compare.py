"""Compare the runs with the paper, cell by cell and claim by claim."""

import re

from ompsr._pipeline.job import Job
from ompsr._pipeline.paper import printed_and_ours
from ompsr._pipeline.paper.claims import claims
from ompsr._pipeline.paper.short_tables import short_table
from ompsr._pipeline.paper.verdicts import compare
from ompsr._pipeline.render.csv_files import read_csv, write_csv
from ompsr._pipeline.render.latex import write_fragments
from ompsr._pipeline.render.left_out import made


def run(job: Job) -> None:
    tables = {path.stem: read_csv(path) for path in job.inputs}
    runs, stopped = tables["runs"], tables["stopped"]
    for number in 3, 4, 5:
        write_csv(short_table(number, runs, stopped), job.file(f"table{number}.csv"))
    cells, ratios = compare(runs, stopped)
    write_csv(cells, job.file("replication.csv"))
    write_csv(ratios, job.file("time_ratios.csv"))
    checks = tables.get("theorems"), tables.get("findings")
    write_csv(claims(made(runs), stopped, *checks), job.file("claims.csv"))
    beside = printed_and_ours.rows_by_table(cells, ratios)
    for path in job.outputs:  # rule files from before 0.5 name no fragments
        if named := re.fullmatch(r"table(\d)_printed_and_ours.tex", path.name):
            display = printed_and_ours.display(number := int(named[1]), beside.get(number, []))
            write_fragments([display], f"The paper's Table {number}, printed and ours", path)
