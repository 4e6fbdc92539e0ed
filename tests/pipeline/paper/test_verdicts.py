import re
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import gaussian

from ompsr._pipeline.data.problems import Instance
from ompsr._pipeline.paper import printed_and_ours, speed
from ompsr._pipeline.paper.claims import claims
from ompsr._pipeline.paper.published import published
from ompsr._pipeline.paper.short_tables import short_table
from ompsr._pipeline.paper.verdicts import compare, judge_spread
from ompsr._pipeline.render.collect import STOPPED
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.report.answer import errors, headline
from ompsr._pipeline.runner.scoring import scored
from ompsr._pipeline.runner.solve_specs import RunSpec
from ompsr._pipeline.runner.stops import run_to_stops

NONE_STOPPED = pd.DataFrame(columns=STOPPED).astype({"noise": float, "snr_db": float})


@pytest.mark.parametrize(
    ("quantity", "printed", "finished", "unfinished", "verdict", "share"),
    [
        ("iterations", "81", [81], [], "consistent", 1),
        ("iterations", "90", [81] * 38, [], "not-compared", 0),
        ("iterations", "82", [81] * 39, [], "differs", 0),
        ("iterations", "500", [81] * 36, [120] * 4, "consistent", 0.1),
        ("iterations", "100", [], [120] * 40, "differs", 0),
        ("iterations", "500", [], [120] * 40, "not-compared", np.nan),
        ("residual", "0.1", [0.2] * 39, [0.15], "consistent", 0.025),
        ("residual", "0.0001", [0.000148], [], "consistent", 1),
        ("nmse", "<1e-11", [1e-15], [0.6] * 99, "consistent", 0.01),
    ],
)
def test_the_rules_for_a_spread(quantity, printed, finished, unfinished, verdict, share):
    trials = pd.DataFrame(
        {
            quantity: finished + unfinished,
            "status": ["ok"] * len(finished) + ["capped"] * len(unfinished),
        }
    )
    judgement = judge_spread(printed, trials, quantity)
    np.testing.assert_equal((judgement.verdict, judgement.share_as_extreme), (verdict, share))


@pytest.fixture(scope="module")
def draws():
    rows, run, x = [], RunSpec(method="fast"), gaussian(0, k=12)[2]
    for seed in range(120):
        rng = np.random.default_rng([1, seed])
        A, noise = rng.standard_normal((60, 150)), 0.3 * rng.standard_normal(60)
        instance = Instance(A, x, A @ x + noise, float(np.linalg.norm(noise)))
        rows += [
            row | {"batch": seed // 40}
            for row in scored(instance, run, run_to_stops(instance, run, 1.5, "").copy, None)
        ]
    return pd.DataFrame(rows)


def test_right_values_pass(draws):
    """Each of 40 real draws in turn stands in for the printed value, and the others judge it."""
    verdicts = []
    assert 0 < (draws.status != "ok").mean() < 0.3
    for stop, quantity in (
        ("k", "found"),
        ("k", "residual"),
        ("all-found", "iterations"),
        ("all-found", "residual"),
    ):
        for _, batch in draws[draws.stop == stop].groupby("batch"):
            for i, value in batch[batch.status == "ok"][quantity].items():
                verdicts.append(judge_spread(str(round(value, 4)), batch.drop(i), quantity).verdict)
    assert np.mean(np.array(verdicts) == "differs") <= 1 / 20


@pytest.mark.parametrize(
    ("stop", "quantity", "missed", "caught"),
    [
        ("k", "residual", 2.5, 3),
        ("k", "residual", 0.3, 0.2),
        ("all-found", "residual", 3, 7),
        ("all-found", "iterations", 10, 0.9),
    ],
)
def test_a_planted_error_is_caught_only_beyond_the_draws(draws, stop, quantity, missed, caught):
    """The median at a stop is scaled, and judged by all the draws at that same stop."""
    trials = draws[draws.stop == stop]
    middle = trials[trials.status == "ok"][quantity].median()
    verdicts = [
        judge_spread(f"{f * middle:.4f}", trials, quantity).verdict for f in (missed, caught)
    ]
    assert verdicts == ["consistent", "differs"]


def test_four_published_rows_are_impossible():
    assert (len(published()), published().impossible.sum()) == (45, 4)


def runs(*changes):
    base = {"experiment": "images", "dataset": "mnist3", "source": "stand-in", "matrix": "gaussian"}
    base |= {"N": 392, "d": 784, "k": 126, "noise": 0, "block_size": 1, "stop": "k", "trial": 0}
    base |= {"iterations": 126, "found": 110, "nmse": 0.0656, "residual": 0.1, "status": "ok"}
    base |= {"seconds": 1.0, "same_atoms": True, "weak_condition": False, "strong_condition": False}
    base |= {"disturbed": False, "snr_db": np.nan, "noise": 0.0}
    return pd.DataFrame([base | change for change in changes])


@pytest.mark.parametrize(
    ("source", "verdict"), [("stand-in", "not-compared"), ("authors", "differs")]
)
def test_only_the_authors_signal_can_differ(source, verdict):
    draws = (
        {
            "method": "fast",
            "trial": i,
            "found": 100,
            "source": source,
            "experiment": "spread" if i else "images",
        }
        for i in range(40)
    )
    cells, _ = compare(runs(*draws), NONE_STOPPED)
    assert list(cells.verdict[:4]) == ["consistent", verdict, "consistent", "not-compared"]
    assert list(cells.fixed_by_stop[:3]) == [True, False, False]
    assert cells.chance.sum() == pytest.approx(4 / 41 * (source == "authors"))


def test_a_run_that_missed_its_stop_fixes_no_number():
    failed = {"method": "fast", "dataset": "mnist5", "k": 162, "block_size": 3, "stop": "all-found"}
    cells, _ = compare(runs(failed | {"status": "not-recovered", "iterations": 131}), NONE_STOPPED)
    cell = cells.query("dataset == 'mnist5' and method == 'gomp' and quantity == 'found'").iloc[0]
    assert (cell.published, cell.ours) == (162, 110)
    assert (cell.fixed_by_stop, cell.verdict) == (False, "not-compared")


def races(*baselines):
    """A problem for each, on which the paper's methods take a second."""
    return runs(
        *(
            {"dataset": f"set {i}", "method": method, "block_size": size} | change
            for i, baseline in enumerate(baselines)
            for size, pair in ((1, ("omp", "omp-sr")), (3, ("gomp", "bsr")))
            for method, change in zip(pair, (baseline, {}), strict=True)
        )
    )


WIN, TIE, LOSS = ({"seconds": seconds} for seconds in (2.0, 0.977, 0.5))


@pytest.mark.parametrize(
    ("baselines", "same", "faster", "opening"),
    [
        ([WIN] * 5, "holds", "holds", "Yes, once one step of its algorithms"),
        ([WIN] * 5 + [TIE], "holds", "holds", "Yes"),
        ([WIN] + [TIE] * 5, "holds", "partly", "In part."),
        ([WIN] * 5 + [LOSS], "holds", "partly", "In part. Of the four main claims on"),
        ([TIE, LOSS] * 3, "holds", "fails", "In part."),
        ([WIN] * 4, "undecided", "undecided", "This run has too few"),
        ([WIN] * 9 + [WIN | {"same_atoms": False}], "fails", "holds", "No."),
        ([WIN | {"disturbed": True}] * 5, "holds", "untested", "As far as tested."),
        ([{"method": "fast"}] * 5, "untested", "untested", "This run cannot say"),
    ],
)
def test_claims_and_the_answer_follow_the_calm_runs(baselines, same, faster, opening):
    table = claims(races(*baselines), NONE_STOPPED, None)
    assert list(table.verdict[:4]) == [same, same, faster, faster]
    assert headline(table).startswith(opening)


@pytest.mark.parametrize(("disturbed", "ratio"), [(False, 2), (True, np.nan)])
def test_a_time_ratio_needs_calm_times(disturbed, ratio):
    table = runs({"method": "omp", "disturbed": disturbed} | WIN, {"method": "omp-sr"})
    np.testing.assert_equal(compare(table, NONE_STOPPED)[1].ours[0], ratio)


@pytest.mark.parametrize(
    ("cases", "lost", "verdict"), [(2, 0, "undecided"), (150, 0, "holds"), (2, 1, "fails")]
)
def test_a_law_needs_many_cases_or_one_counterexample(cases, lost, verdict):
    common = {"experiment": "phase", "method": "fast", "stop": "all-found"}
    table = runs(
        *(common | {"trial": i} for i in range(cases)),
        *(
            common | {"trial": i, "block_size": 3, "iterations": 126 + (i < lost)}
            for i in range(cases)
        ),
    )
    verdicts = claims(table, NONE_STOPPED, None).set_index("claim").verdict
    assert verdicts["Whatever OMP recovers in k iterations, BSR does too"] == verdict


def test_the_short_tables_have_the_papers_rows():
    table = runs(
        *(
            {"dataset": name, "stop": stop, "method": method, "seconds": seconds}
            | {"disturbed": method == "fast"}
            for name in ("letters", "mine")
            for stop in ("k", "all-found")
            for method, seconds in (("omp", 3.0), ("omp-sr", 2.0), ("fast", 1.0))
        )
    )
    short = short_table(3, table, NONE_STOPPED)
    assert list(short.dataset + " " + short.stop) == [
        "letters all-found",
        "mine k",
        "mine all-found",
    ]
    note = "stand-in signal; the time of fast was disturbed"
    assert list(short.loc[0, "seconds":]) == [3, 2, 1, note, 1, "ok", True]


def test_table_5_has_the_error_the_decibels_and_the_status():
    noisy = {"experiment": "noise", "noise": 16.1, "snr_db": 20, "stop": "all-found"}
    (row,) = short_table(5, runs(noisy | {"method": "fast", "status": "capped"}), NONE_STOPPED).iloc
    assert list(row["status":]) == ["capped", False, 0.0656, 20]


@pytest.mark.parametrize(("other", "cases"), [("ok", 1), ("time-limit", 0)])
def test_a_stopped_method_is_compared_at_its_last_iteration_if_the_other_finished(other, cases):
    table = runs(
        {"method": "omp", "status": "time-limit", "iterations": 9},
        {"method": "omp-sr", "status": other},
    )
    stopped = table.assign(stopped="omp", iterations=9, seconds=[1.0, 2.0])[list(STOPPED)]
    claim = claims(table, stopped, None).set_index("claim").loc["OMP-SR is faster than OMP"]
    assert claim.cases == cases and "0.5" in claim.evidence


@pytest.mark.filterwarnings("error")
def test_stopped_runs_whose_noise_is_read_as_an_integer():
    table = runs(
        {"method": "omp", "status": "time-limit", "iterations": 9},
        {"method": "omp-sr"},
        {"method": "omp", "noise": 0.1},
        {"method": "omp-sr", "noise": 0.1},
    )
    stopped = table[:2].assign(stopped="omp", iterations=9, noise=0)[list(STOPPED)]
    judged = claims(table, stopped, None).set_index("claim")
    assert judged.cases["OMP-SR is faster than OMP"] == 2


def reference_runs():
    """The timed runs of the published reference run, one row for each method."""
    folder = Path(__file__).parents[3] / "docs/reference"
    table = pd.concat(read_csv(folder / f"table_{name}.csv") for name in ("images", "graphs"))
    kept = ["dataset", "N", "d", "k", "block_size", "stop", "iterations", "status"]
    return runs(
        *(
            {key: row[key] for key in kept} | {"method": method, "seconds": seconds}
            for row in table.to_dict("records")
            for method in ("omp", "omp-sr", "gomp", "bsr")
            if pd.notna(seconds := row["seconds_" + method.replace("-", "_")])
        )
    )


def test_a_quarter_more_or_less_on_any_time_leaves_the_opening():
    table = reference_runs().query("stop == 'all-found'")
    judged = claims(table, NONE_STOPPED, None)
    assert headline(judged).startswith("Yes") and len(table) > 40
    assert not re.search(r"\d", headline(judged))  # so it follows from the verdicts alone
    for run, factor in product(table.itertuples(), [0.75, 1.25]):
        changed = table.copy()
        changed.loc[run.Index, "seconds"] *= factor
        pair = ("omp-sr", "omp") if run.block_size == 1 else ("bsr", "gomp")
        assert speed.faster(changed, NONE_STOPPED, *pair).verdict == "holds"


@pytest.mark.parametrize("baseline", [WIN, LOSS])
def test_small_problems_are_shown_but_not_counted_whatever_their_outcome(baseline):
    table = races(*[WIN] * 5, baseline)
    table.loc[table.dataset == "set 5", ["N", "d"]] = 59, 118
    claim = claims(table, NONE_STOPPED, None).set_index("claim").loc["BSR is faster than gOMP"]
    assert (claim.verdict, claim.cases) == ("holds", 5)
    assert f"set 5 (ratio {baseline['seconds']:g})" in claim.evidence and "Python" in claim.evidence


def test_only_the_four_errors_are_impossible_and_the_mark_is_on_the_papers_row():
    ours = {"method": "fast", "dataset": "mnist5", "k": 162, "stop": "all-found"}
    cells, ratios = compare(runs(ours | {"status": "not-recovered"}), NONE_STOPPED)
    assert list(cells.quantity[cells.verdict == "impossible"]) == ["nmse"] * 4
    assert errors(None, cells)[-1][0] == "4 printed errors cannot be right."
    (row,) = printed_and_ours.rows_by_table(cells, ratios)[3]
    assert row["cells"][1]["remark"] == "must be right, as the row selects all 784 atoms"
    printed, ours = printed_and_ours.display(3, [row]).rows
    assert printed[2:6] == ["paper", "784", "162", "(i) <1e-11"] and "(i)" not in "".join(ours)


def test_a_match_with_one_trial_is_named_so():
    cells, _ = compare(runs({"method": "fast"}), NONE_STOPPED)
    assert printed_and_ours.described(cells)[1]["remark"] == "equal to our only trial"


def test_each_claim_says_where_it_is_made_and_our_questions_do_not():
    table = claims(runs({"method": "fast"}), NONE_STOPPED, None)
    assert table.claim.is_unique
    assert list(table.claim[table["where"] == ""]) == [
        "OMP-SR is faster than QR-based OMP",
        "The paper's experiments meet the conditions of its theorems",
    ]


@pytest.mark.parametrize(
    ("noise", "claim"),
    [
        (0.0, "What OMP cannot recover in k iterations, BSR recovers in fewer"),
        (1.0, "At each noise"),
    ],
)
def test_the_claims_that_blocks_recover_sooner_name_where_they_fail(noise, claim):
    common = {"method": "fast", "stop": "all-found", "experiment": "spread", "noise": noise}
    blocked = [{"iterations": 50}] * 4 + [{"iterations": 50, "status": "not-recovered"}] * 2
    table = runs(
        *(common | {"trial": i, "iterations": 140} for i in range(6)),
        *(common | {"trial": i, "block_size": 3} | run for i, run in enumerate(blocked)),
    )
    judged = claims(table, NONE_STOPPED, None).query("claim.str.startswith(@claim)").iloc[0]
    assert judged.verdict == "partly" and "It fails on MNIST 3" in judged.evidence
    assert "(2 of 6)" in judged.evidence


@pytest.mark.parametrize(("power", "gain"), [(2, "holds"), (1, "fails")])
def test_the_claims_on_figure_2(power, gain):
    table = runs(
        *(
            {"experiment": "scaling", "stop": "all-found", "k": k, "iterations": k // size}
            | {"method": method, "block_size": size, "seconds": seconds}
            for k in (16, 32, 64, 128, 256, 512)
            for method, size, seconds in (
                ("omp", 1, 9 * k**power),
                ("omp-sr", 1, k),
                ("gomp", 4, 2 * k),
                ("bsr", 4, k),
            )
        )
    )
    judged = claims(table, NONE_STOPPED, None)
    verdicts = judged[judged["where"].str.contains("Figure 2")].set_index("claim").verdict
    assert verdicts.pop("OMP-SR gains more over OMP as k grows") == gain
    assert list(verdicts) == ["holds"] * 6


def test_the_printed_counts_of_ct_need_a_larger_block_than_the_paper_states():
    judged = claims(runs({"method": "fast", "dataset": "ct"}), NONE_STOPPED, None)
    claim = judged.set_index("claim").loc["The block size is one of 2, 3, 4 and 8"]
    assert claim.verdict == "fails" and "1089 atoms after 57" in claim.evidence
