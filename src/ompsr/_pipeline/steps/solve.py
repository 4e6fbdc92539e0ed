"""Build a task's problem and run its methods."""

from collections.abc import Iterator

from ompsr._pipeline.job import Job
from ompsr._pipeline.measure import Row, measure
from ompsr._pipeline.problems import build
from ompsr._pipeline.provenance import provenance
from ompsr._pipeline.specs import Task


def run(job: Job) -> None:
    task = Task.model_validate(job.spec)
    rows = [row for trial in range(*task.trials) for row in trial_rows(task, trial, job.threads)]
    job.save({"rows": rows, "provenance": provenance(job.threads)})


def trial_rows(task: Task, trial: int, threads: int) -> Iterator[Row]:
    problem = task.problem
    instance = build(problem, trial, threads)
    common = {
        "experiment": task.experiment,
        "dataset": problem.dataset,
        "source": problem.source,
        "matrix": problem.matrix_name,
        "seed": problem.seed,
        "trial": trial,
    }
    for method in task.runs:
        label = f"{problem.dataset}, noise {problem.noise:g}, {method.method} ×{method.block_size}"
        for row in measure(instance, method, task.oracle_cap, trial == 0, label):
            yield common | row
