"""Build a task's problems and run its methods."""

from collections.abc import Iterator

from ompsr._pipeline.data.problems import draws
from ompsr._pipeline.job import Job
from ompsr._pipeline.runner.measure import Row, measure, warm_up
from ompsr._pipeline.runner.provenance import provenance
from ompsr._pipeline.runner.tasks import Task


def compile_kernels(job: Job) -> None:
    """Once, rather than in each of the first jobs at the same time."""
    warm_up("fast", 1, large=False)
    job.save("compiled")


def run(job: Job) -> None:
    rows = list(task_rows(Task.model_validate(job.spec), job.threads))
    job.save({"rows": rows, "provenance": provenance(job.threads)})


def task_rows(task: Task, threads: int) -> Iterator[Row]:
    for names, build in draws(task.problem, range(*task.trials), threads):
        instance = build()
        for run in task.runs:
            label = f"{names['dataset']}, noise {instance.noise:g}, {run.method} ×{run.block_size}"
            for row in measure(instance, run, task.oracle_cap, task.timed, label):
                if row["stop"] in task.stops:
                    yield {"experiment": task.experiment} | names | row
