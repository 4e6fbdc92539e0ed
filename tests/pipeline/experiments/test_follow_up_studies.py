"""What the author of a new method needs of a sweep: both stops, baselines, times and a test."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from ompsr._errors import UserError
from ompsr._pipeline.config.settings import Config, Sweep
from ompsr._pipeline.data.problems import draws, true_atoms
from ompsr._pipeline.experiments import paired, side_by_side, sweep_tables, sweeps
from ompsr._pipeline.experiments.sweep_outcomes import rate_shown
from ompsr._pipeline.job import Job
from ompsr._pipeline.plan import Plan
from ompsr._pipeline.render.collect import COLUMNS
from ompsr._pipeline.runner.calm import TimedTurns
from ompsr._pipeline.runner.solve import solve_rows

SWEEP = {"name": "a", "d": 128, "N": 64, "k": 20}
UNTIL_THE_END = "import ompsr\ndef method(A, y, k): return ompsr.solve(A, y).x"


def specs(own_methods=(), **changes):
    config = Config(experiments=["sweeps"], sweeps=[SWEEP | changes], own_methods=own_methods)
    return [planned.spec for planned in Plan(config)["solve"].values()]


@pytest.fixture
def study(measurements, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(own_methods=(), **changes):
        jobs = specs(own_methods, **changes)
        rows = [row for spec in jobs for row in solve_rows(spec, measurements(spec), 1)]
        return pd.DataFrame(rows, columns=COLUMNS), Job({"sweeps": [SWEEP | changes]}, [], [], 1)

    return run


@pytest.mark.parametrize("told", [["k"], ["k", "noise"]])
def test_a_win_by_the_stop_alone_is_none_once_both_stops_run(study, told):
    Path("mine.py").write_text(UNTIL_THE_END)
    own = [{"name": "Mine", "path": "mine.py", "function": "method"}]
    runs, job = study(own, told=told, trials=60)
    pairs = paired.view(runs, job)
    assert list(pairs.against_told) == told and set(pairs.against) == {"omp"}
    assert pairs.only_method[0] > 15 and pairs.only_against[0] == 0
    (sentence,) = paired.sentences(pairs)
    assert ("Mine is better at k = 20." if told == ["k"] else "is nowhere better") in sentence
    (shown,) = sweep_tables.displays(sweeps.view(runs, job))
    names = ["OMP"] if told == ["k"] else ["OMP, given k", "OMP, residual stop"]
    assert [row[1] for row in shown.rows] == [*names, "Mine"] * 3
    assert shown.header == ["Measure", "Method", "k = 20"]


@pytest.mark.parametrize(("first", "second"), [(0, 0), (0, 1), (5, 5), (12, 3), (2, 40)])
def test_the_p_value_is_scipys(first, second):
    solved = pd.Series([True] * first + [False] * second + [True, False, True])
    other = pd.Series([False] * first + [True] * second + [True, False])  # its last call failed
    expected = scipy.stats.binomtest(first, first + second).pvalue if first + second else 1
    assert paired.mcnemar(solved, other) == {
        "trials": first + second + 2,
        "only_method": first,
        "only_against": second,
        "p_value": pytest.approx(expected),
    }


def test_the_oracles_error_follows_its_formula(measurements):
    """Noise of norm ‖ε‖ in a random direction gives E‖x̂ − x‖² = ‖ε‖² tr((ΦₛᵀΦₛ)⁻¹) / N."""
    _, spec = specs(variants=["oracle"], snr_db=20, trials=200)
    ratios = []
    for row, (_, build) in zip(
        solve_rows(spec, measurements(spec), 1), draws(spec, 1), strict=True
    ):
        A, x, _, noise = build()
        atoms = A[:, x != 0]
        expected = noise**2 * np.trace(np.linalg.inv(atoms.T @ atoms)) / len(A)
        ratios.append(row["nmse"] ** 2 * (x @ x) / expected)
        assert row["found"] == 20
    assert np.mean(ratios) == pytest.approx(1, abs=4 * scipy.stats.sem(ratios))


def test_a_compressible_signal_and_its_oracle(measurements):
    _, spec = specs(coefficients="compressible", variants=["oracle"], trials=1)
    ((_, build),), (row,) = draws(spec, 1), solve_rows(spec, measurements(spec), 1)
    instance, sizes = build(), np.arange(1, 129) ** -1.5
    np.testing.assert_allclose(np.sort(abs(instance.x))[::-1], sizes)
    np.testing.assert_allclose(np.sort(abs(instance.x[true_atoms(instance)]))[::-1], sizes[:20])
    assert 40 < (instance.x > 0).sum() < 88 and row["k"] == row["found"] == 20
    assert 1 < row["nmse"] * np.linalg.norm(sizes) / np.linalg.norm(sizes[20:]) < 2


@pytest.mark.parametrize(
    ("changes", "column"),
    [
        ({}, "success_rate"),
        ({"snr_db": 40}, "support_rate"),
        ({"snr_db": [20, None]}, "support_rate"),
        ({"snr_db": [10, 30], "success_nmse": 0.1}, "success_rate"),
        ({"coefficients": "compressible"}, "support_rate"),
    ],
)
def test_a_threshold_that_cannot_be_met_gives_way_to_the_support(changes, column):
    assert rate_shown(Sweep(**SWEEP | changes)).column == column


def test_a_timed_sweep_runs_in_numpy_and_scores_the_same(study, monkeypatch):
    monkeypatch.setattr(TimedTurns, "complete", TimedTurns.take)
    settings = {"block_sizes": [1, 2], "variants": ["ols"], "trials": 2}
    runs, job = study(timed=True, **settings)
    timed, untimed = sweeps.view(runs, job), sweeps.view(*study(**settings))
    assert set(runs.method) == {"omp-sr", "bsr", "omp-ols"} and (timed.seconds_median > 0).all()
    assert untimed.seconds_median.isna().all()
    same = ["method", "success_rate", "nmse_median"]
    pd.testing.assert_frame_equal(timed[same], untimed[same], atol=1e-12)


def test_a_retake_keeps_the_calm_trials_and_times_the_others(measurements, monkeypatch):
    monkeypatch.setattr(TimedTurns, "complete", TimedTurns.take)
    (spec,) = specs(timed=True, trials=3)
    file = measurements(spec)
    calm = list(solve_rows(spec, file, 1))[1] | {"seconds": 99}
    rows = list(solve_rows(spec, file, 1, [calm]))
    assert [(row["trial"], row["seconds"] == 99) for row in rows] == [(0, 0), (1, 1), (2, 0)]


def test_a_disturbed_time_is_left_out_or_marked():
    calls = pd.DataFrame({"seconds": [1, 3, 50, 70, 90], "disturbed": [False] * 2 + [True] * 3})
    few, most = side_by_side.times(calls[:3]), side_by_side.times(calls)
    assert (few["seconds_median"], few["disturbed"]) == (2, False)
    assert (most["seconds_median"], most["disturbed"]) == (50, True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"told": []}, "at least 1"),
        ({"told": ["k", "residual"]}, "'k' or 'noise'"),
        ({"timed": "often"}, "boolean"),
        ({"variants": ["oracle"], "N": [10, 64]}, "cannot fit k = 20 atoms to N = 10"),
    ],
)
def test_bad_settings_are_refused_before_any_job(changes, message):
    with pytest.raises((UserError, ValueError), match=message):
        specs(**changes)
