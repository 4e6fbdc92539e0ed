import numpy as np
import pandas as pd
import pytest
from oracle import gaussian, textbook

from ompsr import theory
from ompsr._pipeline.data.problems import Instance
from ompsr._pipeline.experiments import tables
from ompsr._pipeline.render.collect import conditions
from ompsr._pipeline.runner.measure import measure
from ompsr._pipeline.runner.tasks import Run


def measured(instance, cap=None, **run):
    return {row["stop"]: row for row in measure(instance, Run(**run), cap, True, "")}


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
    common = {"experiment": "images", "dataset": "a", "source": "own", "matrix": "gaussian"}
    runs = pd.DataFrame(
        common | measured(Instance(A, x, y), method=m, block_size=1, time_limit=limit)["all-found"]
        for m, limit in [("omp", 1e-9), ("omp-sr", None), ("fast", None)]
    )
    table = tables.paper_rows(runs)
    row = table.iloc[0]
    assert (row.stopped_omp, row.accuracy_from, row.found) == (1, "omp-sr", 8)
    assert np.isnan(row.seconds_omp) and row.seconds_fast > 0
    assert {"stopped at 1", "<1e-11"} <= set(tables.paper_display("", noisy=False)(table).rows[0])


@pytest.mark.parametrize("k", [3, 8, 13, 20])
def test_conditions_read_off_a_run_agree_with_the_ratios(k):
    A, y, x = gaussian(k, n=100, k=k)
    row = measured(Instance(A, x, y), method="fast", block_size=3)["all-found"]
    rho, rho_c = theory.greedy_ratios(A, y, np.flatnonzero(x), block_size=3, normalize=False)
    assert conditions(row) == {"weak_condition": rho.max() < 1, "strong_condition": rho_c.max() < 1}
