"""From the config to the rules and their jobs. The Snakefile only looks things up here."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import to_jsonable_python

from ompsr._errors import UserError
from ompsr._pipeline.benchmark.cases import Case, cases
from ompsr._pipeline.config.catalog import FINDINGS, SHA256
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.data.datasets import DOWNLOADS, Dataset
from ompsr._pipeline.experiments import NAMES
from ompsr._pipeline.experiments.base import load
from ompsr._pipeline.experiments.study import Study, matrices, signals
from ompsr._pipeline.job import BASE_MB, Step
from ompsr._pipeline.runner import costs
from ompsr._pipeline.runner.digests import fingerprint
from ompsr._pipeline.runner.solve import disturbed_copy

_CHOICES = (*NAMES, "findings", "theorems")
# What the report shows of the config; none of these can hold a path.
_SHOWN = {
    "data",
    "seed",
    "methods",
    "noise_levels",
    "snr_db",
    "oracle_cap",
    "block_sizes",
    "trials",
}
_SHOWN |= {"experiments", "time_limit", "method_time_limits"}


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
    def __init__(self, config: Config, home: Path = Path()) -> None:
        if unknown := set(config.experiments or ()) - set(_CHOICES):
            raise UserError(f"experiments: {min(unknown)!r} is none of {', '.join(_CHOICES)}")
        self.study = Study(config, home)
        self.rules: dict[str, Rule] = {}
        self._data()
        self.targets = {
            "all": self._results(),
            "benchmark": self._benchmark(),
            "export": self._export(),
        }

    def _single(
        self, name: str, function: str, files: Iterable[str], *rest: Any, **more: Any
    ) -> list[str]:
        step = Step(function, [self.study.path(file) for file in files], *rest, **more)
        self.rules[name] = Rule(step.outputs, {"": step})
        return [output.rstrip("/") for output in step.outputs]

    def _family(self, name: str, patterns: list[str], steps: Iterable[Step]) -> list[str]:
        self.rules[name] = rule = Rule(patterns, {Path(s.outputs[0]).stem: s for s in steps})
        return [output for step in rule.steps.values() for output in step.outputs]

    def _data(self) -> None:
        study = self.study
        downloads = (
            Step("data.fetch:run", [str(DOWNLOADS / name)], priority=100) for name in SHA256
        )
        self._family("fetch", [str(DOWNLOADS / "{name}.mat")], downloads)
        steps = (
            Step(
                "data.sparsify:run",
                [str(dataset.problem.signal)],
                spec=dataset.recipe,
                sources=[str(dataset.recipe.source.path)],
                memory_mb=costs.signal_mb(dataset.problem.d),
                priority=100,
                remedy=study.remedy(dataset.problem, "datasets"),
            )
            for dataset in (*study.known.values(), *study.own)
        )
        self._family("sparsify", [study.path("work/signals/{name}.npy")], steps)
        self._single("kernels", "runner.solve:compile_kernels", ["work/kernels.json"], priority=100)

    def _results(self) -> list[str]:
        study, config = self.study, self.study.config
        chosen = {
            name: load(name) for name in NAMES if study.chose(name) and load(name).applies(study)
        }
        # Experiments that need the same runs ask for the same job.
        solves = {
            step.outputs[0]: step
            for e in sorted(chosen.values(), key=lambda e: e.for_own_work)
            for step in e.jobs(study)
        }
        # The same jobs under two rules, so that `--forcerun retime` names the disturbed ones.
        for name, disturbed in ("solve", False), ("retime", True):
            steps = (
                s for path, s in solves.items() if disturbed_copy(Path(path)).exists() == disturbed
            )
            self._family(name, [study.path("work/runs/{name}.json")], steps)
        count = sum(len(step.spec.runs) * len(range(*step.spec.trials)) for step in solves.values())
        memory = max(
            [BASE_MB + count // 30, *(s.memory_mb for s in solves.values() if not s.alone)]
        )
        size = {"memory_mb": memory, "remedy": "Lower `trials` or `phase` in config.yaml."}

        files = ["runs.csv", "stopped.csv", "provenance.csv"]
        made = self._single(
            "collect", "render.collect:run", files, list(solves), list(solves), **size
        )
        runs = made[:2]
        for name, experiment in chosen.items():
            function, spec = f"experiments.{name}:EXPERIMENT", experiment.spec(study)
            made += self._single(name, function, experiment.files, runs, spec, **size)
        made += self._paper(runs, size)
        shown = {
            "experiments": list(chosen),
            "own_work": bool(study.own or study.own_methods),
            "own_only": bool(study.own and not config.datasets),
            "settings": {
                key: json.dumps(value, ensure_ascii=False).replace('"', "")
                for key, value in config.model_dump(include=_SHOWN).items()
                if value is not None or key == "time_limit"
            },
        }
        return made + self._single(
            "report", "report.page:run", ["report.html"], made, shown, **size
        )

    def _paper(self, runs: list[str], size: dict[str, Any]) -> list[str]:
        study, made, theorems = self.study, [], []
        if study.chose("findings"):
            problems = [study.known[name].problem for name in FINDINGS]
            inputs, sources = [study.kernels, *signals(*problems)], matrices(*problems)
            made += self._single(
                "findings",
                "paper.findings:run",
                ["findings.csv"],
                inputs,
                problems,
                sources=sources,
            )
        if study.chose("theorems"):
            theorems = self._single(
                "theorems",
                "paper.theorems:run",
                ["theorems.csv"],
                [study.kernels],
                study.config.seed,
            )
        files = ["replication.csv", "time_ratios.csv", "claims.csv"]
        return (
            made
            + theorems
            + self._single("compare", "paper.compare:run", files, runs + theorems, **size)
        )

    def _benchmark(self) -> list[str]:
        study = self.study
        made = self._single(
            "benchmark_machine",
            "benchmark.machine:run",
            ["work/machine.json"],
            seconds=20,
            timed=True,
            alone=True,
        )

        def contest(name: str, members: list[Case]) -> Step:
            problems = [case.problem for case in members if case.problem]
            memory = max(case.memory_mb for case in members)
            return Step(
                "benchmark.contest:run",
                [study.path(f"work/benchmark/{name}.json")],
                signals(*problems),
                members,
                sources=matrices(*problems),
                memory_mb=memory,
                seconds=sum(case.seconds for case in members),
                priority=50 - memory.bit_length(),
                timed=True,
                alone=True,
                remedy="To leave it out, set `benchmark_size: quick` in config.yaml.",
            )

        jobs = cases(study.config.benchmark_size, study.config.seed, study.known)
        contests = (contest(*job) for job in jobs.items())
        made += self._family("benchmark_case", [study.path("work/benchmark/{name}.json")], contests)
        files = ["benchmark.csv", "benchmark_machine.csv", "benchmark.png", "benchmark.pdf"]
        files += ["benchmark_sweep.png", "benchmark_sweep.pdf"]
        return self._single("benchmark_summary", "benchmark.summary:run", files, made)

    def _export(self) -> list[str]:
        study, names = self.study, self.study.config.export
        patterns = [study.path(f"export/{{name}}.{kind}") for kind in ("npz", "mat")]

        def step(dataset: Dataset) -> Step:
            problem, megabytes = dataset.problem, 8 * dataset.problem.entries / 1e6
            return Step(
                "data.export:run",
                [pattern.format(name=dataset.slug) for pattern in patterns],
                signals(problem),
                [problem, *dataset.under_noise],
                sources=matrices(problem),
                memory_mb=BASE_MB + int(megabytes + min(megabytes, 2200)),
                disk_mb=2 * megabytes,
                seconds=2 + megabytes / 100,
                alone=megabytes > 100,
                remedy=study.remedy(problem, "export"),
            )

        every = {
            dataset.problem.dataset: dataset for dataset in (*study.known.values(), *study.own)
        }
        datasets = study.datasets if names is None else [every[name] for name in names]
        return self._family("export_problem", patterns, map(step, datasets))
