"""Does the paper hold? These are the report's opening sentences, from this run's tables.

They should be quotable, so none of them has a measured time, or a count that a clock can change.
"""

import pandas as pd

from ompsr._pipeline.paper.claims import FASTER, SAME_ATOMS
from ompsr._pipeline.paper.printed_and_ours import shown_verdict
from ompsr._pipeline.paper.same_results import AS_PRINTED

# The finding, in findings.csv, with the counterexample to Theorem 3.
_THEOREM_3 = 4
_VERBS = {
    "holds": ("holds", "hold"),
    "partly": ("holds in part", "hold in part"),
    "fails": ("fails", "fail"),
    "undecided": ("has too few cases", "have too few cases"),
    "untested": ("was not tested", "were not tested"),
}


def main_claims(claims: pd.DataFrame) -> pd.DataFrame:
    """OMP-SR and BSR select the atoms of OMP and gOMP, and each is faster."""
    return claims[claims.claim.isin([*SAME_ATOMS, *FASTER])]


def headline(claims: pd.DataFrame) -> str:
    """Say no more than the verdicts on the main claims do."""
    main = main_claims(claims)
    count = main.verdict.value_counts()
    if (main.verdict[main.claim.isin(SAME_ATOMS)] == "fails").any():
        return "No. In this run, its methods did not always select the atoms that they should."
    if not count.keys().isin(["holds", "partly", "fails"]).any():
        if main.cases.any():
            return "This run has too few problems to say."
        return "This run cannot say, as it did not run the paper's methods beside their baselines."
    if count.get("holds") == len(main):
        return (
            "Yes, once one step of its algorithms is corrected. OMP-SR and BSR then select the "
            "atoms of OMP and gOMP, and are faster."
        )
    *most, last = (
        f"{count[verdict]} {plural if count[verdict] > 1 else singular}"
        for verdict, (singular, plural) in _VERBS.items()
        if verdict in count
    )
    listing = f"{', '.join(most)} and {last}" if most else last
    opening = "In part." if count.keys().isin(["partly", "fails"]).any() else "As far as tested."
    return f"{opening} Of the four main claims on its corrected algorithms, {listing}."


def errors(findings: pd.DataFrame | None, cells: pd.DataFrame) -> list[tuple[str, str]]:
    """Give each of the paper's three worst errors as a short statement, with its grounds."""
    shown = {}
    if findings is not None:
        shown = dict(findings[findings.shown][["finding", "evidence"]].to_numpy())
    correction = "It also regresses on a constant z₀, which we leave out of OMP-SR and BSR."
    if AS_PRINTED in shown:
        found = [("As printed, Algorithm 1 is not OMP.", f"{correction} {shown[AS_PRINTED]}")]
    else:
        found = [("We do not run Algorithm 1 as it is printed.", correction)]
    if _THEOREM_3 in shown:
        found.append(("Theorem 3 is false.", shown[_THEOREM_3]))
    if impossible := (cells.verdict == "impossible").sum():
        grounds = (
            "Each reports an NMSE below 1e-11 from more atoms than there are measurements, which "
            "leaves x undetermined. Only the residual can be so small."
        )
        found.append((f"{impossible} printed errors cannot be right.", grounds))
    return found


def printed_numbers(cells: pd.DataFrame) -> str:
    """Sum up the verdicts on the printed numbers, for a run on the authors' signals."""
    judged = cells[~cells.fixed_by_stop & cells.ours.notna() & (cells.verdict != "impossible")]
    if judged.empty:
        return ""
    count = pd.Series(map(shown_verdict, judged.itertuples())).value_counts()
    return (
        f"Of {len(judged)} other counts and errors in Tables 3 to 5 that no stopping rule fixes, "
        f"{count.get('exact', 0)} came out exactly, {count.get('consistent', 0)} lie within our "
        f"random trials, {count.get('one-trial', 0)} equal our only trial, "
        f"{count.get('differs', 0)} differ, and {count.get('not-compared', 0)} could not be "
        "compared."
    )


def what_it_lacks(runs: pd.DataFrame, paper_runs: pd.DataFrame, stand_ins: bool) -> list[str]:
    """Say what longer runs would add. Text between backticks is a command."""
    problems = paper_runs.groupby(["dataset", "noise", "snr_db"], dropna=False).method
    untimed = problems.agg(lambda methods: set(methods) == {"fast"})
    lacking = []
    if untimed.any():
        lacking.append(f"the times of the paper's methods on {untimed.sum()} more problems")
    if len(paper_runs) and not (runs.experiment == "spread").any():
        lacking.append("trials with fresh matrices")
    sentences = [f"A full run (`make results`) adds {', and '.join(lacking)}."] if lacking else []
    if stand_ins:
        sentences.append(
            "This run used stand-in signals of the paper's sizes, which can test its claims but "
            "not its printed digits. For those, use the authors' signals (`make reference`, or "
            "`--config data=authors`)."
        )
    return sentences
