"""What is benchmarked, against whom, and the speed-up that `fast` aims for."""

import math
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from typing import Any, Literal

from ompsr._pipeline.data.datasets import Dataset
from ompsr._pipeline.data.specs import Problem, Spec

SKLEARN = ("sklearn", "sklearn-gram")
PEERS = (*SKLEARN, "spams")
BATCH_PEERS = (*PEERS, "omp-gpu-v0", "omp-gpu-blas")


class Case(Spec):
    name: str
    group: str
    kind: Literal["signal", "sparse", "noise", "dct", "patches"]
    n_rows: int
    d: int
    k: int
    seed: int
    problem: Problem | None = None
    signals: int = 1
    block_size: int = 1
    layout: Literal["F", "C", "memmap"] = "F"
    rivals: tuple[str, ...] = ()
    target: float | None = None
    installed: tuple[str, ...] = ()

    @property
    def memory_mb(self) -> int:
        """Peers copy Φ, form ΦᵀΦ twice over, and hold dense arrays per signal."""
        numbers = 1.75 * self.n_rows * self.d + 3 * self.d * self.signals
        if set(self.rivals) & set(BATCH_PEERS):
            numbers += 3 * self.d**2
        return 1200 + int(8 * numbers / 1e6)

    @property
    def seconds(self) -> float:
        """A pass over Φ per atom for each rival."""
        passes = self.k * math.sqrt(self.signals) * len(self.rivals)
        return 5 + passes * 8 * self.n_rows * self.d / 27e9


def installed(rivals: tuple[str, ...]) -> tuple[str, ...]:
    """The peers' packages that are here, so that installing one reruns its cases."""
    modules = {
        "sklearn": "sklearn",
        "spams": "spams",
        "omp-gpu-v0": "orthogonal_matching_pursuit_gpu",
    }
    return tuple(modules[name] for name in rivals if name in modules and find_spec(modules[name]))


def cases(size: str, seed: int, datasets: Mapping[str, Dataset]) -> dict[str, Case]:
    listed = [Case(seed=seed, **case) for case in _cases(size, datasets)]
    if size == "quick":
        listed = [case for case in listed if case.name == "mnist3"]
        sizes: dict[str, Any] = {"n_rows": 64, "d": 256, "k": 8, "signals": 500}
        listed.append(
            Case(name="batch", group="batch", kind="patches", seed=seed, rivals=PEERS, **sizes)
        )
    return {c.name: c.model_copy(update={"installed": installed(c.rivals)}) for c in listed}


def _cases(size: str, datasets: Mapping[str, Dataset]) -> Iterator[dict[str, Any]]:
    def paper(name: str, group: str, suffix: str = "", **rest: Any) -> dict[str, Any]:
        problem = datasets[name].problem
        sizes = {"n_rows": problem.n_rows, "d": problem.d, "k": datasets[name].k}
        return dict(
            name=name + suffix, group=group, kind="signal", problem=problem, **sizes, **rest
        )

    def made(
        name: str, group: str, kind: str, n: int, d: int, k: int, **rest: Any
    ) -> dict[str, Any]:
        return dict(name=name, group=group, kind=kind, n_rows=n, d=d, k=k, **rest)

    for name in "binary_tree", "mnist3", "bus1354":
        yield paper(name, "small", rivals=SKLEARN, target=3)
    for name in "phantom", "ct", "letters":
        yield paper(name, "large", rivals=PEERS, target=12)
    # OMP-SR needs about 20 minutes for Trees.
    yield paper("trees", "large", rivals=("omp-sr",) * (size == "full"), target=12)
    for name in "phantom", "ct", "letters", "trees":
        yield paper(name, "blocks", "-c8", block_size=8, rivals=("bsr",), target=2)
    for layout in "C", "memmap":
        yield paper("phantom", "layout", f"-{layout}", layout=layout, rivals=("omp-sr",))

    batch = {"rivals": BATCH_PEERS, "target": 2}
    yield made("batch", "batch", "sparse", 256, 1024, 32, signals=5000, **batch)
    yield made("patches", "batch", "patches", 64, 256, 8, signals=100_000, **batch)

    hard = {"rivals": ("omp-sr",), "target": 1 / 1.2}
    for label, n in ("small", 256), ("large", 2048):
        yield made(f"dct-{label}", "hard", "dct", n, 4 * n, n // 8, **hard)
        yield made(f"noise-{label}", "hard", "noise", n, 4 * n, n // 8, **hard)
        for k in 1, 3, 10:
            yield made(f"k{k}-{label}", "hard", "sparse", n, 4 * n, k, **hard)

    for factor in 1, 3, 10:
        yield made(f"d-x{factor}", "growth-d", "sparse", 2000, 3000 * factor, 200)
        yield made(f"k-x{factor}", "growth-k", "sparse", 4000, 8000, 70 * factor)
        yield made(
            f"signals-x{factor}", "growth-signals", "sparse", 256, 1024, 32, signals=2000 * factor
        )
