"""Does the paper hold? The report's opening sentences, from this run's tables."""

import pandas as pd

from ompsr._pipeline.paper.claims import FASTER, SAME_ATOMS


def main_claims(claims: pd.DataFrame) -> pd.DataFrame:
    """The same atoms as before, but sooner: for OMP-SR and for BSR."""
    return claims[claims.claim.isin([*SAME_ATOMS, *FASTER])]


def answer(claims: pd.DataFrame) -> str:
    """It says no more than the verdicts on the main claims do."""
    main = main_claims(claims)
    count = main.verdict.value_counts()
    if (main.verdict[main.claim.isin(SAME_ATOMS)] == "fails").any():
        return "No. In this run, its methods did not always select the atoms that they should."
    if not count.keys().isin(["holds", "partly", "fails"]).any():
        if main.cases.any():
            return "This run has too few problems to say."
        return "This run cannot say, as it did not run the paper's methods beside their baselines."
    tried = main.cases[main.cases > 0]
    problems = " to ".join(map(str, dict.fromkeys([tried.min(), tried.max()])))
    if count.get("holds") == len(main):
        return f"Yes. Its four main claims hold, each on {problems} problems."
    words = {
        "holds": ("holds", "hold"),
        "partly": ("holds in part", "hold in part"),
        "fails": ("fails", "fail"),
        "undecided": ("has too few cases", "have too few cases"),
        "untested": ("was not tested", "were not tested"),
    }
    *most, last = (
        f"{count[verdict]} {forms[int(count[verdict] > 1)]}"
        for verdict, forms in words.items()
        if verdict in count
    )
    listing = f"{', '.join(most)} and {last}" if most else last
    opening = "In part." if count.keys().isin(["partly", "fails"]).any() else "As far as tested."
    return f"{opening} Of its four main claims, {listing}, on {problems} problems each."


def details(cells: pd.DataFrame, claims: pd.DataFrame, stand_ins: bool) -> str:
    """A sentence or two on the printed numbers, and on the other claims."""
    counts = cells[~cells.fixed_by_stop & cells.ours.notna()].verdict.value_counts()
    exact, consistent, differs, impossible, open_cells = (
        counts.get(verdict, 0)
        for verdict in ("exact", "consistent", "differs", "impossible", "not-compared")
    )
    sentences = []
    if counts.sum() and not stand_ins:
        sentences.append(
            f"Of {counts.sum()} counts and errors that the paper prints in Tables 3 to 5, {exact} "
            f"came out exactly, {consistent} lie within our random trials, {differs} differ, and "
            f"{open_cells} could not be compared."
        )
    if impossible:
        sentences.append(
            f"{impossible} printed numbers cannot be right, as their rows report exact recovery "
            "with more atoms than measurements."
        )
    others = claims.drop(main_claims(claims).index)
    if len(failing := others.claim[others.verdict == "fails"]):
        quoted = "; ".join(f"“{claim}”" for claim in failing)
        sentences.append(f"Of the other statements that were tested, these fail: {quoted}.")
    return " ".join(sentences)


def what_it_lacks(runs: pd.DataFrame, paper_runs: pd.DataFrame, stand_ins: bool) -> list[str]:
    """What longer runs would add. Text between backticks is a command."""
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
