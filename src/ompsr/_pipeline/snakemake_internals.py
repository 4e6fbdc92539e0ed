"""Every use of Snakemake's private parts, which any of its releases may take away.

Most have a fallback, and a warning that says what is lost without it. The check of the receipts has
none: without it a result could be stale, so the run stops.
"""

import logging
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, ParamSpec, TypeVar

from ompsr._pipeline.runner.receipts import Receipt

_P = ParamSpec("_P")
_T = TypeVar("_T")
_log = logging.getLogger(__name__)
# What the use of a private part raises once that has been moved, renamed or given other arguments.
_CHANGED = AttributeError, ImportError, TypeError
TESTED_VERSION = "9.27.2"


def stop(message: str) -> NoReturn:
    print(message, file=sys.stderr, flush=True)
    os._exit(1)  # Snakemake would add a traceback to any exception


@contextmanager
def _or_stop() -> Iterator[None]:
    try:
        yield
    except _CHANGED as error:
        stop(
            "Nothing was run: with this version of Snakemake, ompsr cannot tell which results are "
            f"out of date ({error}). For one that works: pip install snakemake=={TESTED_VERSION}"
        )


def _or_else(default: Any, loss: str) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    def decorate(function: Callable[_P, _T]) -> Callable[_P, _T]:
        @wraps(function)
        def guarded(*arguments: _P.args, **options: _P.kwargs) -> Any:
            try:
                return function(*arguments, **options)
            except _CHANGED as error:
                _warn_once(f"With this version of Snakemake, {loss} ({error}).")
                return default

        return guarded

    return decorate


@cache
def _warn_once(message: str) -> None:
    _log.warning("%s", message)


class SnakemakeJob(NamedTuple):
    number: int
    rule: str
    wildcards: Iterable[str]
    outputs: list[str]
    is_due: bool


class Snakemake:
    """What a session asks of Snakemake's ``workflow`` object."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow

    @_or_else(1, "the number of cores is not known, so each job gets one")
    def cores(self) -> int:
        return self._workflow.resource_settings.cores or 1

    @_or_else(True, "the run is taken to be local")
    def is_local(self) -> bool:
        workflow = self._workflow
        if workflow.remote_exec or not workflow.local_exec:
            return False
        # A dry run has an executor of its own. Of the cluster's, only this setting is left.
        return not (workflow.dryrun and workflow.execution_settings.use_threads)

    @_or_else(False, "the jobs run without conda")
    def uses_conda(self) -> bool:
        return "conda" in map(str, self._workflow.deployment_settings.deployment_method)

    @_or_else([], "a value in a --configfile needs quotes to stay text")
    def config_files(self) -> list[Path]:
        return list(self._workflow.config_settings.configfiles)

    @_or_else(False, "the workflow cannot be used as a module")
    def is_module(self) -> bool:
        return not self._workflow.modifier.is_main_snakefile()

    @_or_else(False, "a module's prefix goes unnoticed")
    def has_prefix(self) -> bool:
        paths = self._workflow.modifier.path_modifier
        return bool(paths and paths.prefix)

    @_or_else(None, "under --jobs, a timed job may not run alone")
    def offer(self, resource: str, amount: int) -> None:
        self._workflow.register_resource(resource, amount)

    @_or_else("", "a default `slurm_extra` is dropped")
    def default_resource(self, name: str, wildcards: Any, **facts: Any) -> str:
        """Evaluate an entry of `default-resources`, which any rule that names it overrides."""
        defaults = self._workflow.resource_settings._parsed_default_resources
        if name not in defaults:
            return ""
        return str(defaults[name].evaluate(wildcards, async_run=None, **facts).value or "")

    @_or_else([], "there is no check of memory, no estimate of the time, and no summary")
    def jobs(self) -> list[SnakemakeJob]:
        dag = self._workflow.dag
        due = set(dag.needrun_jobs())
        return [
            SnakemakeJob(dag.jobid(job), job.rule.name, job.wildcards, list(job.output), job in due)
            for job in dag.jobs
        ]

    @_or_else(False, "a forced solve may keep those of its times that were not disturbed")
    def forces(self, rule: str) -> bool:
        return _forces(self._workflow.dag, rule)

    @_or_else(None, "the folder stays locked; run `snakemake --unlock`")
    def unlock(self) -> None:
        self._workflow.persistence.unlock()

    @_or_else(None, "its scheduler may disturb the timed jobs")
    def stop_polling(self) -> None:
        """Drop Snakemake's default limit of 100 jobs a second, which no local run comes near.

        For that limit, each job that ends adds one more wake-up a second for the rest of the run.
        After a hundred jobs, those take a quarter of a CPU from the jobs that are being timed.
        """
        limit = self._workflow.scheduling_settings.max_jobs_per_timespan
        if limit and limit.max_jobs / limit.timespan >= 100:
            self._workflow.scheduler.job_rate_limiter = None

    @_or_else(None, "it shows its own progress")
    def screen(self) -> logging.Handler | None:
        """Return its handler of the screen, unless the user has chosen what that shows."""
        settings = self._workflow.output_settings
        quiet = {str(kind) for kind in settings.quiet or ()}
        chosen = settings.verbose or settings.printshellcmds or settings.debug_dag
        if chosen or quiet not in (set(), {"host", "reason"}):
            return None
        handlers = logging.getLogger("snakemake.logging").handlers
        return next((each for each in handlers if each.name == "DefaultStreamHandler"), None)


@_or_else(None, "--archive lacks config.yaml and own methods, unless git knows them")
def also_archive(files: Callable[[], Iterable[Path]]) -> None:
    """Outside git, Snakemake packs only the rules, their inputs and what `configfile:` names."""
    from snakemake.dag import DAG

    sources = DAG.get_sources
    DAG.get_sources = lambda dag: {*sources(dag), *(str(f) for f in files() if f.is_file())}


@cache
@_or_stop()
def follow_receipts() -> None:
    """Have Snakemake go by the jobs' receipts when it decides what to run.

    By itself, it takes any output for up to date of which .snakemake/ has no record, and any output
    for outdated that has another run's record, or that a copy has left older than its input. It has
    no public hook between finding the jobs and judging them.
    """
    from snakemake.dag import DAG
    from snakemake.jobs import Job

    judge, oldest_output = DAG.update_needrun, Job.output_mintime.fget
    up_to_date: set[Any] = set()

    async def review_and_judge(dag: Any, *arguments: Any, **options: Any) -> Any:
        if not hasattr(dag, "ompsr_reviewed"):
            dag.ompsr_reviewed = True
            up_to_date.update(_review(dag))
        return await judge(dag, *arguments, **options)

    async def date_of_outputs(job: Any) -> Any:
        """No input is newer than the outputs of a job whose receipt holds."""
        return math.inf if job in up_to_date else await oldest_output(job)

    DAG.update_needrun = review_and_judge
    Job.output_mintime = property(date_of_outputs)


@_or_stop()
def _review(dag: Any) -> list[Any]:
    """Force each job whose receipt does not hold, and return the jobs whose receipts do."""
    if not dag.workflow.is_main_process:
        return []
    up_to_date = []
    unknown = False
    forces_solve = _forces(dag, "solve")
    for job in (job for level in dag.toposorted() for job in level):
        instructions = next(filter(Receipt.named_in, job.params), "")
        receipt = Receipt.named_in(instructions)
        if receipt is None or not any(map(os.path.exists, job.output)):
            continue
        if forces_solve and job.rule.name.endswith("retime"):  # a solve under another name
            dag.forcefiles.update(job.output)
        elif reason := receipt.reason_to_rerun(instructions, [*job.input, *job.output]):
            dag.forcefiles.update(job.output)
            _explain(dag, job, reason)
            unknown |= receipt.read() is None
        else:
            _forget_other_runs(job, dag.workflow.persistence)
            up_to_date.append(job)
    if unknown:
        _log.warning(
            "Some results do not say which settings and code made them, as those of ompsr 0.3 and "
            "earlier never do. They will be made again."
        )
    return up_to_date


@_or_else(None, "a dry run does not say what has changed")
def _explain(dag: Any, job: Any, text: str) -> None:
    """Give a reason in place of "Forced execution".

    Snakemake's own reason for changed params would advise options that a receipt overrules.
    """
    from snakemake.jobs import Reason

    class Explained(Reason):  # type: ignore[misc]
        def get_names(self) -> Iterator[str]:
            yield text

        def __str__(self) -> str:
            return text

    dag._reason[job] = Explained()


def _forces(dag: Any, rule: str) -> bool:
    """A module may put a prefix before the rule's name."""
    return any(forced.name.endswith(rule) for forced in dag.forcerules)


def _forget_other_runs(job: Any, records: Any) -> None:
    """Snakemake's record of a restored output is that of the file which it replaced."""
    if records.params_changed(job) or any(records.input_changed(job)):
        records.cleanup(job)
