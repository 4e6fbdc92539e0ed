"""One call of Snakemake: its settings and plan, and what it says at its start and end."""

import logging
import math
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ompsr._errors import UserError
from ompsr._machine import MEMORY_VARIABLE, usable_cpus, usable_memory
from ompsr._pipeline import notices
from ompsr._pipeline.config.loading import load_config
from ompsr._pipeline.data.fetch import MIRROR_VARIABLE
from ompsr._pipeline.interpreter import tell_the_jobs
from ompsr._pipeline.plan import Plan
from ompsr._pipeline.progress import Progress
from ompsr._pipeline.reruns import follow_receipts
from ompsr._pipeline.runner.speeds import TYPICAL, measure
from ompsr._pipeline.runner.step import Step

# A run of fewer seconds than this starts without a measurement of the machine.
_WORTH_MEASURING = 30.0


class Session:
    def __init__(self, workflow: Any, overrides: Mapping[str, Any], home: Path) -> None:
        """``home`` is the Snakefile's folder. With --directory, the working one comes first."""
        self._workflow, file = workflow, Path("config.yaml")
        if not (file.exists() and workflow.modifier.is_main_snakefile()):
            file = home / file
        if not logging.getLogger("ompsr").handlers:
            logging.getLogger("ompsr").addHandler(logging.StreamHandler())
        with _plain_errors():
            _refuse_what_cannot_work(workflow)
            config = load_config(file, overrides)
            os.environ[MEMORY_VARIABLE] = str(config.memory_gb).removeprefix("auto")
            # A cluster gives each job what it asks for.
            free_mb = usable_memory() / 1e6 if _is_local(workflow) else math.inf
            self.plan = Plan(config, home, free_mb)
        follow_receipts()
        self._progress: Progress | None = None
        self._folder = Path(self.plan.config.results_dir)
        tell_the_jobs(conda="conda" in map(str, workflow.deployment_settings.deployment_method))
        os.environ[MIRROR_VARIABLE] = self.plan.config.mirror or ""

    def before_the_first_job(self) -> None:
        workflow, plan = self._workflow, self.plan
        steps = {
            job.jobid: plan.step(job.rule.name, job.wildcards) if job.rule.name in plan else Step()
            for job in workflow.dag.needrun_jobs()
        }
        to_do, speeds = list(steps.values()), TYPICAL
        if _is_local(workflow):
            with _plain_errors(workflow.persistence):
                notices.require_room(to_do, self._folder)
            _stop_polling(workflow)
            if notices.length(to_do, TYPICAL) > _WORTH_MEASURING:
                speeds = measure(min(workflow.resource_settings.cores or 1, usable_cpus()))
        if any(str(job.rule.name).endswith("collect") for job in workflow.dag.jobs):
            print(notices.omitted(plan.study.left_out.values()), end="", file=sys.stderr)
        print(notices.opening(to_do, speeds), file=sys.stderr)
        if not _asks_for_verbosity(workflow.output_settings):
            shares = {job: notices.share_of_the_run(step, speeds) for job, step in steps.items()}
            for handler in logging.getLogger("snakemake.logging").handlers:
                if handler.name == "DefaultStreamHandler":
                    self._progress = Progress(shares, sys.stderr)
                    handler.filters.insert(0, self._progress)

    def end_progress(self) -> None:
        if self._progress is not None:
            self._progress.end()

    def after_the_last_job(self) -> None:
        self.end_progress()
        made = [path for job in self._workflow.dag.jobs for path in job.output]
        print(notices.closing(self._folder, made, sys.argv), file=sys.stderr)


def _is_local(workflow: Any) -> bool:
    return bool(workflow.local_exec and not workflow.remote_exec)


def _stop_polling(workflow: Any) -> None:
    """Drop Snakemake's default limit of 100 jobs a second, which no local run comes near.

    For that limit, each job that ends adds one more wake-up a second for the rest of the run.
    After a hundred jobs, those take a quarter of a CPU from the jobs that are being timed.
    """
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if limit and limit.max_jobs / limit.timespan >= 100:
        workflow.scheduler.job_rate_limiter = None


def _asks_for_verbosity(settings: Any) -> bool:
    """Whether the user has chosen what Snakemake prints. The default profile's choice is ours."""
    quiet = {str(kind) for kind in settings.quiet or ()}
    chosen = settings.verbose or settings.printshellcmds or settings.debug_dag
    return bool(chosen or quiet not in (set(), {"host", "reason"}))


@contextmanager
def _plain_errors(lock: Any = None) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        print(error, file=sys.stderr, flush=True)
        if lock is not None:
            lock.unlock()
        os._exit(1)  # Snakemake would add a traceback to any exception


def _refuse_what_cannot_work(workflow: Any) -> None:
    if workflow.modifier.path_modifier and workflow.modifier.path_modifier.prefix:
        raise UserError("A module's `prefix` is not supported; set `results_dir` in its config.")
