"""The config resolved to data sets, and the one way in which experiments ask for solve jobs."""

from ompsr._pipeline.config.catalog import BLOCK_SIZE_UNDER_NOISE, KNOWN
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.data.datasets import Dataset, own_dataset, paper_dataset
from ompsr._pipeline.data.specs import Problem, Source
from ompsr._pipeline.job import Step
from ompsr._pipeline.runner import costs
from ompsr._pipeline.runner.tasks import Run, Task

# Entries of Φ up to which a problem counts as small, and as large rather than huge.
SMALL, LARGE = 4e6, 2e8


def files(*problems: Problem) -> list[str]:
    matrices = [p.matrix.path for p in problems if isinstance(p.matrix, Source)]
    return [str(path) for path in (*(p.signal for p in problems), *matrices)]


def case(dataset: Dataset, noise: float) -> tuple[str, Problem, int]:
    """A data set at a noise level: the stem of its jobs' names, its problem and its block size."""
    problem = dataset.problem.model_copy(update={"noise": noise})
    c = BLOCK_SIZE_UNDER_NOISE.get((problem.dataset, noise), dataset.block_size)
    return f"{dataset.slug}-noise{noise!r}", problem, c


class Study:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.known = {name: paper_dataset(name, config) for name in KNOWN}
        self.own = [own_dataset(entry, config) for entry in config.own_data]
        self.datasets = [self.known[name] for name in config.datasets] + self.own
        self.cases = [(d, noise) for d in self.datasets for noise in sorted({0.0, *d.noise_levels})]
        self.kernels = self.path("work/kernels.json")

    def path(self, name: str) -> str:
        return f"{self.config.results_dir}/{name}"

    def runs(self, block_size: int, *methods: str) -> tuple[Run, ...]:
        limits = self.config.method_time_limits | {"fast": None}
        return tuple(
            Run(method=m, block_size=block_size, time_limit=limits.get(m, self.config.time_limit))
            for m in methods
        )

    def job(
        self,
        name: str,
        experiment: str,
        problem: Problem,
        k: int,
        runs: tuple[Run, ...],
        trials: tuple[int, int] = (0, 1),
    ) -> Step:
        cap, timed = self.config.oracle_cap if problem.noise else None, trials == (0, 1)
        task = Task(
            experiment=experiment,
            problem=problem,
            runs=runs,
            oracle_cap=cap,
            trials=trials,
            timed=timed,
        )
        key = "scaling" if experiment == "scaling" else "datasets"
        key = "own_data" if problem.source == "own" else key
        return Step(
            "runner.solve:run",
            [self.path(f"work/runs/{name}.json")],
            [self.kernels, *files(problem)],
            task,
            costs.memory_mb(task, problem, k),
            costs.minutes(task, problem, k),
            priority=50 - problem.entries.bit_length(),
            timed=timed,
            alone=timed or problem.entries > SMALL,  # which keeps memory to one large Φ at a time
            remedy=f"To leave it out, take {problem.dataset!r} out of `{key}` in config.yaml.",
        )
