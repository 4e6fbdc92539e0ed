"""Demonstrate the five findings of docs/replication.md by running them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy.linalg
from numpy.typing import NDArray

from ompsr import solve
from ompsr._pipeline.config.catalog import PAPER, title
from ompsr._pipeline.data.problems import Instance, build
from ompsr._pipeline.data.specs import Problem
from ompsr._pipeline.experiments.flops import flop_counts
from ompsr._pipeline.job import Job
from ompsr._pipeline.paper.as_printed import algorithm_1
from ompsr._pipeline.paper.published import interval, published
from ompsr._pipeline.render.csv_files import write_csv
from ompsr.theory import coherence

Outcome = tuple[bool, str]


def run(job: Job) -> None:
    problems = [Problem.model_validate(spec) for spec in job.spec]
    data = {p.dataset: build(p) for p in problems}
    source = problems[0].source
    findings = [
        ("As printed, Algorithm 1 is not OMP", source, *_constant(data)),
        ("MNIST 9's NMSE is an absolute error", source, *_absolute(data["mnist9"], source)),
        ("Past N atoms the residual is zero, but the NMSE is not", source, *_past_n(data)),
        ("Theorem 3 is false when coefficients differ widely in size", "generated", *_theorem_3()),
        ("The flop counts leave out the dominant cost", "generated", *_flops()),
    ]
    table = pd.DataFrame(findings, columns=["statement", "source", "shown", "evidence"])
    table.insert(0, "finding", range(1, len(table) + 1))
    write_csv(table, job.file("findings.csv"))


def _constant(data: dict[str, Instance]) -> Outcome:
    """The first data set on which the constant changes a count that the paper's tables show."""
    for name, (A, x, y, _) in data.items():
        true = x != 0
        k = int(np.count_nonzero(x))
        if k >= len(y):
            continue
        *_, (support, _) = algorithm_1(A, y, len(y) - 1)
        printed = _counts(true[support], k)
        plain = _counts(true[solve(A, y, method="omp-sr", normalize=False).support], k)
        if printed != plain:
            return (
                True,
                f"On {title(name)}, Algorithm 1 with z₀ finds {printed}, while OMP finds {plain}.",
            )
    return False, "With and without z₀, these signals give the same counts."


def _counts(hits: NDArray[np.bool_], k: int) -> str:
    found = np.cumsum(hits)
    end = f"all after {np.argmax(found == k) + 1}" if found[-1] == k else "never the rest"
    return f"{found[:k][-1]} of {k} true atoms after k iterations and {end}"


def _absolute(instance: Instance, source: str) -> Outcome:
    A, x, y, _ = instance
    error = np.linalg.norm(solve(A, y, max_iter=int(np.count_nonzero(x)), normalize=False).x - x)
    printed = published().query("dataset == 'mnist9' and stop == 'k'").error.item()
    low, high = interval(printed)
    evidence = (
        f"After k iterations ‖x̂ − x‖ is {error:.4f} and ‖x̂ − x‖/‖x‖ is "
        f"{error / np.linalg.norm(x):.4f}; the paper prints {printed}."
    )
    if source != "authors":
        return False, evidence + " Only the authors' files can show this one: set data=authors."
    return bool(low <= error <= high), evidence


def _past_n(data: dict[str, Instance]) -> Outcome:
    cases = list(_overfilled(data))
    parts = [f"{name}: residual {r:.0e}, NMSE {nmse:.2f}" for name, r, nmse in cases]
    evidence = f"Minimum-norm fits on as many atoms as the paper selects. {'; '.join(parts)}."
    return all(residual < 1e-11 < nmse for _, residual, nmse in cases), evidence


def _overfilled(data: dict[str, Instance]) -> Iterator[tuple[str, float, float]]:
    for row in published().query("impossible").itertuples():
        A, x, y, _ = data[row.dataset]
        result = solve(A, y, block_size=row.block_size, rtol=0, normalize=False)
        # The residual is now rounding noise, and its correlations pick the remaining atoms.
        scores = np.abs(A.T @ (y - A @ result.x))
        scores[result.support] = np.inf
        support = np.argsort(-scores, kind="stable")[: row.iterations * row.block_size]
        estimate = np.zeros_like(x)
        estimate[support] = scipy.linalg.lstsq(A[:, support], y)[0]
        yield (
            f"{title(row.dataset)} ({len(support)} atoms, c = {row.block_size}, N = {len(y)})",
            float(np.linalg.norm(y - A @ estimate) / np.linalg.norm(y)),
            float(np.linalg.norm(estimate - x) / np.linalg.norm(x)),
        )


def _theorem_3() -> Outcome:
    A = np.hstack([np.eye(64), scipy.linalg.hadamard(64) / 8])
    result = solve(A, 100 * A[:, 0] + A[:, 1], block_size=2)
    condition = 3 * coherence(A)
    evidence = (
        "Take Φ = [I | H/8] with the Hadamard matrix H of 64 rows, x = 100e₁ + e₂ and c = 2. Then "
        f"μ(2k − 1) is {condition:g}, yet the first block is columns {result.support[0] + 1} and "
        f"{result.support[1] + 1}, and recovery takes {result.n_iter} iterations where the theorem "
        "promises 1."
    )
    return condition < 1 < result.n_iter, evidence


def _flops() -> Outcome:
    (rows, columns), k = PAPER["phantom"].shape, PAPER["phantom"].k
    counts = flop_counts(rows * columns // 2, rows * columns, k)
    share = counts["correlation"] / counts["full_sr"]
    evidence = (
        f"At Phantom's size, Tables 1 and 2 make QR {counts['paper_qr'] / counts['paper_sr']:.0f} "
        f"times the cost of OMP-SR. Counting everything, the ratio is "
        f"{counts['full_qr'] / counts['full_sr']:.2f}, and Φᵀr is {share:.0%} of OMP-SR's work."
    )
    return share > 0.5, evidence
