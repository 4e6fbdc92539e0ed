"""The claims that successive regression computes what OMP and gOMP compute."""

import pandas as pd

from ompsr._pipeline.experiments.base import PROBLEM
from ompsr._pipeline.experiments.tables import PAIRS
from ompsr._pipeline.paper.judging import FEWEST_PROBLEMS, UNTESTED, Judgement, law

# The finding, in findings.csv, that runs Algorithm 1 as it is printed.
AS_PRINTED = 1
# Errors are relative to ‖x‖ and ‖y‖, and agree if they differ by no more than this.
_ROUNDING = 1e-8


def pairs_of(runs: pd.DataFrame, method: str, baseline: str) -> pd.DataFrame:
    """Set two methods side by side on each problem, at the last stop that both reached, if any."""
    keys = [*PROBLEM, "block_size"]
    left, right = runs[runs.method == method], runs[runs.method == baseline]
    pairs = left.merge(right, on=[*keys, "stop"], suffixes=("", "_baseline"))
    pairs["timed_out"] = pairs.status == "time-limit"
    pairs["timed_out_baseline"] = pairs.status_baseline == "time-limit"
    pairs["finished"] = ~(pairs.timed_out | pairs.timed_out_baseline)
    return pairs.sort_values(["finished", "iterations"]).drop_duplicates(keys, keep="last")


def _finished_pairs(runs: pd.DataFrame) -> pd.DataFrame:
    """Set OMP-SR beside OMP, and BSR beside gOMP."""
    pairs = [pairs_of(runs, method, baseline) for baseline, method in PAIRS.values()]
    return pd.concat(pairs).query("finished")


def same_atoms(runs: pd.DataFrame, method: str, baseline: str) -> Judgement:
    pairs = pairs_of(runs, method, baseline)
    same = pairs.same_atoms.eq(True) & pairs.same_atoms_baseline.eq(True)
    evidence = f"The atoms and their order are the same on {same.sum()} of {len(same)} problems"
    if unfinished := (~pairs.finished).sum():
        evidence += f" ({unfinished} compared up to a time limit)"
    return law(f"{evidence}.", len(same), (~same).sum(), FEWEST_PROBLEMS)


def same_errors(runs: pd.DataFrame) -> Judgement:
    pairs = _finished_pairs(runs)
    same = (pairs.nmse - pairs.nmse_baseline).abs() <= _ROUNDING
    same &= (pairs.residual - pairs.residual_baseline).abs() <= _ROUNDING
    evidence = (
        f"The residual and the NMSE agree to {_ROUNDING:g} in {same.sum()} of {len(same)} pairs of "
        "runs."
    )
    return law(evidence, len(same), (~same).sum(), FEWEST_PROBLEMS)


def same_iterations(runs: pd.DataFrame) -> Judgement:
    pairs = _finished_pairs(runs)
    same = pairs.iterations == pairs.iterations_baseline
    evidence = f"The counts are equal in {same.sum()} of {len(same)} pairs of runs."
    return law(evidence, len(same), (~same).sum(), FEWEST_PROBLEMS)


def algorithm_1_as_printed(findings: pd.DataFrame | None) -> Judgement:
    if findings is None:
        return UNTESTED
    finding = findings.set_index("finding").loc[AS_PRINTED]
    return law(finding.evidence, 1, int(finding.shown), FEWEST_PROBLEMS)
