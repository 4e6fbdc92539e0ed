"""The config resolved to data sets and methods, and the way in which experiments ask for jobs."""

import logging
import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ompsr._machine import usable_memory
from ompsr._pipeline.config.catalog import BLOCK_SIZE_UNDER_NOISE, KNOWN
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.data.datasets import (
    BUNDLED,
    Dataset,
    Photo,
    own_dataset,
    paper_dataset,
    photo,
    slug,
)
from ompsr._pipeline.data.specs import LARGE, SMALL, Problem, Source
from ompsr._pipeline.job import BASE_MB
from ompsr._pipeline.runner import costs
from ompsr._pipeline.runner.own_code import own_code
from ompsr._pipeline.runner.planned_job import PlannedJob, small_first
from ompsr._pipeline.runner.solve_specs import LEFT_OUT, Row, RunSpec, SolveSpec

_log = logging.getLogger(__name__)


def files_of(*problems: Problem) -> dict[str, Any]:
    """List the files that a job on these problems reads."""
    return {
        "signals": [str(problem.signal) for problem in problems],
        "sources": [str(p.matrix.path) for p in problems if isinstance(p.matrix, Source)],
    }


def stem(problem: Problem) -> str:
    """How the names of a problem's jobs start."""
    noise = f"noise{problem.noise!r}" if problem.snr_db is None else f"snr{problem.snr_db!r}"
    return f"{problem.signal.stem}-{noise}"


def block_size(dataset: Dataset, problem: Problem) -> int:
    return BLOCK_SIZE_UNDER_NOISE.get((problem.dataset, problem.noise), dataset.block_size)


def _blank_rows(solve_spec: SolveSpec, problem: Problem, k: int, memory_mb: int) -> list[Row]:
    """Make the rows of a job that is left out. The user's own data never is."""
    if problem.source == "own":
        return []
    row = problem.model_dump(include={"dataset", "source", "seed", "snr_db"})
    row |= {
        "experiment": solve_spec.experiment,
        "matrix": problem.matrix_name,
        "trial": solve_spec.trials[0],
    }
    row |= {"N": problem.n_rows, "d": problem.d, "k": k, "status": LEFT_OUT}
    row |= {"noise": problem.noise if problem.snr_db is None else None}
    row |= {"memory_gb": math.ceil(memory_mb / 100) / 10}
    return [
        row | {"method": run.method, "block_size": run.block_size, "stop": stop}
        for run in solve_spec.runs
        for stop in run.stops(problem.noisy)
    ]


class Study:
    def __init__(self, config: Config, home: Path = Path()) -> None:
        """``home`` is the workflow's folder, whose signals serve if the working one has none."""
        self.config = config
        bundled = BUNDLED if BUNDLED.is_dir() else home / BUNDLED
        self.known = {name: paper_dataset(name, config, bundled) for name in KNOWN}
        self.own = [own_dataset(entry, config) for entry in config.own_data]
        self.datasets = [self.known[name] for name in config.datasets] + self.own
        self.every = {d.problem.dataset: d for d in (*self.known.values(), *self.own)}
        self.left_out: dict[
            str, PlannedJob
        ] = {}  # the solves that do not fit, once the plan knows them
        self.own_methods: dict[str, RunSpec] = {}
        self._limits = dict(config.method_time_limits)
        for entry in config.own_methods:
            code = own_code(entry.name, entry.path, entry.function)
            for name, params in entry.variants:
                self.own_methods[name] = RunSpec(method=name, code=code, params=params)
                if entry.name in self._limits:
                    self._limits.setdefault(name, self._limits[entry.name])
        if self.chose("noise") and (config.noise_levels or config.snr_db):
            for name in config.noise_dataset:
                if name in KNOWN and name not in config.datasets:
                    _log.warning("noise_dataset: %s is not in `datasets`, so it is left out", name)

    @cached_property
    def photos(self) -> dict[str, Photo]:
        return {entry.name: photo(entry) for entry in self.config.imaging}

    def chose(self, experiment: str) -> bool:
        return self.config.experiments is None or experiment in self.config.experiments

    def path(self, name: str) -> str:
        return f"{self.config.results_dir}/{name}"

    def record(self, solve: str) -> Path:
        """The output of the solve job of this name."""
        return Path(self.path(f"work/runs/{solve}.json"))

    def problems(self) -> Iterator[tuple[Dataset, Problem]]:
        """Each data set without noise, and at its noise levels if those are run."""
        for dataset in self.datasets:
            noisy = dataset.under_noise if self.chose("noise") else []
            yield from ((dataset, p) for p in dict.fromkeys([dataset.problem, *noisy]))

    def run(self, method: str, block_size: int, entries: int) -> RunSpec:
        """A built-in or own method, with its time limit on a Φ of so many entries."""
        limit = self._limits.get(method, self.config.time_limit)
        if limit == "auto":  # classical OMP would need hours for a huge Φ, and a hang must end
            hopeless = entries > LARGE and method in {"omp", "omp-sr", "omp-qr", "gomp"}
            limit = 30.0 if hopeless else 600.0 if entries > SMALL else 100.0
        run = self.own_methods.get(method) or RunSpec(method=method, block_size=block_size)
        return run.model_copy(update={"time_limit": None if method == "fast" else limit})

    def timed_runs(
        self, problem: Problem, c: int, qr: bool = False
    ) -> tuple[list[RunSpec], list[RunSpec]]:
        """The chosen built-in methods, with one atom an iteration and with c."""
        chosen = self.config.methods
        if chosen is None:
            chosen = ["omp", "omp-sr", "gomp", "bsr", "fast", *(["omp-qr"] if qr else [])]
        single = [
            self.run(m, 1, problem.entries)
            for m in ("omp", "omp-sr", "omp-qr", "fast")
            if m in chosen
        ]
        blocked = [self.run(m, c, problem.entries) for m in ("gomp", "bsr", "fast") if m in chosen]
        return single, blocked if c > 1 else []

    def own_runs(self, entries: int) -> dict[str, list[RunSpec]]:
        """A job for each own method, so that an edit to one reruns nothing else."""
        return {slug(name): [self.run(name, 1, entries)] for name in self.own_methods}

    def side_by_side(self, built_in: list[RunSpec], entries: int) -> dict[str, list[RunSpec]]:
        """The own methods, if there are any. They are given k, so ``built_in`` run so as well."""
        told = [run.model_copy(update={"told": "k"}) for run in built_in]
        own = self.own_runs(entries)
        return own | {"told-k": told} if own and told else own

    def jobs(
        self,
        name: str,
        experiment: str,
        problem: Problem,
        k: int,
        runs: Mapping[str, list[RunSpec]],
        trials: tuple[int, int] | None = None,
    ) -> Iterator[PlannedJob]:
        """A job for each list of runs: timed on the first draw, or untimed on a range of them."""
        cap = self.config.oracle_cap if problem.noisy else None
        for group, members in runs.items():
            if not members or (trials and not range(*trials)):
                continue
            solve_spec = SolveSpec(
                experiment=experiment,
                problem=problem,
                runs=tuple(members),
                oracle_cap=cap,
                timed=not trials,
                trials=trials or (0, 1),
            )
            memory_mb = costs.memory_mb(solve_spec, problem, k)
            yield PlannedJob(
                f"{name}-trials/{group}" if trials else f"{name}/{group}",
                solve_spec,
                **files_of(problem),
                memory_mb=memory_mb,
                seconds=partial(costs.seconds, solve_spec, problem, k),
                priority=small_first(problem.entries),
                timed=solve_spec.timed,
                alone=solve_spec.timed
                or problem.entries > SMALL,  # one large Φ in memory at a time
                memory_advice=self.memory_advice(
                    problem, "scaling" if experiment == "scaling" else "datasets"
                ),
                blank_rows=_blank_rows(solve_spec, problem, k, memory_mb),
            )

    def memory_advice(self, problem: Problem, key: str) -> str:
        """What to change if a job on this problem does not fit the memory."""
        if problem.source != "own":
            return f"To leave it out, take {problem.dataset!r} out of `{key}` in config.yaml."
        # Room for Φ, a copy of it and the work arrays, and no larger than what runs in minutes.
        entries = min(LARGE, (usable_memory() - 1e6 * BASE_MB) / 40)
        if not isinstance(problem.matrix, str) or not 1 < entries < problem.entries:
            return f"To leave it out, take {problem.dataset!r} out of `own_data` in config.yaml."
        d = entries / problem.n_rows
        if not any(o.measurements for o in self.config.own_data if o.name == problem.dataset):
            d = math.sqrt(d * problem.d)  # N follows d
        scale = (d / problem.d) ** (1 / sum(side > 1 for side in problem.shape))
        shape = [max(1, int(side * scale)) for side in problem.shape]
        return f"To make it fit, add `resize: {shape}` to {problem.dataset!r} in `own_data`."
