"""From the config to each rule's jobs: their settings, and the memory and time that they need."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn

from ompsr._errors import UserError
from ompsr._init import refuse_older_rules
from ompsr._pipeline.benchmark.cases import cases, job_seconds
from ompsr._pipeline.config.catalog import FINDINGS, SHA256
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.data.specs import SMALL, Draws
from ompsr._pipeline.experiments import NAMES
from ompsr._pipeline.experiments.base import load
from ompsr._pipeline.experiments.study import Study, files_of
from ompsr._pipeline.job import BASE_MB
from ompsr._pipeline.report.page import report_spec
from ompsr._pipeline.runner import costs
from ompsr._pipeline.runner.receipts import Receipt
from ompsr._pipeline.runner.solve import disturbed_copy
from ompsr._pipeline.runner.step import Step

_CHOICES = (*NAMES, "findings", "theorems")


class Plan:
    """The plan lists the jobs of each rule: ``plan[rule][name]`` is one job."""

    def __init__(
        self, config: Config, home: Path = Path(), free_mb: Callable[[], float] = lambda: math.inf
    ) -> None:
        if unknown := set(config.experiments or ()) - set(_CHOICES):
            raise UserError(f"experiments: {min(unknown)!r} is none of {', '.join(_CHOICES)}")
        self.config, self.study = config, (study := Study(config, home))
        chosen = {n: load(n) for n in NAMES if study.chose(n) and load(n).applies(study)}
        self._chosen, self._free_mb = chosen, free_mb
        self._jobs: dict[str, dict[str, Step]] = {}
        self.experiments = {name: [*map(study.path, e.files(study))] for name, e in chosen.items()}
        asking = sorted(chosen.values(), key=lambda experiment: experiment.for_own_work)
        solves = [step for experiment in asking for step in experiment.jobs(study)]
        findings = [study.known[name].problem for name in FINDINGS]

        # A download needs no receipt, as each job that reads one verifies it.
        self._jobs["fetch"] = {Path(file).stem: Step(Path(file).stem) for file in SHA256}
        self._add("sparsify", _signals(study))
        self._add("measure", map(_measurement, solves))
        self._add("export_problem", _exports(study))
        self._add("kernels", [Step()])  # only for the rule files of 0.3 and 0.4
        self._wanted = self._by_name("solve", solves)
        self._add("findings", [Step(spec=findings, uses_core=True, **files_of(*findings))])
        self._add("theorems", [Step(spec=config.seed, uses_core=True)])
        machine = Step(seconds=lambda speeds: 8.0, timed=True, alone=True, uses_core=True)
        self._add("benchmark_machine", [machine])
        self._add("benchmark_summary", [Step()])

    def __getitem__(self, rule: str) -> dict[str, Step]:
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

    def _add(self, rule: str, steps: Iterable[Step]) -> None:
        self._jobs[rule] = self._by_name(rule, steps)

    def _by_name(self, rule: str, steps: Iterable[Step]) -> dict[str, Step]:
        """Steps of one name are one job: so experiments share the runs that both need."""
        folder = self.config.results_dir
        return {s.name: replace(s, receipt=Receipt.of(folder, rule, s.name)) for s in steps}

    def _plan_within_the_memory(self) -> None:
        """Plan the solves and their readers. Built-in data that does not fit is left out."""
        study, free_mb = self.study, self._free_mb()
        for name, step in self._wanted.items():
            if step.blank_rows and step.memory_mb > free_mb and not self._solved(step):
                study.left_out[name] = step
        solves = {name: step for name, step in self._wanted.items() if name not in study.left_out}
        self._jobs["solve"] = self._jobs["retime"] = solves

        # These read all of runs.csv, in which a solve that is left out has its blank rows.
        specs = {name: experiment.spec(study) for name, experiment in self._chosen.items()}
        specs["collect"] = [
            name if name in solves else step.blank_rows for name, step in self._wanted.items()
        ]
        specs["compare"] = [name for name in ("theorems", "findings") if study.chose(name)]
        specs["report"] = report_spec(study, self._chosen)
        memory = costs.table_mb(solves.values())
        remedy = "Lower `trials`, or those of `phase` or `sweeps`, in config.yaml."
        for rule, spec in specs.items():
            step = Step(spec=spec, memory_mb=memory, seconds=costs.table_seconds, remedy=remedy)
            self._add(rule, [step])

    def _solved(self, solve: Step) -> bool:
        signal = self["sparsify"][solve.spec.problem.signal.stem]
        measurement = self["measure"][_measurement(solve).name]
        return all(step.finished for step in (signal, measurement, solve))

    def step(self, rule: str, wildcards: Iterable[str]) -> Step:
        return self[rule]["/".join(wildcards)]

    def own_files(self) -> set[Path]:
        """Those of the own methods, and all that their last runs loaded."""
        files = {method.path for method in self.config.own_methods}
        for step in self._wanted.values():
            if step.receipt and (stored := step.receipt.read()):
                files.update(map(Path, stored["read"]))
        return files

    @property
    def disturbed(self) -> list[str]:
        """The solves whose last run has disturbed times."""
        return [job for job in self._wanted if disturbed_copy(self.study.record(job)).exists()]


def _signals(study: Study) -> Iterator[Step]:
    for dataset in study.every.values():
        yield Step(
            dataset.slug,
            dataset.recipe,
            sources=[str(dataset.recipe.source.path)],
            memory_mb=costs.signal_mb(dataset.problem.d),
            remedy=study.remedy(dataset.problem, "datasets"),
        )


def _measurement(solve: Step) -> Step:
    """What a solve needs to have been measured. Its name starts with that of its problem."""
    draws = Draws(problem=solve.spec.problem, trials=solve.spec.trials)
    return replace(
        solve,
        name=solve.name.partition("/")[0],
        spec=draws,
        seconds=partial(costs.drawing_seconds, draws.sample),
        timed=False,
        alone=draws.problem.entries > SMALL,
    )


def _exports(study: Study) -> Iterator[Step]:
    names = study.config.export
    for dataset in study.datasets if names is None else [study.every[name] for name in names]:
        problem, megabytes = dataset.problem, 8 * dataset.problem.entries / 1e6
        yield Step(
            dataset.slug,
            [problem, *dataset.under_noise],
            **files_of(problem),
            memory_mb=BASE_MB + int(megabytes + min(megabytes, 2200)),
            disk_mb=2 * megabytes,
            seconds=partial(costs.export_seconds, megabytes),
            alone=megabytes > 100,
            remedy=study.remedy(problem, "export"),
        )


def _contests(study: Study) -> Iterator[Step]:
    for name, members in cases(study.config.benchmark_size, study.config.seed, study.known).items():
        memory = max(case.memory_mb for case in members)
        yield Step(
            name,
            members,
            **files_of(*(case.problem for case in members if case.problem)),
            memory_mb=memory,
            seconds=partial(job_seconds, members),
            priority=50 - memory.bit_length(),
            timed=True,
            alone=True,
            uses_core=True,
            remedy="To leave it out, set `benchmark_size: quick` in config.yaml.",
        )


def __getattr__(name: str) -> NoReturn:
    if name == "order":  # only the rule files that version 0.2 laid out import it from here
        refuse_older_rules("0.2")
    raise AttributeError(name)
