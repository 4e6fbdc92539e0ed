"""The paper's claims, each judged on the runs by the rules in docs/replication.md."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ompsr._pipeline.config.catalog import PAPER, title
from ompsr._pipeline.experiments.base import PROBLEM
from ompsr._pipeline.experiments.flops import table_flops
from ompsr._pipeline.experiments.tables import MAIN, paper_runs
from ompsr._pipeline.render.labels import METHODS
from ompsr._pipeline.runner.calm import CALM

SAME_ATOMS = {
    "OMP-SR selects the atoms that OMP selects": ("omp-sr", "omp"),
    "BSR selects the atoms that gOMP selects": ("bsr", "gomp"),
}
FASTER = {
    "OMP-SR is faster than OMP": ("omp-sr", "omp"),
    "BSR is faster than gOMP": ("bsr", "gomp"),
}
# A calm time may still have lost this share, so two that are as close are a tie.
_TIE = 1 + CALM
# Tosses of a coin that all agree with a chance of 1 in 16.
_FEWEST_PROBLEMS = 5
# Random cases among which, 19 times in 20, one refutes a statement that fails once in 50.
_FEWEST_CASES = 150


class Claim(NamedTuple):
    claim: str
    verdict: str
    evidence: str
    cases: int


def claims(
    runs: pd.DataFrame, stopped: pd.DataFrame, theorems: pd.DataFrame | None
) -> pd.DataFrame:
    main = paper_runs(runs)
    rows = [
        *(_same_atoms(main, claim, *pair) for claim, pair in SAME_ATOMS.items()),
        *(_faster(main, stopped, claim, *pair) for claim, pair in FASTER.items()),
        *_cheaper(runs),
        _faster(main, stopped, "OMP-SR is faster than QR-based OMP", "omp-sr", "omp-qr"),
        _blocks_cut_iterations(main),
        _blocks_lose_nothing(runs),
        *(() if theorems is None else _theorems(theorems)),
        _conditions_met(main),
    ]
    return pd.DataFrame(rows, columns=Claim._fields)


def _judged(claim: str, verdict: str, evidence: str, cases: int) -> Claim:
    if cases == 0:
        return Claim(claim, "untested", "This run has no case of it.", 0)
    if verdict == "undecided":
        evidence += " These are too few for a verdict."
    return Claim(claim, verdict, evidence, cases)


def _tendency(claim: str, evidence: str, wins: int, losses: int, ties: int = 0) -> Claim:
    """For a claim that one thing beats another. Ties count for neither, unless they prevail."""
    cases = wins + losses + ties
    if cases < _FEWEST_PROBLEMS:
        verdict = "undecided"
    elif wins == 0:
        verdict = "fails"
    else:
        verdict = "holds" if losses == 0 and wins > ties else "partly"
    return _judged(claim, verdict, evidence, cases)


def _law(claim: str, evidence: str, cases: int, counterexamples: int, fewest: int) -> Claim:
    """For a claim about every case, which one counterexample refutes."""
    verdict = "fails" if counterexamples else "holds" if cases >= fewest else "undecided"
    return _judged(claim, verdict, evidence, cases)


def _ratios(subject: str, values: pd.Series, what: str) -> str:
    low, high, median = values.min(), values.max(), values.median()
    return f"{subject} {low:.3g} to {high:.3g} times {what}, and {median:.3g} in the median."


def _pairs(main: pd.DataFrame, ours: str, other: str) -> pd.DataFrame:
    """One row per problem: the two methods at the last stop that both reached, if any."""
    keys = [*PROBLEM, "block_size"]
    left, right = main[main.method == ours], main[main.method == other]
    pairs = left.merge(right, on=[*keys, "stop"], suffixes=("", "_other"))
    pairs["cut"], pairs["cut_other"] = (
        pairs[s] == "time-limit" for s in ("status", "status_other")
    )
    pairs["finished"] = ~(pairs.cut | pairs.cut_other)
    return pairs.sort_values(["finished", "iterations"]).drop_duplicates(keys, keep="last")


def _same_atoms(main: pd.DataFrame, claim: str, ours: str, other: str) -> Claim:
    pairs = _pairs(main, ours, other)
    same = pairs.same_atoms.eq(True) & pairs.same_atoms_other.eq(True)
    evidence = f"Same atoms in the same order on {same.sum()} of {len(same)} problems"
    if cut := (pairs.cut | pairs.cut_other).sum():
        evidence += f" ({cut} compared up to a time limit)"
    return _law(claim, evidence + ".", len(same), (~same).sum(), _FEWEST_PROBLEMS)


def _race(main: pd.DataFrame, stopped: pd.DataFrame, ours: str, other: str) -> pd.DataFrame:
    """One row per problem, with the ``ratio`` of the other's time to ours unless it is disturbed.

    Where a time limit struck, the two are compared at the last iteration that both reached.
    """
    keys = [*PROBLEM, "block_size"]
    # A table's types are guessed from its rows, and this one has few or none.
    stopped = stopped[stopped.experiment.isin(MAIN)].astype(main.dtypes[keys])
    left, right = (stopped[stopped.method == method] for method in (ours, other))
    partial = left.merge(right, on=[*keys, "stopped", "iterations"], suffixes=("", "_other"))
    runs = _pairs(main, ours, other)
    partial = partial.merge(runs[[*keys, "cut", "cut_other"]]).sort_values("iterations")
    pairs = pd.concat([partial, runs.query("finished")]).drop_duplicates(keys, keep="last")
    busy = pairs.disturbed.eq(True) | pairs.disturbed_other.eq(True)
    return pairs.assign(ratio=(pairs.seconds_other / pairs.seconds).astype(float).mask(busy))


def _faster(main: pd.DataFrame, stopped: pd.DataFrame, claim: str, ours: str, other: str) -> Claim:
    pairs = _race(main, stopped, ours, other)
    calm = pairs.dropna(subset="ratio")
    # A run's first iterations say little of the whole, since least squares grows dearer.
    unfinished = calm.cut.eq(True) & calm.cut_other.eq(True)
    ratio = calm.ratio[~unfinished]
    wins, losses = (ratio > _TIE).sum(), (ratio < 1 / _TIE).sum()
    ties = len(ratio) - wins - losses
    evidence = f"Of {len(ratio)} problems, it is faster on {wins}"
    if ties:
        evidence += f", tied to within {CALM:.0%} on {ties}"
    evidence += f" and slower on {losses or 'none'}"
    if wins and losses:
        worst = calm[~unfinished].sort_values("ratio").iloc[0]
        most = "" if losses == 1 else "most of all "
        evidence += f" ({most}{title(worst.dataset)}, where it takes {1e3 * worst.seconds:.3g} ms)"
    evidence += ". "
    evidence += _ratios(f"{METHODS[other]} takes", ratio, "as long")
    judged = _tendency(claim, evidence, wins, losses, ties)
    remarks = [judged.evidence]
    if unfinished.any():
        early = ", ".join(f"{value:.3g}" for value in calm.ratio[unfinished])
        remarks.append(
            f"Left out, as time limits stopped both: {unfinished.sum()} (ratio {early})."
        )
    if busy := len(pairs) - len(calm):
        remarks.append(f"Left out for disturbed times: {busy}.")
    return judged._replace(evidence=" ".join(remarks))


def _cheaper(runs: pd.DataFrame) -> Iterator[Claim]:
    flops = table_flops(runs)
    for count, how in ("paper", "by Tables 1 and 2"), ("full", "counting all work"):
        ratio = flops[f"{count}_qr"] / flops[f"{count}_sr"]
        evidence = f"Fewer on {(ratio > 1).sum()} of {len(ratio)} data sets. "
        evidence += _ratios("QR takes", ratio, "as many")
        claim = f"OMP-SR takes fewer flops than QR-based OMP, {how}"
        yield _tendency(claim, evidence, (ratio > 1).sum(), (ratio <= 1).sum())


def _paths(runs: pd.DataFrame) -> pd.DataFrame:
    """One finished run to the oracle stop for each problem, draw and block size."""
    runs = runs[(runs.stop == "all-found") & (runs.status != "time-limit")]
    return runs.drop_duplicates([*PROBLEM, "trial", "block_size"], keep="last")


def _single_and_blocked(runs: pd.DataFrame) -> pd.DataFrame:
    """Runs to the oracle stop, each blocked one beside OMP's on the same Φ and y."""
    runs = _paths(runs)
    single, blocked = runs[runs.block_size == 1], runs[runs.block_size > 1]
    return blocked.merge(single, on=[*PROBLEM, "trial"], suffixes=("", "_omp"))


def _blocks_cut_iterations(main: pd.DataFrame) -> Claim:
    pairs = _single_and_blocked(main).query("status == 'ok' and status_omp == 'ok'")
    ratio = pairs.iterations_omp / pairs.iterations
    evidence = f"Fewer on {(ratio > 1).sum()} of the {len(ratio)} problems that both recover. "
    evidence += _ratios("Single atoms take", ratio, "as many")
    counts = (ratio > 1).sum(), (ratio < 1).sum(), (ratio == 1).sum()
    return _tendency("Blocks cut the iterations", evidence, *counts)


def _blocks_lose_nothing(runs: pd.DataFrame) -> Claim:
    pairs = _single_and_blocked(runs[(runs.noise == 0) & (runs.experiment != "scaling")])
    pairs = pairs.query("status_omp == 'ok' and iterations_omp == k")
    lost = pairs[(pairs.status != "ok") | (pairs.iterations > pairs.k)]
    evidence = f"BSR needed more, or failed, in {len(lost)} of {len(pairs)} runs on such problems"
    if len(lost):
        worst = lost.sort_values("N").iloc[-1]
        evidence += (
            f" (the largest: {worst.N}×{worst.d}, k = {worst.k}, c = {worst.block_size}); "
            f"in {(lost.status == 'not-recovered').sum()} of them it ran out of atoms first"
        )
    claim = "Whatever OMP recovers in k iterations, BSR does too"
    return _law(claim, evidence + ".", len(pairs), len(lost), _FEWEST_CASES)


def _theorems(theorems: pd.DataFrame) -> Iterator[Claim]:
    for statement, group in theorems.groupby("statement", sort=False):
        parts = [
            f"{r.counterexamples} in {r.condition_met} with {r.coefficients} coefficients"
            for r in group.itertuples()
        ]
        evidence = f"Counterexamples among cases that meet it: {', '.join(parts)}."
        counts = group.condition_met.sum(), group.counterexamples.sum()
        yield _law(statement, evidence, *counts, _FEWEST_CASES)


def _conditions_met(main: pd.DataFrame) -> Claim:
    runs = _paths(main[main.dataset.isin(PAPER) & (main.noise == 0)])
    claim = "The paper's experiments meet the conditions of its theorems"
    if runs.empty:
        return Claim(claim, "untested", "None of the paper's data sets was run.", 0)
    # No N × d matrix has a lower coherence than Welch's bound.
    welch = np.sqrt((runs.d - runs.N) / (runs.N * (runs.d - 1))) * (2 * runs.k - 1)
    weak, strong = runs.weak_condition.eq(True), runs.strong_condition.eq(True)
    signals = " on stand-in signals" if (runs.source == "stand-in").any() else ""
    evidence = (
        f"Of {len(runs)} noiseless runs{signals}, {strong.sum()} keep ρ_c < 1 (Theorem 1) and "
        f"{weak.sum()} keep ρ < 1 (Theorem 2). Theorem 3 needs μ(2k − 1) < 1, and at these sizes "
        f"no matrix has less than {math.floor(100 * welch.min()) / 100} (Welch's bound)."
    )
    met = weak | strong
    return _tendency(claim, evidence, met.sum(), (~met).sum())
