import json
import runpy
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
import scipy.fft
from oracle import least_squares

from ompsr._pipeline.config.choices import Coefficients, MatrixKind
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.data.problems import draws
from ompsr._pipeline.data.specs import Draws, Point
from ompsr._pipeline.experiments import sweeps
from ompsr._pipeline.experiments.transition import donoho_tanner, half_way
from ompsr._pipeline.job import Job
from ompsr._pipeline.plan import Plan
from ompsr._pipeline.runner.solve import solve_rows
from ompsr._pipeline.runner.solve_specs import RunSpec
from ompsr._pipeline.runner.stops import run_to_stops

METHODS = Path(__file__).parents[3] / "examples/methods"
SWEEP = {"name": "a", "d": 256, "N": 128, "k": [20, 30]}


def instances(trials=1, **changes):
    point = {"sweep": "a", "matrix": "gaussian", "coefficients": "gaussian", "seed": 0}
    point |= {"d": 64, "n_rows": 32, "k": 4, "snr_db": None} | changes
    return [build() for _, build in draws(Draws(problem=Point(**point), trials=(0, trials)), 1)]


def solves(*entries, **settings):
    return Plan(Config(experiments=["sweeps"], sweeps=entries, **settings))["solve"]


def shipped(name):
    return runpy.run_path(METHODS / f"{name}.py")[name]


@pytest.mark.parametrize("matrix", get_args(MatrixKind))
@pytest.mark.parametrize("coefficients", get_args(Coefficients)[:3])
def test_every_kind_has_unit_columns_and_the_stated_noise(matrix, coefficients):
    (A, x, y, noise), second = instances(2, matrix=matrix, coefficients=coefficients, snr_db=20)
    np.testing.assert_allclose(np.linalg.norm(A, axis=0), 1)
    assert A.shape == (32, 64) and np.count_nonzero(x) == 4 and np.linalg.matrix_rank(A) == 32
    assert np.linalg.norm(y - A @ x) == pytest.approx(noise)
    assert noise == pytest.approx(np.linalg.norm(A @ x) / 10)
    assert not np.array_equal(A, second.A) and not np.array_equal(x, second.x)
    assert coefficients != "positive" or x.min() == 0
    assert coefficients != "signs" or set(abs(x)) == {0, 1}


@pytest.mark.parametrize("d", [16, 17])
def test_all_rows_of_a_partial_matrix_give_its_transform(d):
    dct, fourier = (instances(matrix=m, d=d, n_rows=d)[0].A for m in get_args(MatrixKind)[2:4])
    np.testing.assert_allclose(abs(scipy.fft.dct(dct, norm="ortho")).max(axis=1), 1)
    np.testing.assert_allclose(fourier @ fourier.T, np.eye(d), atol=1e-14)
    assert ((abs(np.fft.rfft(fourier)) > 1e-9).sum(axis=1) == 1).all()


def test_neighbours_in_a_coherent_matrix():
    A = instances(matrix="coherent", n_rows=4000)[0].A
    np.testing.assert_allclose(np.diag(A.T @ A, 1), 0.9, atol=0.02)


@pytest.mark.parametrize(
    ("coefficients", "k", "rate"),
    [("gaussian", 30, 0.93), ("gaussian", 45, 0.36), ("signs", 20, 0.69)],
)
def test_omp_has_the_rates_of_a_separate_implementation(measurements, coefficients, k, rate):
    """Those are of 400 trials too, so the two may differ by three deviations of a difference."""
    (planned,) = solves(SWEEP | {"k": k, "coefficients": coefficients, "trials": 400}).values()
    row = sweeps.summary(
        pd.DataFrame(solve_rows(planned.spec, measurements(planned.spec), 1)), 1e-4
    )
    assert row["success_rate"] == pytest.approx(rate, abs=3 * np.sqrt(2 * rate * (1 - rate) / 400))


def test_failures_enter_no_rate():
    calls = pd.DataFrame({"nmse": [0.0] * 8 + [1.0] * 2 + [np.nan] * 5, "iterations": np.nan})
    calls = calls.assign(k=1, found=calls.nmse == 0)
    row = sweeps.summary(calls, 1e-4)
    assert [row[key] for key in ("trials", "failed", "success_rate", "support_rate")] == [
        15,
        5,
        0.8,
        0.8,
    ]
    assert (row["success_low"], row["success_high"]) == pytest.approx((0.4902, 0.9433), abs=1e-4)
    row = pd.Series(sweeps.summary(calls[10:], 1e-4))
    assert row.dropna().to_dict() == {"trials": 5, "failed": 5}


def test_a_new_point_or_method_changes_no_other_job():
    def orders(*entries, **settings):
        planned_jobs = solves(*entries, **settings)
        assert not any(planned.timed or planned.alone for planned in planned_jobs.values())
        return {
            (name, planned.instructions("runner.solve:run"))
            for name, planned in planned_jobs.items()
        }

    htp = {"name": "HTP", "path": METHODS / "htp.py", "function": "htp"}
    before = orders(SWEEP, own_methods=[htp | {"params": {"step": [1]}}])
    more = SWEEP | {"k": [10, 20, 30], "block_sizes": [1, 2], "success_nmse": 0.1}
    after = orders(more, own_methods=[htp | {"params": {"step": [0.5, 1]}}])
    assert before < after and (len(before), len(after)) == (4, 12)
    assert "HTP step=0.5" in {json.loads(order)["spec"]["runs"][0]["method"] for _, order in after}


def test_the_donoho_tanner_curve_and_a_measured_line():
    rho = donoho_tanner([0.1, 0.25, 0.5, 0.75])
    np.testing.assert_allclose(rho, [0.189, 0.267, 0.386, 0.534], atol=1e-3)
    assert half_way([10, 20, 30, 40], [1, 0.75, np.nan, 0.25]) == 30
    assert np.isnan(half_way([10, 20], [1, 0.9]))


@pytest.mark.parametrize("name", ["subspace_pursuit", "cosamp", "htp", "basis_pursuit"])
@pytest.mark.parametrize("scale", [1, 1e-9, 1e6])
def test_a_shipped_method_recovers_a_sparse_signal(name, scale):
    A, x, y, _ = instances(d=200, n_rows=100, k=12)[0]
    estimate, iterations = shipped(name)(scale * A, scale * y, 12)
    np.testing.assert_allclose(estimate, x, atol=1e-8)
    assert iterations > 0
    assert np.isfinite(shipped(name)(A[:5], y[:5], 12)[0]).all()
    assert not shipped(name)(A, 0 * y, 12)[0].any()


def test_basis_pursuit_gives_way_at_the_curve():
    solve, rates, sparsities = shipped("basis_pursuit"), [], [13, 19, 25]
    for k in sparsities:
        problems = instances(30, d=100, n_rows=50, k=k)
        rates.append(
            np.mean([np.allclose(solve(A, y, k)[0], x, atol=1e-6) for A, x, y, _ in problems])
        )
    assert half_way(sparsities, rates) / 50 == pytest.approx(donoho_tanner(0.5), abs=0.04)


def test_variants_stand_beside_omp_on_the_same_problems(measurements):
    sweep = SWEEP | {"d": 64, "N": 32, "k": 10, "trials": 60, "matrix": "coherent"}
    sweep |= {"coefficients": "positive", "variants": ["ols", "positive"]}
    tasks = [planned.spec for planned in solves(sweep).values()]
    runs = pd.DataFrame(row for task in tasks for row in solve_rows(task, measurements(task), 1))
    table = sweeps.view(runs.assign(seconds=np.nan), Job({"sweeps": [sweep]}, [], [], 1))
    assert table.method.tolist() == ["omp", "omp-ols", "omp-positive"]
    assert table.nmse_median.nunique() == 3 and table.trials.tolist() == [60] * 3
    residuals = runs.groupby("method").residual.median()
    assert residuals["omp-ols"] < residuals["fast"]


def authors_gomp(A, y, k, c, noise):
    """Table 1 of Wang, Kwon and Shim, 2012."""
    support, r = [], y
    for _ in range(k):
        if len(support) == len(y) or np.linalg.norm(r) <= max(noise, 1e-10 * np.linalg.norm(y)):
            break
        scores = np.abs(A.T @ r)
        scores[support] = -1
        support += list(np.argsort(-scores)[: min(c, len(y) - len(support))])
        r = y - A @ (x := least_squares(A, y, support))
    return least_squares(A, y, np.argsort(-np.abs(x))[: min(k, len(support))])


@pytest.mark.parametrize("method", ["gomp", "bsr", "fast"])
@pytest.mark.parametrize(
    ("k", "c", "snr_db", "least", "most"),
    [(24, 3, None, 0.95, 1), (42, 3, None, 0.1, 0.9), (24, 6, 20, 0, 0), (5, 2, 0, 0, 0)],
)
def test_gomp_told_k_is_that_of_its_authors(method, k, c, snr_db, least, most):
    run, successes = RunSpec(method=method, block_size=c, told="k"), []
    for problem in instances(20, d=200, n_rows=100, k=k, snr_db=snr_db):
        x = run_to_stops(problem, run, None, "")["told-k"].x
        expected = authors_gomp(problem.A, problem.y, k, c, problem.noise)
        np.testing.assert_allclose(x, expected, atol=1e-7)
        successes.append(np.allclose(x, problem.x))
    assert least <= np.mean(successes) <= most


def test_cosamp_halts_as_its_paper_says():
    (hard,), (noisy,) = instances(k=14), instances(d=200, n_rows=100, k=12, snr_db=20)
    assert shipped("cosamp")(hard.A, hard.y, 14)[1] == 6 * (14 + 1)
    x, rounds = shipped("cosamp")(noisy.A, noisy.y, 12, noise_norm=noisy.noise)
    before = shipped("cosamp")(noisy.A, noisy.y, 12, max_rounds=rounds - 1)[0]
    norms = [np.linalg.norm(noisy.y - noisy.A @ estimate) for estimate in (x, before)]
    assert norms[0] <= noisy.noise < norms[1]


def test_subspace_pursuit_and_htp_end_where_another_round_gains_nothing():
    for A, _, y, _ in instances(10, d=200, n_rows=100, k=20, snr_db=15):
        x = shipped("htp")(A, y, 20)[0]
        assert set(np.argsort(-np.abs(x + A.T @ (y - A @ x)))[:20]) == set(np.flatnonzero(x))
        x = shipped("subspace_pursuit")(A, y, 20)[0]
        merged = np.union1d(np.flatnonzero(x), np.argsort(-np.abs(A.T @ (y - A @ x)))[:20])
        again = least_squares(A, y, np.argsort(-np.abs(least_squares(A, y, merged)))[:20])
        assert np.linalg.norm(y - A @ again) >= (1 - 1e-9) * np.linalg.norm(y - A @ x)
