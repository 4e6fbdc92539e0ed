"""From the config to each rule's jobs: their settings, and the memory and time that they need."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from ompsr._errors import UserError
from ompsr._pipeline.benchmark.cases import cases, job_seconds
from ompsr._pipeline.config.catalog import FINDINGS, SHA256
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.data.specs import SMALL, Draws
from ompsr._pipeline.experiments import NAMES
from ompsr._pipeline.experiments.base import load
from ompsr._pipeline.experiments.study import Study, files_of
from ompsr._pipeline.job import BASE_MB
from ompsr._pipeline.older_rules import OlderPlan, refuse_rules_of_0_2
from ompsr._pipeline.report.page import report_spec
from ompsr._pipeline.runner import costs
from ompsr._pipeline.runner.planned_job import PlannedJob, small_first
from ompsr._pipeline.runner.receipts import Receipt
from ompsr._pipeline.runner.solve import disturbed_copy

_CHOICES = (*NAMES, "findings", "theorems")
# MATLAB's classic format takes a copy of Φ. A larger Φ is written as HDF5, which takes none.
_LARGEST_MAT_COPY_MB = 2200
# A larger export runs alone.
_LARGE_EXPORT_MB = 100


class Plan(OlderPlan):
    """The plan lists the jobs of each rule: ``plan[rule][name]`` is one job."""

    def __init__(
        self, config: Config, home: Path = Path(), free_mb: Callable[[], float] = lambda: math.inf
    ) -> None:
        if unknown := set(config.experiments or ()) - set(_CHOICES):
            raise UserError(f"experiments: {min(unknown)!r} is none of {', '.join(_CHOICES)}")
        self.config = config
        self.study = study = Study(config, home)
        chosen = {n: load(n) for n in NAMES if study.chose(n) and load(n).applies(study)}
        self._chosen = chosen
        self._free_mb = free_mb
        self._jobs: dict[str, dict[str, PlannedJob]] = {}
        self.experiments = {name: [*map(study.path, e.files(study))] for name, e in chosen.items()}
        asking = sorted(chosen.values(), key=lambda experiment: experiment.for_own_work)
        solves = [planned for experiment in asking for planned in experiment.jobs(study)]
        findings = [study.known[name].problem for name in FINDINGS]

        # A download needs no receipt, as each job that reads one verifies it.
        self._jobs["fetch"] = {Path(file).stem: PlannedJob(Path(file).stem) for file in SHA256}
        self._add("sparsify", _signals(study))
        self._add("measure", map(_measurement, solves))
        self._add("export_problem", _exports(study))
        self._wanted = self._by_name("solve", solves)
        self._add("findings", [PlannedJob(spec=findings, uses_core=True, **files_of(*findings))])
        self._add("theorems", [PlannedJob(spec=config.seed, uses_core=True)])
        machine = PlannedJob(seconds=lambda speeds: 8.0, timed=True, alone=True, uses_core=True)
        self._add("benchmark_machine", [machine])
        self._add("benchmark_summary", [PlannedJob()])

    def __getitem__(self, rule: str) -> dict[str, PlannedJob]:
        """Two kinds of job are planned only when Snakemake first asks for them.

        Most runs have no use for the benchmark. The solves depend on the free memory, and Snakemake
        tells where the jobs will run only after it has read the rules.
        """
        if rule not in self._jobs:
            if rule == "benchmark_case":
                self._add(rule, _contests(self.study))
            elif "solve" not in self._jobs:
                self._plan_within_the_memory()
        return self._jobs[rule]

    def __contains__(self, rule: str) -> bool:
        return rule in self._jobs

    def _add(self, rule: str, planned_jobs: Iterable[PlannedJob]) -> None:
        self._jobs[rule] = self._by_name(rule, planned_jobs)

    def _by_name(self, rule: str, planned_jobs: Iterable[PlannedJob]) -> dict[str, PlannedJob]:
        """Jobs of one name are merged, so experiments share the runs that both need."""
        folder = self.config.results_dir
        return {s.name: replace(s, receipt=Receipt.of(folder, rule, s.name)) for s in planned_jobs}

    def _plan_within_the_memory(self) -> None:
        """Plan the solves and their readers. Built-in data that does not fit is left out."""
        study = self.study
        free_mb = self._free_mb()
        for name, planned in self._wanted.items():
            if planned.blank_rows and planned.memory_mb > free_mb and not self._solved(planned):
                study.left_out[name] = planned
        solves = {
            name: planned for name, planned in self._wanted.items() if name not in study.left_out
        }
        self._jobs["solve"] = self._jobs["retime"] = solves

        # These read all of runs.csv, in which a solve that is left out has its blank rows.
        specs = {name: experiment.spec(study) for name, experiment in self._chosen.items()}
        specs["collect"] = [
            name if name in solves else planned.blank_rows for name, planned in self._wanted.items()
        ]
        specs["compare"] = [name for name in ("theorems", "findings") if study.chose(name)]
        specs["report"] = report_spec(study, self._chosen)
        memory = costs.table_mb(solves.values())
        memory_advice = "Lower `trials`, or those of `phase` or `sweeps`, in config.yaml."
        for rule, spec in specs.items():
            planned = PlannedJob(
                spec=spec,
                memory_mb=memory,
                seconds=costs.table_seconds,
                memory_advice=memory_advice,
            )
            self._add(rule, [planned])

    def _solved(self, solve: PlannedJob) -> bool:
        signal = self["sparsify"][solve.spec.problem.signal.stem]
        measurement = self["measure"][_measurement(solve).name]
        return all(planned.finished for planned in (signal, measurement, solve))

    def job(self, rule: str, wildcards: Iterable[str]) -> PlannedJob:
        return self[rule]["/".join(wildcards)]

    def own_files(self) -> set[Path]:
        """List the files of the own methods, and all that their last runs loaded."""
        files = {method.path for method in self.config.own_methods}
        for planned in self._wanted.values():
            if planned.receipt and (stored := planned.receipt.read()):
                files.update(map(Path, stored["read"]))
        return files

    @property
    def disturbed(self) -> list[str]:
        """List the solves whose last run has disturbed times."""
        return [job for job in self._wanted if disturbed_copy(self.study.record(job)).exists()]


def _signals(study: Study) -> Iterator[PlannedJob]:
    for dataset in study.every.values():
        yield PlannedJob(
            dataset.slug,
            dataset.recipe,
            sources=[str(dataset.recipe.source.path)],
            memory_mb=costs.signal_mb(dataset.problem.d),
            memory_advice=study.memory_advice(dataset.problem, "datasets"),
        )


def _measurement(solve: PlannedJob) -> PlannedJob:
    """Return the job that measures a solve's problem, whose name starts the solve's own."""
    draws = Draws(problem=solve.spec.problem, trials=solve.spec.trials)
    return replace(
        solve,
        name=solve.name.partition("/")[0],
        spec=draws,
        seconds=partial(costs.drawing_seconds, draws.sample),
        timed=False,
        alone=draws.problem.entries > SMALL,
    )


def _exports(study: Study) -> Iterator[PlannedJob]:
    names = study.config.export
    for dataset in study.datasets if names is None else [study.every[name] for name in names]:
        problem = dataset.problem
        megabytes = 8 * problem.entries / 1e6
        yield PlannedJob(
            dataset.slug,
            [problem, *dataset.under_noise],
            **files_of(problem),
            memory_mb=BASE_MB + int(megabytes + min(megabytes, _LARGEST_MAT_COPY_MB)),
            disk_mb=2 * megabytes,
            seconds=partial(costs.export_seconds, megabytes),
            alone=megabytes > _LARGE_EXPORT_MB,
            memory_advice=study.memory_advice(problem, "export"),
        )


def _contests(study: Study) -> Iterator[PlannedJob]:
    for name, members in cases(study.config.benchmark_size, study.config.seed, study.known).items():
        memory = max(case.memory_mb for case in members)
        yield PlannedJob(
            name,
            members,
            **files_of(*(case.problem for case in members if case.problem)),
            memory_mb=memory,
            seconds=partial(job_seconds, members),
            priority=small_first(memory),
            timed=True,
            alone=True,
            uses_core=True,
            memory_advice="To leave it out, set `benchmark_size: quick` in config.yaml.",
        )


__getattr__ = refuse_rules_of_0_2
