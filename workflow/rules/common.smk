"""The settings, the plan, and what all rules share."""

import os
import sys
from pathlib import Path

try:
    from ompsr._errors import UserError
    from ompsr._machine import usable_memory
    from ompsr._pipeline.config.loading import load_config
    from ompsr._pipeline.plan import Plan, order
    from ompsr._pipeline.data.fetch import MIRROR_VARIABLE
except ModuleNotFoundError as error:
    sys.exit(f"{error}: run `make results`, or install ompsr beside Snakemake.")

try:
    SETTINGS = load_config(Path("config.yaml"), config)
    PLAN = Plan(SETTINGS)
except UserError as error:
    print(error, file=sys.stderr, flush=True)
    os._exit(1)  # Snakemake would add a traceback to any exception

OUT = SETTINGS.results_dir

# Jobs use Snakemake's own Python, even where its environment is not active. They go through
# `shell`, as `script` does not quote that interpreter's path.
SEARCH_PATH = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
os.environ.update({"PATH": SEARCH_PATH, MIRROR_VARIABLE: SETTINGS.mirror or ""})
STEP = (
    "python -m ompsr._pipeline {params.order:q} --log {log:q} --threads {threads}"
    " --input {input:q} --output {output:q}"
)


def told(planned, ask):
    """One fact of a rule's step, as the function of the wildcards that Snakemake wants."""
    return lambda wildcards: ask(planned.step(wildcards))


def log_file(title, planned):
    return f"{OUT}/logs/{title}{'' if '' in planned.steps else '-{name}'}.log"


def refuse_jobs_that_cannot_fit():
    free = usable_memory() / 1e6
    jobs = workflow.dag.needrun_jobs() if workflow.local_exec else []
    job = max(jobs, key=lambda job: job.resources.get("mem_mb", 0), default=None)
    if job and job.resources.get("mem_mb", 0) > free:
        sys.exit(
            f"Nothing was run: {job.output[0]} needs {job.resources.mem_mb / 1e3:.1f} GB of "
            f"memory, and {free / 1e3:.1f} GB are free. "
            + PLAN.rules[job.rule.name].step(job.wildcards).remedy
        )


def say_where_the_results_are():
    made = {Path(path).name for job in workflow.dag.jobs for path in job.output}
    pages = " and ".join(name for name in ("report.html", "benchmark.csv") if name in made)
    print(f"\nThe results are in {OUT}/" + (f"; start with {pages}." if pages else ""), file=sys.stderr)
