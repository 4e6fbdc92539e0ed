"""Compile the kernels once, rather than in each of the first jobs at the same time."""

from ompsr._pipeline.job import Job
from ompsr._pipeline.measure import warm_up


def run(job: Job) -> None:
    warm_up("fast", 1, large=False)
    job.save("compiled")
