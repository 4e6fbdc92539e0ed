"""What is benchmarked, against whom, and the speed-up that `fast` aims for."""

import math
from collections.abc import Iterable, Iterator, Mapping
from importlib.util import find_spec
from typing import Any, Literal

from ompsr._pipeline.data.datasets import Dataset
from ompsr._pipeline.data.problems import generator
from ompsr._pipeline.data.specs import Problem, Spec
from ompsr._pipeline.runner.speeds import Speeds

PEERS = ("sklearn", "sklearn-gram", "spams")
_MODULES = {"sklearn": "sklearn", "spams": "spams", "pylops": "pylops"}
_MODULES |= {"omp": "orthogonal_matching_pursuit_gpu", "torch": "torch", "dictlearn": "dictlearn"}
_SPARSE = {"pooling", "documents"}
_SWEEP = 60
_PATCHES: dict[str, Any] = {"kind": "patches", "matrix": "patch cosines", "signals": 100_000}
_SPAMS_GRAM = 10  # above so many signals, SPAMS forms ΦᵀΦ
GROUP_SIZE = 4
# Each has a peer that is made for it.
WITH_PEERS = ("ols", "masked", "joint", "positive", "error bound")
Variant = Literal[
    "ols",
    "masked",
    "joint",
    "positive",
    "error bound",
    "exclude",
    "groups",
    "bic",
    "loo",
    "raw",
    "ridge",
]


class Case(Spec):
    name: str
    group: str
    # Of the signals. "atoms" are Φ's own, and "alike" are more of their kind.
    kind: Literal["signal", "sparse", "noise", "patches", "operator", "atoms", "alike"]
    n_rows: int
    d: int
    k: int
    seed: int
    problem: Problem | None = None
    matrix: str = "gaussian"  # or one of matrices.py
    noise: float = 0.0  # as a share of the signals
    variant: Variant | None = None
    signals: int = 1
    block_size: int = 1
    layout: Literal["F", "C", "memmap"] = "F"
    dtype: Literal["float64", "float32", "complex128"] = "float64"
    call: Literal["solve", "stream", "sklearn", "cross-validation", "coder", "k-svd"] = "solve"
    avx2: bool = False  # with AVX-512 off, for all solvers
    rivals: tuple[str, ...] = ()
    target: float | None = None
    installed: tuple[str, ...] = ()  # so that installing a peer reruns its cases

    @property
    def memory_mb(self) -> int:
        """Peers copy Φ, form ΦᵀΦ twice over, and hold dense arrays per signal."""
        if self.kind == "operator":
            return 2000
        parts = 2 if self.dtype == "complex128" else 1
        numbers = 2.25 * self.n_rows * self.d * parts + 3 * self.d * (
            min(self.signals, 256) if self.kind == "atoms" else self.signals
        )
        if any(word in name for word in ("gram", "gpu", "dictlearn") for name in self.rivals) or (
            self.signals > _SPAMS_GRAM and "spams" in self.rivals
        ):
            numbers += 3 * self.d**2
        return 1200 + int(8 * numbers * (0.75 if self.group in {"large", "blocks"} else 1) / 1e6)

    @property
    def effort(self) -> tuple[int, float]:
        """The most turns that a solver takes, and the seconds that they should fit."""
        return (3, 0.4) if self.group == "sweep" else (5, 1.5)

    def seconds(self, speeds: Speeds) -> float:
        start = 0.5 if self.group == "sweep" else 3  # the sweep's cases share a process
        iterations = self.k // self.block_size
        fast = iterations * self.n_rows * self.d / 4e10 if self.problem else 0
        work = [_work(name, self.n_rows, self.d, iterations, self.signals) for name in self.rivals]
        busy = start + fast + min(sum(work), 20 if self.kind == "operator" else math.inf)
        return speeds.scalar(busy) + 0.5 * self.effort[1] * (1 + len(work))


def job_seconds(members: Iterable[Case], speeds: Speeds) -> float:
    return sum(case.seconds(speeds) for case in members)


def _work(rival: str, n: int, d: int, k: int, signals: int) -> float:
    """Roughly a rival's seconds, to leave out those that cannot be the quickest."""
    passes = k * n * d / 3e9
    gram = n * d * d / 6e10 + d * d / 2e8
    updates = n * d / 4e10 + k * k * d / 1e10
    if rival in {"numpy", "torch"}:
        return max(passes, signals * k * (n * d / 4e10 + n * k / 4e9)) + k * 4e-5
    if rival == "without":
        return 1.0
    if rival == "scipy-nnls":
        return 2 * signals * passes
    if rival == "sklearn-gram":
        return gram + signals * (updates + d * d / 1e9 + k * 3e-5)
    if rival == "spams" and signals > _SPAMS_GRAM:
        return gram + signals * updates
    if rival.startswith(("omp-gpu", "dictlearn")):
        return gram + 4 * signals * updates
    return signals * (passes + (k * 3e-5 if rival != "spams" else 3e-5))


def contenders(n: int, d: int, k: int, signals: int, matrix: str, dtype: str) -> tuple[str, ...]:
    """All peers but those that would take over a second, and 8 times as long as another."""
    own = ("numpy-cholesky",) + (("numpy",) if signals > 1 else ())
    if "complex" in dtype or (matrix in _SPARSE and n * d > 1e7):  # which no peer can take
        return own
    names = PEERS + own
    if signals > 1 and matrix not in _SPARSE:
        names += ("dictlearn",)
    if signals >= 100 and matrix not in _SPARSE:  # its other algorithm is always the slowest
        names += ("omp-gpu-blas",) + (("omp-gpu-v0",) if dtype == "float32" else ())
    roomy = [
        name
        for name in names
        if d <= 12_000 or name in {"sklearn", *own} or (name == "spams" and signals <= _SPAMS_GRAM)
    ]
    seconds = {name: _work(name, n, d, k, signals) for name in roomy}
    return tuple(name for name in roomy if seconds[name] <= max(1.0, 8 * min(seconds.values())))


def installed(rivals: tuple[str, ...]) -> tuple[str, ...]:
    modules = {_MODULES.get(name.partition("-")[0]) for name in rivals if name != "omp-sr"}
    return tuple(sorted(module for module in modules if module and find_spec(module)))


def cases(size: str, seed: int, datasets: Mapping[str, Dataset]) -> dict[str, list[Case]]:
    """List the cases by job. The sweep's cases are short, and share one."""
    listed = [*_paper(size, datasets), *_shapes(), *_real(), *_variants(), *_library()]
    listed += [*_uses(size), *_growth(), *sweep(seed)]
    if size == "quick":
        listed = [case for case in listed if case["name"] == "mnist3"]
        listed.append(_made("batch", "batch", 64, 256, 8, **_PATCHES | {"signals": 500}))
        listed[-1]["rivals"] = (*PEERS, "numpy")
    jobs: dict[str, list[Case]] = {}
    for fields in listed:
        case = Case(seed=seed, installed=installed(fields.get("rivals", ())), **fields)
        jobs.setdefault("sweep" if case.group == "sweep" else case.name, []).append(case)
    return jobs


def _made(name: str, group: str, n: int, d: int, k: int, **rest: Any) -> dict[str, Any]:
    """Give a case every peer that could win, and any rivals that ``also`` names."""
    kinds = rest.get("matrix", "gaussian"), rest.get("dtype", "float64")
    rivals = contenders(n, d, k, rest.get("signals", 1), *kinds) + rest.pop("also", ())
    return {
        "name": name,
        "group": group,
        "kind": "sparse",
        "n_rows": n,
        "d": d,
        "k": k,
        "rivals": rivals,
    } | rest


def _paper(size: str, datasets: Mapping[str, Dataset]) -> Iterator[dict[str, Any]]:
    def paper(name: str, group: str, suffix: str = "", **rest: Any) -> dict[str, Any]:
        problem = datasets[name].problem
        return _made(
            name + suffix,
            group,
            problem.n_rows,
            problem.d,
            datasets[name].k,
            kind="signal",
            problem=problem,
            **rest,
        )

    yield paper("bus118_sparse", "tiny", target=1)
    for name in "binary_tree", "mnist3", "bus1354":
        yield paper(name, "small", target=3)
    yield paper("phantom", "large", target=18)
    yield paper("ct", "large", target=12)
    yield paper("phantom", "blocks", "-c8", block_size=8, rivals=("bsr",), target=2)
    if size == "full":  # OMP-SR needs 20 minutes or more on Trees, and BSR 3
        yield paper("trees", "large", rivals=("omp-sr", "numpy-cholesky"), target=12)
        yield paper("trees", "blocks", "-c8", block_size=8, rivals=("bsr",), target=2)
    yield paper("phantom", "layout", "-C", layout="C", also=("omp-sr",))
    yield paper("phantom", "float32", "-float32-noise", dtype="float32", noise=0.05, target=8)
    yield paper("phantom", "avx2", "-avx2", avx2=True, target=18)
    yield paper("mnist3", "avx2", "-avx2", avx2=True, target=3)


def _shapes() -> Iterator[dict[str, Any]]:
    """One case or more of each kind of problem that OMP's users have."""
    single = {"dtype": "float32"}
    rows = {"layout": "C"}
    yield _made("tiny", "tiny", 100, 500, 15, target=1)
    yield _made("tall-many-atoms", "tall", 100_000, 300, 100, target=1, **rows)
    yield _made("wide", "wide", 256, 150_000, 25, target=3)
    yield _made("few-atoms", "float32", 4096, 16_384, 10, target=1.5, **single)
    yield _made("faces", "float32", 8064, 1207, 30, target=1.5, **single, **rows)
    yield _made("wide-float32", "batch", 768, 32_000, 64, signals=256, target=3, **single, **rows)
    yield _made("wide-batch", "batch", 256, 16_384, 24, signals=1000, target=3)
    yield _made("few-signals", "batch", 2000, 8000, 50, signals=32, target=3)
    noisy = {"kind": "noise", "signals": 100}
    yield _made("noise-batch", "batch", 4096, 16_384, 20, target=1, **noisy, **single, **rows)
    yield _made("tiny-batch", "batch", 59, 118, 14, signals=8, target=1)
    yield _made("long-batch", "batch", 1024, 2048, 200, signals=200, target=2)
    yield _made("cache", "batch", 128, 4096, 16, signals=4000, target=1.5, **single)
    yield _made("batch", "batch", 256, 1024, 32, signals=5000, target=2)
    yield _made("patches", "batch", 64, 256, 8, target=2, **_PATCHES)
    hard = {"also": ("omp-sr",), "target": 1 / 1.2}
    for label, n in ("small", 256), ("large", 2048):
        yield _made(f"dct-{label}", "hard", n, 4 * n, n // 8, matrix="cosines", **hard)
        yield _made(f"noise-{label}", "hard", n, 4 * n, n // 8, kind="noise", **hard)
        yield _made(f"k1-{label}", "hard", n, 4 * n, 1, **hard)


def _real() -> Iterator[dict[str, Any]]:
    """Dictionaries like those of applications, under a little noise."""

    def case(name: str, n: int, d: int, k: int, target: float, **rest: Any) -> dict[str, Any]:
        return _made(name, "real", n, d, k, target=target, **{"matrix": name, "noise": 0.05} | rest)

    yield case("steering", 16, 180, 3, 1.5, signals=5000, dtype="complex128")
    yield case("monomials", 50_000, 210, 40, 1, layout="C")
    yield case("documents", 20_000, 5000, 10, 1.2, signals=200)
    yield case("pooling", 2000, 10_000, 300, 1)
    yield case("raw-patches", 64, 2000, 8, 2, matrix="patches", kind="patches", signals=5000)
    yield case("pulses", 256, 1024, 12, 2, signals=2000)
    denoising: dict[str, Any] = {"variant": "error bound", "noise": 0.3, "rivals": ("spams",)}
    yield case("denoising", 64, 256, 32, 2, **_PATCHES, **denoising)
    yield case("fourier", 512, 8192, 60, 2, dtype="complex128")
    yield case("embeddings", 300, 50_000, 20, 3, signals=32, dtype="float32", layout="C")


def _variants() -> Iterator[dict[str, Any]]:
    def case(name: str, variant: str, n: int, d: int, k: int, **rest: Any) -> dict[str, Any]:
        rival = "scipy-nnls" if variant == "positive" else "spams"
        return _made(name, "variants", n, d, k, variant=variant, rivals=(rival,), target=1, **rest)

    yield case("ols-patches", "ols", 64, 256, 8, **_PATCHES)
    yield case("masked-patches", "masked", 64, 256, 8, **_PATCHES | {"signals": 30_000})
    yield case("joint", "joint", 256, 1024, 30, signals=100, noise=0.05)
    yield case("joint-many", "joint", 128, 512, 20, signals=2000, noise=0.05)
    yield case("unmixing", "positive", 224, 100, 5, matrix="spectra", signals=1000, noise=0.01)
    yield case("non-negative", "positive", 500, 1000, 100, noise=0.05)


def _uses(size: str) -> Iterator[dict[str, Any]]:
    """The rival `without` is the same call without the keyword."""

    def case(name: str, n: int, d: int, k: int, rival: str, **rest: Any) -> dict[str, Any]:
        return _made(name, "uses", n, d, k, rivals=(rival,), **{"noise": 0.05} | rest)

    own: dict[str, Any] = {"variant": "exclude", "kind": "atoms", "noise": 0.0}
    yield case("clustering", 500, 20_000, 5, "numpy", signals=20_000, target=3, **own)
    yield case(
        "exclude", 256, 16_384, 24, "without", variant="exclude", signals=500, target=1 / 1.1
    )
    yield case("bic", 256, 1024, 32, "without", variant="bic", signals=5000, target=0.75)
    yield case("loo", 1000, 3000, 200, "without", variant="loo", target=0.75)
    yield case("loo-batch", 256, 1024, 32, "without", variant="loo", signals=1000, target=0.75)
    coreset: dict[str, Any] = {"variant": "ridge", "kind": "noise", "noise": 0.0, "layout": "C"}
    yield case("coreset", 1280, 5391, 300, "numpy-ridge", target=2, **coreset)
    yield case("groups", 1000, 4000, 200, "numpy-block", variant="groups", target=1)
    yield case(
        "coder", 64, 256, 8, "sklearn", call="coder", target=10, **_PATCHES | {"signals": 20_000}
    )
    learning = _PATCHES | {"signals": 50_000, "noise": 0.0}
    yield case("k-svd", 64, 256, 8, "dictlearn", call="k-svd", target=3, **learning)
    if size == "full":  # as in transplanting a tokenizer; the rival needs minutes
        table: dict[str, Any] = {"matrix": "embeddings", "dtype": "float32", "variant": "raw"}
        table |= {"kind": "alike", "signals": 512, "noise": 0.0}
        yield case("tokenizer", 2048, 100_000, 64, "torch", target=3, **table)


def _library() -> Iterator[dict[str, Any]]:
    def case(
        name: str, n: int, d: int, k: int, rival: str, target: float | None, **rest: Any
    ) -> dict[str, Any]:
        return _made(name, "library", n, d, k, rivals=(rival,), target=target, **rest)

    yield case("prepared", 256, 1024, 16, "unprepared", 2, call="stream", signals=200)
    yield case("prepared-gram", 256, 1024, 16, "sklearn-given-gram", 1, call="stream", signals=200)
    yield case("sklearn-interface", 4000, 8000, 400, "solve", 0.9, call="sklearn")
    yield case(
        "cross-validation", 2000, 4000, 100, "sklearn", 3, call="cross-validation", layout="C"
    )
    yield _made(
        "complex", "library", 2000, 4000, 300, also=("omp-sr",), target=3, dtype="complex128"
    )
    yield case("operator", 32_768, 65_536, 600, "pylops", None, kind="operator")


def _growth() -> Iterator[dict[str, Any]]:
    for factor in 1, 3, 10:
        yield _made(f"d-x{factor}", "growth-d", 2000, 3000 * factor, 200, rivals=())
        yield _made(f"k-x{factor}", "growth-k", 4000, 8000, 70 * factor, rivals=())
        yield _made(
            f"signals-x{factor}", "growth-signals", 256, 1024, 32, signals=2000 * factor, rivals=()
        )
    for factor in 1, 10:
        snapshots: dict[str, Any] = {
            "matrix": "steering",
            "dtype": "complex128",
            "signals": 5000 * factor,
        }
        yield _made(f"snapshots-x{factor}", "growth-direct", 16, 180, 3, rivals=(), **snapshots)
        documents: dict[str, Any] = {"matrix": "documents", "signals": 100, "rivals": ()}
        yield _made(f"nonzeros-x{factor}", "growth-direct", 20_000, 2000 * factor, 10, **documents)


def sweep(seed: int) -> Iterator[dict[str, Any]]:
    """Log-uniform sizes, of which those are kept that some rival solves in about half a second."""
    rng = generator(seed, "sweep")
    count = 0

    def between(low: int, high: int) -> int:
        return round(math.exp(rng.uniform(math.log(low), math.log(high))))

    while count < _SWEEP:
        n, d = between(30, 30_000), between(60, 60_000)
        k = between(2, min(n // 3, d // 2, 300))
        signals = between(2, 5000) if count % 2 else 1
        matrix = str(rng.choice(["gaussian", "gaussian", "pulses", "fourier", "pooling"]))
        dtype = "complex128" if matrix == "fourier" else str(rng.choice(["float64", "float32"]))
        kinds = {
            "kind": str(rng.choice(["sparse", "noise"])),
            "layout": str(rng.choice(["F", "C"])),
        }
        rivals = contenders(n, d, k, signals, matrix, dtype)
        seconds = min(_work(name, n, d, k, signals) for name in rivals)
        if n * d <= 3e7 and seconds * (4 if matrix == "fourier" else 1) < 0.5:
            count += 1
            kinds |= {"matrix": matrix, "dtype": dtype}
            yield _made(f"sweep-{count}", "sweep", n, d, k, signals=signals, target=1, **kinds)
