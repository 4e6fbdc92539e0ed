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
from ompsr._pipeline.reruns import follow_receipts, if_snakemake_allows
from ompsr._pipeline.runner.speeds import TYPICAL, measure
from ompsr._pipeline.runner.step import Step

# A run of fewer seconds than this starts without a measurement of the machine.
_WORTH_MEASURING = 30.0


class Session:
    def __init__(self, workflow: Any, overrides: Mapping[str, Any], home: Path) -> None:
        """``home`` is the Snakefile's folder. With --directory, the working one comes first."""
        if not logging.getLogger("ompsr").handlers:
            logging.getLogger("ompsr").addHandler(logging.StreamHandler())
        self._workflow, file = workflow, Path("config.yaml")
        self.cores, self.is_local, is_main, prefix, conda = 1, True, True, None, False
        with if_snakemake_allows("the number of cores is not known, so each job gets one"):
            self.cores = workflow.resource_settings.cores or 1
        with if_snakemake_allows("the run is taken to be local, without conda or a prefix"):
            self.is_local = bool(workflow.local_exec and not workflow.remote_exec)
            conda = "conda" in map(str, workflow.deployment_settings.deployment_method)
            is_main = workflow.modifier.is_main_snakefile()
            prefix = workflow.modifier.path_modifier and workflow.modifier.path_modifier.prefix
        with _plain_errors():
            if prefix:
                raise UserError(
                    "A module's `prefix` is not supported; set `results_dir` in its config."
                )
            config = load_config(file if file.exists() and is_main else home / file, overrides)
            os.environ[MEMORY_VARIABLE] = str(config.memory_gb).removeprefix("auto")
            # A cluster gives each job what it asks for.
            self.plan = Plan(config, home, usable_memory() / 1e6 if self.is_local else math.inf)
        follow_receipts()
        self._progress: Progress | None = None
        self._folder = Path(self.plan.config.results_dir)
        tell_the_jobs(conda)
        os.environ[MIRROR_VARIABLE] = self.plan.config.mirror or ""

    @if_snakemake_allows("under --jobs, a timed job may not run alone")
    def offer(self, resource: str, amount: int) -> None:
        self._workflow.register_resource(resource, amount)

    @if_snakemake_allows("there is no check of memory, and Snakemake shows its own progress")
    def before_the_first_job(self) -> None:
        workflow, plan = self._workflow, self.plan
        steps = {
            job.jobid: plan.step(job.rule.name, job.wildcards) if job.rule.name in plan else Step()
            for job in workflow.dag.needrun_jobs()
        }
        to_do, speeds = list(steps.values()), TYPICAL
        if self.is_local:
            with _plain_errors(workflow.persistence):
                notices.require_room(to_do, self._folder)
            _stop_polling(workflow)
            if notices.length(to_do, TYPICAL) > _WORTH_MEASURING:
                speeds = measure(min(self.cores, usable_cpus()))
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

    @if_snakemake_allows("there is no closing summary")
    def after_the_last_job(self) -> None:
        self.end_progress()
        made = [path for job in self._workflow.dag.jobs for path in job.output]
        print(notices.closing(self._folder, made, sys.argv), file=sys.stderr)


@if_snakemake_allows("its scheduler may disturb the timed jobs")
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
