"""Signals, problems, measurements and their views, without Snakemake."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.fft
from oracle import gaussian, textbook

from ompsr import theory
from ompsr._errors import UserError
from ompsr._pipeline import views
from ompsr._pipeline.catalog import KNOWN
from ompsr._pipeline.config import Config
from ompsr._pipeline.flops import flop_counts
from ompsr._pipeline.frames import read_csv, write_csv
from ompsr._pipeline.measure import measure
from ompsr._pipeline.plan import Plan
from ompsr._pipeline.presentation import DISPLAYS
from ompsr._pipeline.problems import Instance, build
from ompsr._pipeline.signals import make_signal
from ompsr._pipeline.specs import Problem, Recipe, Run, Source
from ompsr._pipeline.steps.collect import conditions


def test_bundled_signals_have_the_papers_sizes(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1])
    recipes = Plan(Config()).recipes
    for name, entry in KNOWN.items():
        x = make_signal(recipes[name])
        assert (x.shape, np.count_nonzero(x)) == (entry.shape, entry.k)


def test_the_default_plan():
    jobs = Plan(Config()).solves
    assert max(job.memory_mb for job in jobs.values()) < 12_000
    assert all(job.needs_machine for job in jobs.values() if job.timed)
    runs = [run for job in jobs.values() for run in job.task.runs]
    assert all((run.time_limit is None) == (run.method == "fast") for run in runs)
    assert {run.block_size for run in jobs["phantom-noise150.0-blocked"].task.runs} == {4}


def test_ways_to_sparsify(tmp_path):
    def made(x, **how):
        np.save(tmp_path / "x.npy", x)
        return make_signal(Recipe(source=Source(path=tmp_path / "x.npy"), **how))

    row = [[3, -4, 0, 1, 3]]
    assert made(row, sparsify="none").T.tolist() == row
    assert made(row, sparsify="largest", k=2).T.tolist() == [[3, -4, 0, 0, 0]]
    assert made(row, sparsify="threshold", threshold=1).T.tolist() == [[3, -4, 0, 0, 3]]
    step = np.tile([0, 0, 0, 1, 1, 1], (4, 1))
    assert set(np.nonzero(made(step, sparsify="edges", k=8))[1]) == {2, 3}
    spectrum = np.diag([5.0, 0, -2, 0])
    image = scipy.fft.idctn(spectrum, norm="ortho")
    np.testing.assert_allclose(made(image, sparsify="dct", k=2), spectrum)
    with pytest.raises(UserError, match="leaves 4 non-zeros"):
        made(row, sparsify="largest", k=5)


def test_an_own_matrix_is_used_as_given_and_must_fit(tmp_path):
    A, y, x = gaussian(0)
    np.savez(tmp_path / "both.npz", A=A, x=x, short=x[1:])
    own = {"name": "a", "path": tmp_path / "both.npz", "variable": "x"}
    own["matrix_file"] = {"path": own["path"], "variable": "A"}
    problem = Plan(Config(own_data=[own], results_dir=str(tmp_path))).datasets[-1].problem
    problem.signal.parent.mkdir(parents=True)
    np.save(problem.signal, x[:, None])
    np.testing.assert_allclose(build(problem).y, y)
    with pytest.raises(UserError, match="150 columns, but the signal 149"):
        Plan(Config(own_data=[own | {"variable": "short"}]))


def test_problems_follow_their_seed_and_name_alone(tmp_path):
    image = np.diag(np.arange(30.0), 1)
    np.save(tmp_path / "x.npy", image)
    base = {"dataset": "a", "source": "own", "signal": tmp_path / "x.npy", "matrix": "gaussian"}
    base |= {"n_rows": 50, "shape": (31, 31), "seed": 0, "noise": 3}
    A, x, y, _ = build(Problem(**base))
    np.testing.assert_array_equal(x, image.T.ravel())
    assert np.linalg.norm(y - A @ x) == pytest.approx(3)
    assert A.std() == pytest.approx(1, abs=0.02) and len(np.unique(A[0])) == 961
    np.testing.assert_array_equal(build(Problem(**base), threads=3).y, y)
    for change, trial in ({"seed": 1}, 0), ({"dataset": "b"}, 0), ({}, 1):
        assert not np.array_equal(build(Problem(**base | change), trial).A, A)
    assert set(build(Problem(**base | {"matrix": "bernoulli"})).A.flat) == {-1, 1}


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
    table = views.paper_rows(runs)
    row = table.iloc[0]
    assert (row.stopped_omp, row.accuracy_from, row.found) == (1, "omp-sr", 8)
    assert np.isnan(row.seconds_omp) and row.seconds_fast > 0
    assert {"stopped at 1", "<1e-11"} <= set(DISPLAYS["table_images"](table).rows[0])


@pytest.mark.parametrize("k", [3, 8, 13, 20])
def test_conditions_read_off_a_run_agree_with_the_ratios(k):
    A, y, x = gaussian(k, n=100, k=k)
    row = measured(Instance(A, x, y), method="fast", block_size=3)["all-found"]
    rho, rho_c = theory.greedy_ratios(A, y, np.flatnonzero(x), block_size=3, normalize=False)
    assert conditions(row) == {"weak_condition": rho.max() < 1, "strong_condition": rho_c.max() < 1}


def test_flops_of_two_iterations_by_hand():
    assert flop_counts(10, 20, 2) == {
        "paper_qr": (19 * 39 + 52) + (18 * 39 + 55),
        "paper_sr": (19 + 39 + 1) + (38 + 39 + 4),
        "correlation": 800,
        "full_qr": 800 + 70 + 110 + 4,
        "full_sr": 800 + (39 + 20) + (40 + 39 + 2 + 40),
    }


def test_names_survive_csv(tmp_path):
    names = ["NA", "007", "=SUM(A1)", "'=x", "-5 dB", 'a,"b"', "nan"]
    write_csv(pd.DataFrame({"dataset": names}), tmp_path / "t.csv")
    assert list(read_csv(tmp_path / "t.csv").dataset) == names
