"""One call of Snakemake: its settings and plan, and what it says at its start and end."""

import logging
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ompsr._errors import UserError
from ompsr._machine import MEMORY_VARIABLE, usable_cpus, usable_memory
from ompsr._pipeline import notices
from ompsr._pipeline.config.loading import load_config
from ompsr._pipeline.data.fetch import MIRROR_VARIABLE
from ompsr._pipeline.interpreter import require_the_same_python, tell_the_jobs
from ompsr._pipeline.plan import Plan
from ompsr._pipeline.progress import Progress
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.solve import forget_calm_rows
from ompsr._pipeline.runner.speeds import TYPICAL, measure
from ompsr._pipeline.snakemake_internals import Snakemake, also_archive, follow_receipts, stop
from ompsr._solvers import native

# A run of fewer seconds than this starts without a measurement of the machine.
_WORTH_MEASURING = 30.0


class Session:
    def __init__(self, workflow: Any, overrides: Mapping[str, Any], home: Path) -> None:
        """``home`` is the Snakefile's folder. With --directory, the working one comes first."""
        if not logging.getLogger("ompsr").handlers:
            logging.getLogger("ompsr").addHandler(logging.StreamHandler())
        self._snakemake = snakemake = Snakemake(workflow)
        self.cores = snakemake.cores()
        file = Path("config.yaml")
        if snakemake.is_module() or not file.exists():
            file = home / file
        with _plain_errors():
            if snakemake.has_prefix():
                raise UserError(
                    "A module's `prefix` is not supported; set `results_dir` in its config."
                )
            config = load_config(file, overrides, snakemake.config_files(), sys.argv)
            os.environ[MEMORY_VARIABLE] = str(config.memory_gb).removeprefix("auto")
            self.plan = Plan(config, home, self._free_mb)
            if snakemake.uses_conda():
                require_the_same_python(home / "envs" / "environment.yaml")
        follow_receipts()
        also_archive(lambda: [file, *_others_of_the_workflow(home), *self.plan.own_files()])
        self._progress: Progress | None = None
        self._folder = Path(self.plan.config.results_dir)
        tell_the_jobs(snakemake.uses_conda())
        os.environ[MIRROR_VARIABLE] = self.plan.config.mirror or ""

    @property
    def is_local(self) -> bool:
        """This is known only once the rules are read, so ask within a function of wildcards."""
        return self._snakemake.is_local()

    def _free_mb(self) -> float:
        """A cluster gives each job what it asks for."""
        return usable_memory() / 1e6 if self.is_local else math.inf

    def offer(self, resource: str, amount: int) -> None:
        self._snakemake.offer(resource, amount)

    def default_resource(self, name: str, wildcards: Any, **facts: Any) -> str:
        return self._snakemake.default_resource(name, wildcards, **facts)

    def before_the_first_job(self) -> None:
        snakemake, plan = self._snakemake, self.plan
        if not (jobs := snakemake.jobs()):
            return
        planned_jobs = {
            job.number: plan.job(job.rule, job.wildcards) if job.rule in plan else PlannedJob()
            for job in jobs
            if job.is_due
        }
        if snakemake.forces("solve"):
            for name in plan.disturbed:
                forget_calm_rows(plan.study.record(name))
        to_do = list(planned_jobs.values())
        speeds = TYPICAL
        if self.is_local:
            with _plain_errors(snakemake.unlock):
                notices.require_room(to_do, self._folder)
            snakemake.stop_polling()
            if notices.length(to_do, TYPICAL) > _WORTH_MEASURING:
                speeds = measure(min(self.cores, usable_cpus()))
        elif any(path.stem in sys.stdlib_module_names for path in Path().glob("*.py")):
            # A node starts `python -m snakemake` in this folder, which would import that file.
            os.environ["PYTHONSAFEPATH"] = "1"
        if any(job.rule == "collect" for job in jobs):
            print(notices.omitted(plan.study.left_out.values()), end="", file=sys.stderr)
        if absence := native.absence():
            print(absence, file=sys.stderr)
        print(notices.opening(to_do, speeds), file=sys.stderr)
        if screen := snakemake.screen():
            shares = {
                job: notices.share_of_the_run(planned, speeds)
                for job, planned in planned_jobs.items()
            }
            self._progress = Progress(shares, sys.stderr)
            screen.filters.insert(0, self._progress)

    def end_progress(self) -> None:
        if self._progress is not None:
            self._progress.end()

    def after_the_last_job(self) -> None:
        self.end_progress()
        made = [path for job in self._snakemake.jobs() for path in job.outputs]
        print(notices.closing(self._folder, made, sys.argv), file=sys.stderr)


def _others_of_the_workflow(home: Path) -> list[Path]:
    """Its profiles, presets and captions, which no rule has as an input."""
    return [*home.glob("profiles/**/*"), *home.glob("workflow/**/*")]


@contextmanager
def _plain_errors(clean_up: Callable[[], None] | None = None) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        if clean_up is not None:
            clean_up()
        stop(str(error))
