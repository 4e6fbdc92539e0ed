"""From the config to the list of jobs. The Snakemake rules only look things up here."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from ompsr._pipeline import costs
from ompsr._pipeline.benchmark.cases import cases
from ompsr._pipeline.catalog import BLOCK_SIZE_UNDER_NOISE, FINDINGS, KNOWN
from ompsr._pipeline.config import Config
from ompsr._pipeline.datasets import Dataset, own_dataset, paper_dataset
from ompsr._pipeline.fingerprint import fingerprint
from ompsr._pipeline.specs import Problem, Run, Source, Task

# Entries of Φ up to which a problem counts as small, and as large rather than huge.
_SMALL, _LARGE = 4e6, 2e8
_OWN_SCALING = (0.25, 0.5, 0.75, 1.0)


def order(step: str, spec: Any = None) -> str:
    """What a job is told. Snakemake reruns the job when this text changes."""
    code = fingerprint(f"ompsr._pipeline.steps.{step}")
    return json.dumps({"step": step, "code": code, "spec": to_jsonable_python(spec)})


def files(*problems: Problem) -> list[str]:
    matrices = [p.matrix.path for p in problems if isinstance(p.matrix, Source)]
    return [str(path) for path in (*(p.signal for p in problems), *matrices)]


@dataclass(frozen=True)
class Planned:
    task: Task
    k: int

    @property
    def entries(self) -> int:
        return self.task.problem.n_rows * self.task.problem.d

    @property
    def timed(self) -> bool:
        return self.task.trials[0] == 0

    @property
    def needs_machine(self) -> bool:
        """Timed jobs run alone; so do large ones, which keeps memory to one matrix at a time."""
        return self.timed or self.entries > _SMALL

    @property
    def rows(self) -> int:
        """At most this many go into runs.csv; the supports of timed ones count for more."""
        return (
            3 * len(self.task.runs) * (len(range(*self.task.trials)) + self.timed * self.k // 100)
        )

    @property
    def memory_mb(self) -> int:
        return costs.memory_mb(self.task, self.k)

    @property
    def minutes(self) -> int:
        return costs.minutes(self.task, self.k)


class Plan:
    def __init__(self, config: Config) -> None:
        self.config = config
        known = {name: paper_dataset(name, config) for name in KNOWN}
        own = [own_dataset(entry, config) for entry in config.own_data]
        self.datasets = [known[name] for name in config.datasets] + own
        self.recipes = {d.slug: d.recipe for d in (*known.values(), *own)}
        self.signal_mb = {d.slug: costs.signal_mb(d.problem.d) for d in (*known.values(), *own)}
        self.findings = [known[name].problem for name in FINDINGS]
        self.images = [d for d in self.datasets if min(d.problem.shape) > 1]
        self.benchmarks = cases(config.benchmark_size, config.seed, known)

        self.solves: dict[str, Planned] = {}
        for dataset in self.datasets:
            for noise in sorted({0.0, *dataset.noise_levels}):
                self.solves.update(self._experiments(dataset, noise))
        for name, factors in config.scaling:
            # Leaving Phantom out of `datasets` leaves out its large problems here too.
            if name == "mnist7" or name in config.datasets:
                self.solves.update(self._resized(known[name], factors))
        for dataset in own:
            self.solves.update(self._thinned(dataset))

        phase = config.phase
        phase_runs = phase.steps**2 * phase.trials * len(phase.block_sizes)
        rows = phase_runs + sum(job.rows for job in self.solves.values())
        self.tables_mb, self.tables_minutes = costs.BASE_MB + rows // 100, 10 + rows // 50_000
        self.phase_minutes = 10 + int(phase_runs * phase.dimension**3 / 1e11)

    @property
    def summary(self) -> dict[str, str]:
        """The settings that the report shows; none of them can hold a path."""
        keys = {"data", "seed", "noise_levels", "oracle_cap", "block_sizes", "time_limit"}
        settings = self.config.model_dump(include={*keys, "method_time_limits", "trials"})
        return {key: json.dumps(value).replace('"', "") for key, value in settings.items()}

    @property
    def noise_levels(self) -> dict[str, list[float]]:
        return {d.problem.dataset: d.noise_levels for d in self.datasets}

    @property
    def gallery(self) -> list[dict[str, Any]]:
        """For Figure 1: each image, and the job that holds its reconstruction."""
        return [
            {
                "problem": d.problem,
                "dct": d.recipe.sparsify == "dct",
                "runs": Path(self.config.results_dir, "work", "runs", f"{name}.json"),
            }
            for d in self.images
            for name, job in self.solves.items()
            if job.task.problem == d.problem
            and job.task.experiment == "images"
            and Run(method="fast", block_size=1) in job.task.runs
        ]

    def _runs(self, block_size: int, *methods: str) -> tuple[Run, ...]:
        limits = self.config.method_time_limits | {"fast": None}
        return tuple(
            Run(method=m, block_size=block_size, time_limit=limits.get(m, self.config.time_limit))
            for m in methods
        )

    def _job(
        self,
        experiment: str,
        problem: Problem,
        k: int,
        runs: tuple[Run, ...],
        trials: tuple[int, int] = (0, 1),
    ) -> Planned:
        cap = self.config.oracle_cap if problem.noise else None
        task = Task(
            experiment=experiment, problem=problem, runs=runs, oracle_cap=cap, trials=trials
        )
        return Planned(task, k)

    def _experiments(self, dataset: Dataset, noise: float) -> Iterator[tuple[str, Planned]]:
        """The tables' runs, the block-size grid and the trials of one data set and noise level."""
        config, problem = self.config, dataset.problem.model_copy(update={"noise": noise})
        name, entries = f"{dataset.slug}-noise{noise!r}", problem.n_rows * problem.d
        c = BLOCK_SIZE_UNDER_NOISE.get((problem.dataset, noise), dataset.block_size)
        experiment = "noise" if noise else "images" if min(problem.shape) > 1 else "graphs"

        # QR is there for one claim, which needs neither noise nor a run that would be cut off.
        qr = ["omp-qr"] if not noise and entries <= _LARGE else []
        single = self._runs(1, "omp", "omp-sr", *qr, "fast")
        blocked = self._runs(c, "gomp", "bsr", "fast") if c > 1 else ()
        # Fewer jobs start faster; more jobs lose less to an interruption.
        groups = {"all": single + blocked}
        if entries > _LARGE:
            groups = {f"{run.method}{run.block_size}": (run,) for run in single + blocked}
        elif entries > _SMALL and blocked:
            groups = {"single": single, "blocked": blocked}
        for group, runs in groups.items():
            yield f"{name}-{group}", self._job(experiment, problem, dataset.k, runs)

        sizes = [size for size in config.block_sizes if size not in (1, c)]
        if sizes and problem.dataset not in config.skip_grid:
            runs = tuple(Run(method="fast", block_size=size) for size in sizes)
            yield f"{name}-grid", self._job("block_sizes", problem, dataset.k, runs)

        counts = config.trials
        count = counts.small if entries <= _SMALL else counts.large
        count = counts.huge if entries > _LARGE else count
        if problem.matrix_name == "authors":  # then the timed run is not one of the fresh ones
            problem, count = problem.model_copy(update={"matrix": "gaussian"}), count + 1
        if count > 1 and (noise or isinstance(problem.matrix, str)):
            runs = tuple(run for run in single + blocked if run.method == "fast")
            yield f"{name}-trials", self._job("spread", problem, dataset.k, runs, (1, count))

    def _scaling(self, dataset: Dataset, k: int, **changes: Any) -> Planned:
        c = dataset.block_size
        runs = self._runs(1, "omp", "omp-sr", "fast")
        runs += self._runs(c, "gomp", "bsr", "fast") if c > 1 else ()
        return self._job("scaling", dataset.problem.model_copy(update=changes), k, runs)

    def _resized(self, dataset: Dataset, factors: list[float]) -> Iterator[tuple[str, Planned]]:
        for factor in factors:
            rows, columns = (max(2, round(side * factor)) for side in dataset.problem.shape)
            k = max(1, round(dataset.k * factor**2))
            job = self._scaling(dataset, k, shape=(rows, columns), n_rows=rows * columns // 2)
            yield f"{dataset.slug}-size{rows}x{columns}", job

    def _thinned(self, dataset: Dataset) -> Iterator[tuple[str, Planned]]:
        """A user's matrix cannot be resized, so their signals vary k at a fixed size."""
        for k in (max(1, round(share * dataset.k)) for share in _OWN_SCALING):
            yield f"{dataset.slug}-keep{k}", self._scaling(dataset, k, keep=k)
