"""The settings, the plan, and what all rules share."""

import logging
import os
import re
import sys
from contextlib import contextmanager
from pathlib import Path

try:
    from ompsr._errors import UserError
    from ompsr._pipeline import notices
    from ompsr._pipeline.config.loading import load_config
    from ompsr._pipeline.data.fetch import MIRROR_VARIABLE
    from ompsr._pipeline.plan import Plan, order
except ModuleNotFoundError as error:
    sys.exit(f"{error}: run `make results`, or install ompsr beside Snakemake.")


@contextmanager
def plain_errors(locked=False):
    try:
        yield
    except UserError as error:
        print(error, file=sys.stderr, flush=True)
        if locked:
            workflow.persistence.unlock()
        os._exit(1)  # Snakemake would add a traceback to any exception


def refuse_what_cannot_work():
    if "conda" in {str(method) for method in workflow.deployment_settings.deployment_method}:
        raise UserError(
            "--sdm conda is not supported: jobs run in the Python that runs Snakemake. Leave the "
            "option out. For conda, make the environment first, as envs/environment.yaml says."
        )
    if workflow.modifier.path_modifier and workflow.modifier.path_modifier.prefix:
        raise UserError("A module's `prefix` is not supported; set `results_dir` in its config.")


# With --directory, or as a module, the working folder's own files come first.
HOME = Path(str(workflow.current_basedir)).parents[1]
CONFIG = Path("config.yaml")
if not (CONFIG.exists() and workflow.modifier.is_main_snakefile()):
    CONFIG = HOME / CONFIG
if not logging.getLogger("ompsr").handlers:
    logging.getLogger("ompsr").addHandler(logging.StreamHandler())
with plain_errors():
    refuse_what_cannot_work()
    SETTINGS = load_config(CONFIG, config)
    PLAN = Plan(SETTINGS, HOME)

OUT = SETTINGS.results_dir
# Jobs use Snakemake's own Python, whatever its name, even where its environment is not active.
os.environ.update({"OMPSR_PYTHON": sys.executable, MIRROR_VARIABLE: SETTINGS.mirror or ""})
STEP = (
    '"$OMPSR_PYTHON" -m ompsr._pipeline {params.order:q} --log {log:q} --threads {threads}'
    " --rule={resources.role} --input {input:q} --output {output:q}"
)
# Taking every core does not keep a job alone under --jobs; taking all of this resource does.
MACHINE = 10**6
workflow.register_resource("machine", MACHINE)


def told(planned, ask):
    """One fact of a rule's step, as the function of the wildcards that Snakemake wants."""
    return lambda wildcards: ask(planned.step(wildcards))


def inputs(step):
    return [*step.inputs, *map(ancient, step.sources)]


def outputs(planned):
    return [directory(path[:-1]) if path.endswith("/") else path for path in planned.outputs]


def log_file(title, planned):
    return f"{OUT}/logs/{title}{'' if '' in planned.steps else '-{name}'}.log"


def names(planned):
    """A pattern for exactly the names that the rule has a step for."""
    return "|".join(map(re.escape, planned.steps)) or "(?!)"


def threads_of(step):
    return (workflow.resource_settings.cores or 1) if step.alone else 1


def machine_share(step):
    return 0 if not workflow.local_exec else MACHINE if step.alone else 1


def before_the_first_job():
    jobs = [job for job in workflow.dag.needrun_jobs() if job.rule.name in PLAN.rules]
    steps = [PLAN.rules[job.rule.name].step(job.wildcards) for job in jobs]
    if workflow.local_exec and not workflow.remote_exec:
        with plain_errors(locked=True):
            notices.require_room(steps, Path(OUT))
    print(notices.opening(steps), file=sys.stderr)


def after_the_last_job():
    made = [path for job in workflow.dag.jobs for path in job.output]
    print(notices.closing(Path(OUT), made, sys.argv), file=sys.stderr)
