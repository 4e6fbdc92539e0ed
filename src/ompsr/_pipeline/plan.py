"""From the config to the rules and their jobs. The Snakefile only looks things up here."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import to_jsonable_python

from ompsr._pipeline.benchmark.cases import cases
from ompsr._pipeline.config.catalog import FINDINGS, SHA256
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.data.datasets import DOWNLOADS
from ompsr._pipeline.experiments import NAMES
from ompsr._pipeline.experiments.base import load
from ompsr._pipeline.experiments.study import Study, files
from ompsr._pipeline.job import Step
from ompsr._pipeline.runner import costs
from ompsr._pipeline.runner.digests import fingerprint


def order(step: Step) -> str:
    """What a job is told. Snakemake reruns the job when this text changes."""
    module = step.function.partition(":")[0]
    # A code edit must not throw a verified download away.
    code = None if module == "data.fetch" else fingerprint(f"{__package__}.{module}")
    return json.dumps({"step": step.function, "code": code, "spec": to_jsonable_python(step.spec)})


class Rule(NamedTuple):
    """One step, or a family whose outputs differ in the wildcard ``name``."""

    outputs: list[str]
    steps: dict[str, Step]

    def step(self, wildcards: Any) -> Step:
        return self.steps[wildcards.get("name", "")]


class Plan:
    def __init__(self, config: Config) -> None:
        self.study = Study(config)
        self.rules: dict[str, Rule] = {}
        self._data()
        self.targets = {"all": self._results(), "benchmark": self._benchmark()}

    def _single(
        self, name: str, function: str, outputs: Iterable[str], *rest: Any, **more: Any
    ) -> list[str]:
        step = Step(function, [self.study.path(file) for file in outputs], *rest, **more)
        self.rules[name] = Rule(step.outputs, {"": step})
        return step.outputs

    def _family(self, name: str, pattern: str, steps: Iterable[Step]) -> list[str]:
        self.rules[name] = rule = Rule([pattern], {Path(s.outputs[0]).stem: s for s in steps})
        return [step.outputs[0] for step in rule.steps.values()]

    def _data(self) -> None:
        study = self.study
        downloads = (
            Step("data.fetch:run", [str(DOWNLOADS / file)], priority=100) for file in SHA256
        )
        self._family("fetch", str(DOWNLOADS / "{name}.mat"), downloads)
        signals = (
            Step(
                "data.sparsify:run",
                [str(d.problem.signal)],
                [str(d.recipe.source.path)],
                d.recipe,
                costs.signal_mb(d.problem.d),
                priority=100,
            )
            for d in (*study.known.values(), *study.own)
        )
        self._family("sparsify", study.path("work/signals/{name}.npy"), signals)
        self._single("kernels", "runner.solve:compile_kernels", ["work/kernels.json"], priority=100)

    def _results(self) -> list[str]:
        study, chosen = self.study, {name: load(name) for name in NAMES}
        solves = (step for experiment in chosen.values() for step in experiment.jobs(study))
        records = self._family("solve", study.path("work/runs/{name}.json"), solves)
        made = self._single(
            "collect", "render.collect:run", ["runs.csv", "provenance.csv"], records, records
        )
        runs = made[0]
        for name, experiment in chosen.items():
            function = f"experiments.{name}:EXPERIMENT"
            made = made + self._single(
                name, function, experiment.files, [runs], experiment.spec(study)
            )
        problems = [study.known[name].problem for name in FINDINGS]
        inputs = [study.kernels, *files(*problems)]
        made += self._single("findings", "paper.findings:run", ["findings.csv"], inputs, problems)
        theorems = self._single(
            "theorems", "paper.theorems:run", ["theorems.csv"], [study.kernels], study.config.seed
        )
        verdicts = ["replication.csv", "time_ratios.csv", "claims.csv"]
        made += self._single("compare", "paper.compare:run", verdicts, [runs, *theorems])
        # The settings that the report shows; none of them can hold a path.
        keys = {"data", "seed", "noise_levels", "oracle_cap", "block_sizes", "time_limit"}
        shown = study.config.model_dump(include={*keys, "method_time_limits", "trials"})
        shown = {key: json.dumps(value).replace('"', "") for key, value in shown.items()}
        return made + self._single("report", "report.page:run", ["report.html"], made, shown)

    def _benchmark(self) -> list[str]:
        study, alone = self.study, {"timed": True, "alone": True}
        made = self._single(
            "benchmark_machine", "benchmark.machine:run", ["work/machine.json"], **alone
        )
        contests = (
            Step(
                "benchmark.contest:run",
                [study.path(f"work/benchmark/{name}.json")],
                files(*filter(None, [case.problem])),
                case,
                case.memory_mb,
                case.minutes,
                50 - case.memory_mb.bit_length(),
                True,
                True,
                "To leave it out, set `benchmark_size: quick` in config.yaml.",
            )
            for name, case in cases(
                study.config.benchmark_size, study.config.seed, study.known
            ).items()
        )
        made = made + self._family(
            "benchmark_case", study.path("work/benchmark/{name}.json"), contests
        )
        outputs = ["benchmark.csv", "benchmark_machine.csv", "benchmark.png", "benchmark.pdf"]
        return self._single("benchmark_summary", "benchmark.summary:run", outputs, made)
