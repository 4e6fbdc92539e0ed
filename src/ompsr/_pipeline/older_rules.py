"""All that only the rule files of earlier releases call. ``ompsr init`` keeps edited ones.

Those of 0.3 to 0.5 still run. Those of 0.1 and 0.2 cannot, and their user is told how to go on.
The first import config_file.py, which therefore has to stay a module of its own.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

from ompsr._init import refuse_older_rules
from ompsr._pipeline.job import Job
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.receipts import Receipt

_MOVED_FUNCTIONS = {"runner.solve:compile_kernels": "older_rules:compile_kernels"}


def older_names(todays: Mapping[str, Any]) -> dict[str, Any]:
    """Return what an older rule file expects of today's common.smk, whose names are given."""
    plan, resources_of = todays["PLAN"], todays["resources_of"]

    def order(rule: str, function: str, follow_code: bool = True) -> Callable[[Any], str]:
        return lambda wildcards: plan.step(rule, wildcards).order(function, follow_code)

    def needs(rule: str) -> Any:
        return {"stage": rule} if rule == "kernels" else resources_of(rule)

    return {
        "order": order,
        "needs": needs,
        "planned": todays["from_plan"],
        "shown": todays["for_report"],
        "MACHINE": todays["WHOLE_MACHINE"],
        "RUN": todays["COMMAND"].replace("params.instructions", "params.order"),
    }


class _Step:
    """An older common.smk reads a planned job's fields from this, and calls ``order``."""

    def __init__(self, job: PlannedJob) -> None:
        self._job = job

    def __getattr__(self, name: str) -> Any:
        return getattr(self._job, name)

    def order(self, function: str, follow_code: bool = True) -> str:
        return self._job.instructions(_MOVED_FUNCTIONS.get(function, function), follow_code)


class OlderPlan:
    """``Plan`` inherits from this the method ``step``, and the job of the rule ``kernels``."""

    def step(self: Any, rule: str, wildcards: Iterable[str]) -> _Step:
        if rule == "kernels":
            return _Step(PlannedJob(receipt=Receipt.of(self.config.results_dir, rule, "")))
        return _Step(self.job(rule, wildcards))


def compile_kernels(job: Job) -> None:
    """Do nothing. Up to 0.4, the rule ``kernels`` compiled the solver, and others waited for it."""
    job.save(None)


def refuse_rules_of_0_2(name: str) -> NoReturn:
    """This is the ``__getattr__`` of plan.py, from which only those rules import ``order``."""
    if name == "order":
        refuse_older_rules("0.2")
    raise AttributeError(name)
