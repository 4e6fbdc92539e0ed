"""The claims on what is recovered, and in how many iterations.

All built-in methods select alike at one block size, so a run of any stands for the others.
"""

import math

import numpy as np
import pandas as pd

from ompsr._pipeline.config.catalog import PAPER, title
from ompsr._pipeline.experiments.base import PROBLEM
from ompsr._pipeline.paper.judging import (
    FEWEST_CASES,
    FEWEST_PROBLEMS,
    UNTESTED,
    Judgement,
    law,
    range_of_ratios,
    tendency,
)
from ompsr._pipeline.paper.published import LARGEST_STATED_BLOCK, published
from ompsr._pipeline.paper.speed import steps_in_k
from ompsr._pipeline.render.labels import problem_name


def _searches(runs: pd.DataFrame) -> pd.DataFrame:
    """Keep one finished search for all true atoms, for each problem, trial and block size."""
    runs = runs[(runs.stop == "all-found") & (runs.status != "time-limit")]
    return runs.drop_duplicates([*PROBLEM, "trial", "block_size"], keep="last")


def _blocked_beside_omp(runs: pd.DataFrame) -> pd.DataFrame:
    """Set each search with blocks beside OMP's on the same Φ and y."""
    runs = _searches(runs)
    single, blocked = runs[runs.block_size == 1], runs[runs.block_size > 1]
    return blocked.merge(single, on=[*PROBLEM, "trial"], suffixes=("", "_omp"))


def _failures(wins: pd.Series, names: pd.Series) -> list[str]:
    """Name each problem with a trial that speaks against the claim, the worst first."""
    counts = (~wins).groupby(names, sort=False).agg(["sum", "size", "mean"])
    counts = counts[counts["sum"] > 0].sort_values("mean", ascending=False, kind="stable")
    listed = [f"{name} ({row['sum']:.0f} of {row['size']:.0f})" for name, row in counts.iterrows()]
    return [f"It fails on {'; '.join(listed)}."] if listed else []


def recovers_both_kinds(runs: pd.DataFrame) -> Judgement:
    runs = _searches(runs)
    recovered = (runs.status == "ok").groupby(runs.dataset, sort=False).any()
    evidence = f"OMP or gOMP recovers {recovered.sum()} of {len(recovered)} signals."
    if not recovered.all():
        evidence += f" Neither recovers {'; '.join(map(title, recovered.index[~recovered]))}."
    return tendency(evidence, recovered.sum(), (~recovered).sum())


def blocks_cut_iterations(runs: pd.DataFrame) -> Judgement:
    pairs = _blocked_beside_omp(runs).query("status == 'ok' and status_omp == 'ok'")
    ratios = pairs.iterations_omp / pairs.iterations
    evidence = f"They do on {(ratios > 1).sum()} of the {len(ratios)} problems that both recover. "
    evidence += range_of_ratios("Single atoms take", ratios, "as many")
    return tendency(evidence, (ratios > 1).sum(), (ratios < 1).sum(), (ratios == 1).sum())


def iterations_grow_with_k(scaling: pd.DataFrame) -> Judgement:
    recovered = _searches(scaling).query("status == 'ok'")
    medians = recovered.groupby(["dataset", "block_size", "k"], as_index=False).iterations.median()
    steps = steps_in_k(medians, "iterations", ["block_size"])
    evidence = (
        f"The median of the runs that recover x grows in {(steps > 1).sum()} of {len(steps)} steps "
        "to a larger k."
    )
    return tendency(evidence, (steps > 1).sum(), (steps < 1).sum(), (steps == 1).sum())


def blocks_lose_nothing(runs: pd.DataFrame) -> Judgement:
    pairs = _blocked_beside_omp(runs).query("status_omp == 'ok' and iterations_omp == k")
    lost = pairs[(pairs.status != "ok") | (pairs.iterations > pairs.k)]
    evidence = f"BSR needed more, or failed, in {len(lost)} of {len(pairs)} runs on such problems"
    if len(lost):
        worst = lost.sort_values("N").iloc[-1]
        evidence += (
            f" (the largest: {worst.N}×{worst.d}, k = {worst.k}, c = {worst.block_size}); "
            f"in {(lost.status == 'not-recovered').sum()} of them it ran out of atoms first"
        )
    return law(f"{evidence}.", len(pairs), len(lost), FEWEST_CASES)


def blocks_recover_what_omp_cannot(trials: pd.DataFrame) -> Judgement:
    pairs = _blocked_beside_omp(trials).query("status_omp != 'ok' or iterations_omp > k")
    wins = (pairs.status == "ok") & (pairs.iterations < pairs.k)
    evidence = f"It does in {wins.sum()} of {len(wins)} such trials."
    judgement = tendency(evidence, wins.sum(), (~wins).sum())
    return judgement.with_remarks(_failures(wins, pairs.dataset.map(title)))


def blocks_find_all_under_noise(trials: pd.DataFrame) -> Judgement:
    pairs = _blocked_beside_omp(trials)
    wins = (pairs.status == "ok") & (pairs.iterations < pairs.iterations_omp)
    names = list(map(problem_name, pairs.itertuples()))
    evidence = (
        f"It does in {wins.sum()} of {len(wins)} trials. Our search gives up at oracle_cap times k "
        "atoms, which the paper's does not."
    )
    judgement = tendency(evidence, wins.sum(), (~wins).sum())
    return judgement.with_remarks(_failures(wins, pd.Series(names, pairs.index, dtype=str)))


def block_sizes_as_stated(runs: pd.DataFrame) -> Judgement:
    """Judge the printed counts alone, of the data sets that were run."""
    rows = published().query("method == 'gomp'")
    rows = rows[rows.dataset.isin(runs.dataset)]
    too_few = rows[rows.iterations * LARGEST_STATED_BLOCK < rows.found]
    evidence = (
        f"In {len(too_few)} of {len(rows)} printed rows, blocks of {LARGEST_STATED_BLOCK} could "
        "not find so many atoms in so few iterations."
    )
    remarks = [
        f"{title(row.dataset)} has {row.found} atoms after {row.iterations}."
        for row in too_few.itertuples()
    ]
    return law(evidence, len(rows), len(too_few), FEWEST_PROBLEMS).with_remarks(remarks)


def theorem(checks: pd.DataFrame) -> Judgement:
    """Judge one statement by its rows of theorems.csv."""
    parts = [
        f"{row.counterexamples} of {row.condition_met} with {row.coefficients} coefficients"
        for row in checks.itertuples()
    ]
    evidence = f"Of the cases that meet its condition, these break it: {', and '.join(parts)}."
    return law(evidence, checks.condition_met.sum(), checks.counterexamples.sum(), FEWEST_CASES)


def conditions_are_met(runs: pd.DataFrame) -> Judgement:
    runs = _searches(runs[runs.dataset.isin(PAPER)])
    if runs.empty:
        return UNTESTED
    # No N × d matrix has a lower coherence than Welch's bound.
    welch = np.sqrt((runs.d - runs.N) / (runs.N * (runs.d - 1))) * (2 * runs.k - 1)
    weak = runs.weak_condition.eq(True)
    strong = runs.strong_condition.eq(True)
    signals = " on stand-in signals" if (runs.source == "stand-in").any() else ""
    evidence = (
        f"Of {len(runs)} noiseless runs{signals}, {strong.sum()} keep ρ_c < 1 (Theorem 1) and "
        f"{weak.sum()} keep ρ < 1 (Theorem 2). Theorem 3 needs μ(2k − 1) < 1, and at these sizes "
        f"no matrix has less than {math.floor(100 * welch.min()) / 100} (Welch's bound)."
    )
    met = weak | strong
    return tendency(evidence, met.sum(), (~met).sum())
