"""Does the paper hold? The report's opening sentences, from this run's tables."""

from collections.abc import Iterator

import pandas as pd

from ompsr._pipeline.experiments.tables import paper_runs
from ompsr._pipeline.paper.claims import agreement, race
from ompsr._pipeline.render.labels import METHODS


def main_claim(runs: pd.DataFrame, stopped: pd.DataFrame) -> tuple[str, str]:
    """A short answer and its grounds. The claim is: the same atoms as before, but sooner."""
    main, sentences, alike, quicker = paper_runs(runs), [], [], []
    for ours, other in ("omp-sr", "omp"), ("bsr", "gomp"):
        same = agreement(main, ours, other).same
        ratios = race(main, stopped, ours, other).ratio.dropna()
        if same.empty:
            continue
        sentence = (
            f"The paper's {METHODS[ours]} selected the same atoms as {METHODS[other]} "
            f"on {same.sum()} of {len(same)} problems."
        )
        alike.append(same.all())
        if len(ratios):
            sentence += (
                f" It was faster on {(ratios > 1).sum()} of the {len(ratios)} that were timed "
                f"calmly, and {ratios.median():.1f} times as fast in the median."
            )
            quicker.append(ratios.median() > 1)
        sentences.append(sentence)
    if not alike:
        return "This run cannot say.", "It did not run the paper's methods beside their baselines."
    if not all(alike):
        answer = "No, not in this run."
    elif not quicker:
        answer = "Its methods are right, but this run has no calm times to judge their speed by."
    else:
        answer = "Yes, its main claim holds." if all(quicker) else "Only in part."
    return answer, " ".join(sentences)


def details(cells: pd.DataFrame, claims: pd.DataFrame, stand_ins: bool) -> Iterator[str]:
    """A sentence or two on the printed numbers, and on the other claims."""
    counts = cells[~cells.fixed_by_stop & cells.ours.notna()].verdict.value_counts()
    exact, consistent, differs, impossible = (
        counts.get(verdict, 0) for verdict in ("exact", "consistent", "differs", "impossible")
    )
    if counts.sum():
        text = (
            f"This run has a value for {counts.sum()} of the counts and errors in Tables 3 to 5. "
        )
        if stand_ins:
            text += f"On stand-in signals, {consistent} of the printed ones lie within our trials."
        else:
            text += (
                f"Of the printed ones, {exact} came out exactly, {consistent} lie within our "
                f"random trials, and {differs} differ."
            )
        if impossible:
            text += (
                f" Another {impossible} cannot be right, as they report exact recovery with more "
                "atoms than measurements."
            )
        yield text
    tested = claims[claims.verdict != "untested"]
    if len(failing := tested.claim[tested.verdict == "fails"]):
        quoted = "; ".join(f"“{claim}”" for claim in failing)
        yield f"Of the {len(tested)} statements that were tested, these fail: {quoted}."
