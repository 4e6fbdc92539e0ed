import numpy as np
import pandas as pd
import pytest
from oracle import gaussian, textbook

from ompsr import theory
from ompsr._pipeline.data.problems import Instance
from ompsr._pipeline.experiments import tables
from ompsr._pipeline.render.collect import conditions, same_iteration
from ompsr._pipeline.runner.calm import TimedTurns
from ompsr._pipeline.runner.scoring import scored
from ompsr._pipeline.runner.solve_specs import RunSpec
from ompsr._pipeline.runner.stops import run_to_stops


def measured(instance, cap=None, **run):
    run = RunSpec(**run)
    rows = scored(instance, run, lambda: run_to_stops(instance, run, cap, ""), threads=1)
    return {row["stop"]: row for row in rows}


@pytest.fixture(autouse=True)
def one_take(monkeypatch):
    monkeypatch.setattr(TimedTurns, "complete", TimedTurns.take)


def test_the_cap_is_for_the_oracle_alone():
    A, y, x = gaussian(0, k=35, noise=0.01)
    rows = measured(Instance(A, x, y, 0.05), cap=1.1, method="fast")
    norms = textbook(A, y, 59, normalize=False)[2]
    assert (rows["all-found"]["status"], rows["all-found"]["iterations"]) == ("capped", 39)
    assert rows["residual"]["status"] == "ok"
    assert rows["residual"]["iterations"] == np.argmax(np.array(norms) <= 0.05) > 39


def test_each_stop_is_scored_where_it_first_holds():
    A, y, x = gaussian(0, n=80, k=14, noise=0.5)
    noise, true = float(np.linalg.norm(y - A @ x)), set(np.flatnonzero(x))
    support, _, norms = textbook(A, y, 60, normalize=False)
    expected = {
        "k": 14,
        "all-found": next(t for t in range(60) if true <= set(support[:t])),
        "residual": next(t for t in range(60) if norms[t] <= noise),
    }
    rows = measured(Instance(A, x, y, noise), method="fast", block_size=1)
    for stop, t in expected.items():
        row, estimate = rows[stop], textbook(A, y, t, normalize=False)[1]
        assert (row["iterations"], row["status"]) == (t, "ok")
        assert row["found"] == len(true & set(support[:t]))
        assert row["nmse"] == pytest.approx(np.linalg.norm(estimate - x) / np.linalg.norm(x))
        assert row["residual"] == pytest.approx(norms[t] / norms[0])


def test_runs_that_do_not_get_there_say_so():
    A, y, x = gaussian(0, k=45)
    row = measured(Instance(A, x, y), method="omp-sr", block_size=1)["all-found"]
    assert (row["status"], row["iterations"]) == ("not-recovered", 60) and row["nmse"] > 0.1
    row = measured(Instance(A, x, y, 1e-9), cap=1.2, method="bsr", block_size=4)["all-found"]
    assert (row["status"], len(row["support"])) == ("capped", 54)


def test_a_stopped_method_shows_how_far_it_got_and_lends_no_accuracy():
    A, y, x = gaussian(1, k=8)
    common = {
        "experiment": "images",
        "dataset": "a",
        "source": "own",
        "matrix": "gaussian",
        "snr_db": np.nan,
    }
    rows = [
        measured(Instance(A, x, y), method=m, time_limit=limit)["all-found"]
        | common
        | {"disturbed": m == "fast"}
        for m, limit in [("omp", 1e-9), ("omp-sr", None), ("fast", None)]
    ]
    stopped = pd.DataFrame(same_iteration(rows))
    assert list(stopped.seconds) == [row["clock"][0] for row in rows]
    table = tables.paper_rows(pd.DataFrame(rows), stopped)
    row, display = table.iloc[0], tables.paper_display("", noisy=False)(table)
    assert (row.stopped_omp, row.accuracy_from, row.found) == (1, "omp-sr", 8)
    assert np.isnan(row.seconds_omp) and row.seconds_fast > 0
    assert display.rows[0][-4].startswith("1 iter. in ") and display.rows[0][-2].endswith("†")
    assert (
        "To iteration 1, where OMP was stopped" in display.footnotes[0]
        and "busy" in display.footnotes[1]
    )


@pytest.mark.parametrize("k", [3, 8, 13, 20])
def test_conditions_read_off_a_run_agree_with_the_ratios(k):
    A, y, x = gaussian(k, n=100, k=k)
    row = measured(Instance(A, x, y), method="fast", block_size=3)["all-found"]
    rho, rho_c = theory.greedy_ratios(A, y, np.flatnonzero(x), block_size=3, normalize=False)
    assert conditions(row) == {"weak_condition": rho.max() < 1, "strong_condition": rho_c.max() < 1}
