"""The settings, the plan, and what all rules share."""

import os
import sys
from pathlib import Path

try:
    from ompsr._errors import UserError
    from ompsr._machine import usable_memory
    from ompsr._pipeline.benchmark.cases import installed
    from ompsr._pipeline.config_file import load_config
    from ompsr._pipeline.costs import BASE_MB
    from ompsr._pipeline.plan import Plan, files, order
    from ompsr._pipeline.steps.fetch import MIRROR_VARIABLE
except ModuleNotFoundError as error:
    sys.exit(f"{error}: run `make results`, or install ompsr beside Snakemake.")

try:
    SETTINGS = load_config(Path("config.yaml"), config)
    PLAN = Plan(SETTINGS)
except UserError as error:
    print(error, file=sys.stderr, flush=True)
    os._exit(1)  # Snakemake would add a traceback to any exception

OUT = SETTINGS.results_dir
CONDA = "../../envs/environment.yaml"
OWN_NODE = "--exclusive"

# Jobs use Snakemake's own Python, even where its environment is not active. They go through
# `shell`, as `script` does not quote that interpreter's path.
SEARCH_PATH = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
os.environ.update({"PATH": SEARCH_PATH, MIRROR_VARIABLE: SETTINGS.mirror or ""})
STEP = (
    "python -m ompsr._pipeline {params.order:q} --log {log:q} --threads {threads}"
    " --input {input:q} --output {output:q}"
)


def results(*names):
    return [f"{OUT}/{name}" for name in names]


def figure(name):
    return results(f"{name}.png", f"{name}.pdf")


def told(step, spec=None):
    """A function, since Snakemake would take the braces of plain JSON for wildcards."""
    return lambda wildcards: order(step, spec)


def planned(wildcards):
    return PLAN.solves[wildcards.name]


def benchmarked(wildcards):
    return PLAN.benchmarks[wildcards.name]


def remedy(job):
    if job.resources.mem_mb <= 2 * BASE_MB:
        return "Close other programs, or use a larger machine."
    if job.rule.name == "benchmark_case":
        return "To leave it out, set `benchmark_size: quick` in config.yaml."
    if job.rule.name != "solve":
        return "Lower `trials` or `phase` in config.yaml."
    task = planned(job.wildcards).task
    key = "scaling" if task.experiment == "scaling" else "datasets"
    key = "own_data" if task.problem.source == "own" else key
    return f"To leave it out, take {task.problem.dataset!r} out of `{key}` in config.yaml."


def refuse_jobs_that_cannot_fit():
    free = usable_memory() / 1e6
    jobs = workflow.dag.needrun_jobs() if workflow.local_exec else []
    job = max(jobs, key=lambda job: job.resources.get("mem_mb", 0), default=None)
    if job and job.resources.get("mem_mb", 0) > free:
        sys.exit(
            f"Nothing was run: {job.output[0]} needs {job.resources.mem_mb / 1e3:.1f} GB of "
            f"memory, and {free / 1e3:.1f} GB are free. {remedy(job)}"
        )


def say_where_the_results_are():
    made = {Path(path).name for job in workflow.dag.jobs for path in job.output}
    pages = " and ".join(name for name in ("report.html", "benchmark.csv") if name in made)
    print(f"\nThe results are in {OUT}/" + (f"; start with {pages}." if pages else ""), file=sys.stderr)
