"""The paper's claims, each judged on the runs."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ompsr._pipeline.config.catalog import PAPER
from ompsr._pipeline.experiments.base import PROBLEM
from ompsr._pipeline.experiments.flops import table_flops
from ompsr._pipeline.experiments.tables import MAIN, paper_runs

Claim = tuple[str, str, str]


def claims(
    runs: pd.DataFrame, stopped: pd.DataFrame, theorems: pd.DataFrame | None
) -> pd.DataFrame:
    main = paper_runs(runs)
    rows = [
        _same_atoms(main, "OMP-SR selects the atoms that OMP selects", "omp-sr", "omp"),
        _same_atoms(main, "BSR selects the atoms that gOMP selects", "bsr", "gomp"),
        _faster(main, stopped, "OMP-SR is faster than OMP", "omp-sr", "omp"),
        _faster(main, stopped, "BSR is faster than gOMP", "bsr", "gomp"),
        *_cheaper(runs),
        _faster(main, stopped, "OMP-SR is faster than QR-based OMP", "omp-sr", "omp-qr"),
        _blocks_cut_iterations(main),
        _blocks_lose_nothing(runs),
        *(() if theorems is None else _theorems(theorems)),
        _conditions_met(main),
    ]
    rows = [
        (
            claim,
            verdict,
            "This run has no case of it."
            if verdict == "untested" and "disturbed" not in text
            else text,
        )
        for claim, verdict, text in rows
    ]
    return pd.DataFrame(rows, columns=["claim", "verdict", "evidence"])


def _verdict(cases: pd.Series) -> str:
    if len(cases) == 0:
        return "untested"
    return "holds" if cases.all() else "partly" if cases.any() else "fails"


def _implication(cases: int, counterexamples: int) -> str:
    return "untested" if cases == 0 else "fails" if counterexamples else "holds"


def _ratios(name: str, values: pd.Series) -> str:
    values = values.dropna()
    if values.empty:
        return ""
    return f"; {name} is {values.min():.3g} to {values.max():.3g}, median {values.median():.3g}"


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


def agreement(main: pd.DataFrame, ours: str, other: str) -> pd.DataFrame:
    """One row per problem, with ``same`` if the two selected alike."""
    pairs = _pairs(main, ours, other)
    return pairs.assign(same=pairs.same_atoms.eq(True) & pairs.same_atoms_other.eq(True))


def _same_atoms(main: pd.DataFrame, claim: str, ours: str, other: str) -> Claim:
    pairs = agreement(main, ours, other)
    same = pairs.same
    evidence = f"Same atoms in the same order on {same.sum()} of {len(same)} problems"
    if cut := (pairs.cut | pairs.cut_other).sum():
        evidence += f" ({cut} compared up to a time limit)"
    return claim, _verdict(same), evidence + "."


def race(main: pd.DataFrame, stopped: pd.DataFrame, ours: str, other: str) -> pd.DataFrame:
    """One row per problem, with the ``ratio`` of the other's time to ours unless it is disturbed.

    Where a time limit struck, the two are compared at the last iteration that both reached.
    """
    keys, stopped = [*PROBLEM, "block_size"], stopped[stopped.experiment.isin(MAIN)]
    left, right = (stopped[stopped.method == method] for method in (ours, other))
    partial = left.merge(right, on=[*keys, "stopped", "iterations"], suffixes=("", "_other"))
    whole = _pairs(main, ours, other).query("finished")
    pairs = pd.concat([partial.sort_values("iterations").assign(finished=False), whole])
    pairs = pairs.drop_duplicates(keys, keep="last")
    busy = pairs.disturbed.eq(True) | pairs.disturbed_other.eq(True)
    return pairs.assign(ratio=(pairs.seconds_other / pairs.seconds).astype(float).mask(busy))


def _faster(main: pd.DataFrame, stopped: pd.DataFrame, claim: str, ours: str, other: str) -> Claim:
    pairs = race(main, stopped, ours, other)
    busy, ratio = pairs.ratio.isna(), pairs.ratio.dropna()
    evidence = f"Faster on {(ratio > 1).sum()} of {len(ratio)} problems"
    if cut := (pairs.finished[~busy].eq(False)).sum():
        evidence += f" ({cut} compared up to a time limit)"
    evidence += _ratios(f"the time ratio {other}/{ours}", ratio) + "."
    if busy.any():
        evidence += f" Left out for disturbed times: {busy.sum()}."
    return claim, _verdict(ratio > 1), evidence


def _cheaper(runs: pd.DataFrame) -> Iterator[Claim]:
    flops = table_flops(runs)
    for count, how in ("paper", "by Tables 1 and 2"), ("full", "counting all work"):
        ratio = flops[f"{count}_qr"] / flops[f"{count}_sr"]
        evidence = (
            f"Fewer on {(ratio > 1).sum()} of {len(ratio)} data sets{_ratios('QR/SR', ratio)}."
        )
        yield f"OMP-SR takes fewer flops than QR-based OMP, {how}", _verdict(ratio > 1), evidence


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
    evidence = f"Fewer on {(ratio > 1).sum()} of the {len(ratio)} problems that both recover"
    return (
        "Blocks cut the iterations",
        _verdict(ratio > 1),
        f"{evidence}{_ratios('OMP/BSR', ratio)}.",
    )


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
    return claim, _implication(len(pairs), len(lost)), evidence + "."


def _theorems(theorems: pd.DataFrame) -> Iterator[Claim]:
    for statement, group in theorems.groupby("statement", sort=False):
        parts = [
            f"{r.counterexamples} in {r.condition_met} with {r.coefficients} coefficients"
            for r in group.itertuples()
        ]
        verdict = _implication(group.condition_met.sum(), group.counterexamples.sum())
        yield statement, verdict, f"Counterexamples among cases that meet it: {', '.join(parts)}."


def _conditions_met(main: pd.DataFrame) -> Claim:
    runs = _paths(main[main.dataset.isin(PAPER) & (main.noise == 0)])
    claim = "The paper's experiments meet the conditions of its theorems"
    if runs.empty:
        return claim, "untested", "None of the paper's data sets was run."
    # No N × d matrix has a lower coherence than Welch's bound.
    welch = np.sqrt((runs.d - runs.N) / (runs.N * (runs.d - 1))) * (2 * runs.k - 1)
    weak, strong = runs.weak_condition.eq(True), runs.strong_condition.eq(True)
    evidence = (
        f"Of {len(runs)} noiseless runs, {strong.sum()} keep ρ_c < 1 (Theorem 1) and {weak.sum()} "
        f"keep ρ < 1 (Theorem 2). Theorem 3 needs μ(2k − 1) < 1, and at these sizes no matrix has "
        f"less than {math.floor(100 * welch.min()) / 100} (Welch's bound)."
    )
    return claim, _verdict(weak | strong), evidence
