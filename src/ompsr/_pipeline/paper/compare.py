"""Compare the runs with the paper, cell by cell and claim by claim."""

from ompsr._pipeline.job import Job
from ompsr._pipeline.paper.claims import claims
from ompsr._pipeline.paper.verdicts import compare
from ompsr._pipeline.render.csv_files import read_csv, write_csv


def run(job: Job) -> None:
    runs = read_csv(job.file("runs.csv"))
    cells, ratios = compare(runs)
    write_csv(cells, job.file("replication.csv"))
    write_csv(ratios, job.file("time_ratios.csv"))
    write_csv(claims(runs, read_csv(job.file("theorems.csv"))), job.file("claims.csv"))
