"""How evidence becomes a verdict on a claim; docs/replication.md states these rules."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

# Five tosses of a coin all agree with a chance of 1 in 16.
FEWEST_PROBLEMS = 5
# Among so many random cases, one refutes a statement that fails once in 50, 19 times in 20.
FEWEST_CASES = 150


class Judgement(NamedTuple):
    verdict: str
    evidence: str
    cases: int

    def with_remarks(self, remarks: Iterable[str]) -> "Judgement":
        return self._replace(evidence=" ".join([self.evidence, *remarks]))


UNTESTED = Judgement("untested", "This run has no case of it.", 0)


def tendency(evidence: str, wins: int, losses: int, ties: int = 0) -> Judgement:
    """Judge a claim that one thing beats another. Ties count for neither, unless they prevail."""
    cases = wins + losses + ties
    if cases < FEWEST_PROBLEMS:
        return _too_few(evidence, cases)
    if wins == 0:
        return Judgement("fails", evidence, cases)
    return Judgement("holds" if losses == 0 and wins > ties else "partly", evidence, cases)


def law(evidence: str, cases: int, counterexamples: int, fewest: int) -> Judgement:
    """Judge a claim about every case, which one counterexample refutes."""
    if counterexamples:
        return Judgement("fails", evidence, cases)
    if cases < fewest:
        return _too_few(evidence, cases)
    return Judgement("holds", evidence, cases)


def _too_few(evidence: str, cases: int) -> Judgement:
    if cases == 0:
        return UNTESTED
    return Judgement("undecided", f"{evidence} These are too few for a verdict.", cases)


def range_of_ratios(subject: str, ratios: pd.Series, comparison: str) -> str:
    """Write a sentence such as "OMP takes 2 to 5 times as long, and 3 in the median."."""
    if ratios.empty:
        return ""
    low = ratios.min()
    high = ratios.max()
    median = ratios.median()
    return f"{subject} {low:.3g} to {high:.3g} times {comparison}, and {median:.3g} in the median."
