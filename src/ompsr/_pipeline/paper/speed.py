"""The claims that rest on measured times."""

from typing import NamedTuple

import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.experiments.base import PROBLEM
from ompsr._pipeline.experiments.tables import PAIRS
from ompsr._pipeline.paper.judging import Judgement, range_of_ratios, tendency
from ompsr._pipeline.paper.same_results import pairs_of
from ompsr._pipeline.render.labels import METHODS
from ompsr._pipeline.runner.calm import CALM

# An undisturbed time may still have lost this share, so two times that are as close are tied.
_TIE = 1 + CALM
# With fewer entries in Φ, an iteration's arithmetic takes less time than the Python around it.
# Of the paper's problems, the two of 59×118 are smaller, and the next has 256×512 entries.
SMALLEST_TIMED = 50_000
_KEYS = [*PROBLEM, "block_size"]


class Tally(NamedTuple):
    wins: int
    losses: int
    ties: int

    @classmethod
    def of(cls, ratios: pd.Series) -> "Tally":
        wins, losses = int((ratios > _TIE).sum()), int((ratios < 1 / _TIE).sum())
        return cls(wins, losses, len(ratios) - wins - losses)

    def in_words(self, better: str, worse: str) -> str:
        ties = f", tied to within {CALM:.0%} on {self.ties}" if self.ties else ""
        return f"{better} on {self.wins}{ties} and {worse} on {self.losses or 'none'}"


def speed_ups(
    runs: pd.DataFrame, stopped: pd.DataFrame, method: str, baseline: str
) -> pd.DataFrame:
    """Give each problem the ``ratio`` of the baseline's time to the method's.

    Where a time limit struck, the two are compared at the last iteration that both reached. A ratio
    that should not count has the reason in ``excluded``.
    """
    # A table's types are guessed from its rows, and this one has few or none.
    stopped = stopped[stopped.experiment.isin(runs.experiment)].astype(runs.dtypes[_KEYS])
    left, right = (stopped[stopped.method == name] for name in (method, baseline))
    cut_short = left.merge(right, on=[*_KEYS, "stopped", "iterations"], suffixes=("", "_baseline"))
    whole = pairs_of(runs, method, baseline)
    cut_short = cut_short.merge(whole[[*_KEYS, "timed_out", "timed_out_baseline"]])
    pairs = pd.concat([cut_short.sort_values("iterations"), whole.query("finished")])
    pairs = pairs.drop_duplicates(_KEYS, keep="last").reset_index(drop=True)
    pairs["ratio"] = (pairs.seconds_baseline / pairs.seconds).astype(float)
    pairs["excluded"] = ""
    # A run's first iterations say little of the whole, since least squares grows dearer.
    pairs.loc[pairs.timed_out.eq(True) & pairs.timed_out_baseline.eq(True), "excluded"] = "limit"
    pairs.loc[pairs.N * pairs.d < SMALLEST_TIMED, "excluded"] = "small"
    pairs.loc[pairs.disturbed.eq(True) | pairs.disturbed_baseline.eq(True), "excluded"] = "busy"
    return pairs


def _counted(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs[pairs.excluded == ""]


def _exclusions(pairs: pd.DataFrame) -> list[str]:
    def listed(reason: str) -> str:
        rows = pairs[pairs.excluded == reason].itertuples()
        return "; ".join(f"{title(row.dataset)} (ratio {row.ratio:.3g})" for row in rows)

    sentences = []
    if small := listed("small"):
        sentences.append(
            f"Not counted: {small}. With under {SMALLEST_TIMED:,} entries in Φ, the time is "
            "Python's overhead and not the method's arithmetic."
        )
    if unfinished := listed("limit"):
        sentences.append(f"Not counted, as time limits stopped both methods: {unfinished}.")
    if busy := (pairs.excluded == "busy").sum():
        sentences.append(f"Not counted for disturbed times: {busy}.")
    return sentences


def faster(runs: pd.DataFrame, stopped: pd.DataFrame, method: str, baseline: str) -> Judgement:
    pairs = speed_ups(runs, stopped, method, baseline)
    counted = _counted(pairs)
    tally = Tally.of(counted.ratio)
    evidence = f"Of {len(counted)} problems, it is {tally.in_words('faster', 'slower')}"
    if tally.wins and tally.losses:
        evidence += f" (the worst is {title(counted.dataset[counted.ratio.idxmin()])})"
    evidence += ". " + range_of_ratios(f"{METHODS[baseline]} takes", counted.ratio, "as long")
    return tendency(evidence, *tally).with_remarks(_exclusions(pairs))


def both_faster(runs: pd.DataFrame, stopped: pd.DataFrame) -> Judgement:
    pairs = pd.concat(speed_ups(runs, stopped, method, old) for old, method in PAIRS.values())
    ratios = _counted(pairs).ratio
    tally = Tally.of(ratios)
    evidence = f"Of {len(ratios)} pairs of runs, they are {tally.in_words('faster', 'slower')}. "
    evidence += range_of_ratios("OMP and gOMP take", ratios, "as long")
    return tendency(evidence, *tally).with_remarks(_exclusions(pairs))


def steps_in_k(table: pd.DataFrame, column: str, lines: list[str]) -> pd.Series:
    """Give the factor by which a column grows from each point of Figure 2 to the next."""
    table = table.sort_values("k")
    return (table[column] / table.groupby(["dataset", *lines])[column].shift()).dropna()


def time_grows_with_k(scaling: pd.DataFrame) -> Judgement:
    papers_methods = [method for pair in PAIRS.values() for method in pair]
    runs = scaling[scaling.method.isin(papers_methods) & (scaling.status == "ok")]
    runs = runs[~runs.disturbed.eq(True) & (runs.N * runs.d >= SMALLEST_TIMED)]
    steps = steps_in_k(runs, "seconds", ["method"])
    tally = Tally.of(steps)
    evidence = (
        f"Of {len(steps)} steps to a larger k, between runs that recover x, the time is "
        f"{tally.in_words('longer', 'shorter')}."
    )
    return tendency(evidence, *tally)


def gain_grows_with_k(scaling: pd.DataFrame, stopped: pd.DataFrame) -> Judgement:
    pairs = speed_ups(scaling, stopped, "omp-sr", "omp")
    steps = steps_in_k(_counted(pairs).query("status == 'ok'"), "ratio", [])
    tally = Tally.of(steps)
    evidence = (
        f"Of {len(steps)} steps to a larger k, between runs that recover x, the speed-up is "
        f"{tally.in_words('larger', 'smaller')}."
    )
    return tendency(evidence, *tally)


def blocks_gain_less(scaling: pd.DataFrame, stopped: pd.DataFrame) -> Judgement:
    single, blocked = (
        _counted(speed_ups(scaling, stopped, method, baseline)).query("status == 'ok'")
        for baseline, method in PAIRS.values()
    )
    points = single.merge(blocked, on=PROBLEM, suffixes=("", "_blocked"))
    tally = Tally.of(points.ratio / points.ratio_blocked)
    evidence = (
        f"Of {len(points)} points at which all recover x, BSR's speed-up is "
        f"{tally.in_words('the smaller', 'the larger')}. In the median it is "
        f"{points.ratio_blocked.median():.3g}, and that of OMP-SR is {points.ratio.median():.3g}."
    )
    return tendency(evidence, *tally)


def bsr_against_omp(runs: pd.DataFrame, omp_stop: str) -> pd.DataFrame:
    """Set BSR's time to find all true atoms beside OMP's time to this stop, where both count."""
    runs = runs[~runs.disturbed.eq(True) & (runs.N * runs.d >= SMALLEST_TIMED)]
    bsr = runs[(runs.method == "bsr") & (runs.stop == "all-found") & (runs.status == "ok")]
    omp = runs[(runs.method == "omp") & (runs.stop == omp_stop) & (runs.status != "time-limit")]
    pairs = bsr.merge(omp, on=PROBLEM, suffixes=("", "_omp"))
    return pairs.assign(ratio=(pairs.seconds_omp / pairs.seconds).astype(float))


def bsr_sooner_than_k_iterations(runs: pd.DataFrame) -> Judgement:
    ratios = bsr_against_omp(runs, "k").query("found_omp < k").ratio
    tally = Tally.of(ratios)
    evidence = (
        f"Of {len(ratios)} such problems that BSR recovers, it is "
        f"{tally.in_words('faster', 'slower')}. "
    )
    evidence += range_of_ratios("OMP's k iterations take", ratios, "as long")
    return tendency(evidence, *tally)


def bsr_sooner_under_noise(runs: pd.DataFrame) -> Judgement:
    ratios = bsr_against_omp(runs, "all-found").ratio
    tally = Tally.of(ratios)
    evidence = (
        f"Of {len(ratios)} noise levels at which BSR finds all true atoms, it is "
        f"{tally.in_words('faster', 'slower')}. "
    )
    return tendency(evidence + range_of_ratios("OMP takes", ratios, "as long"), *tally)
