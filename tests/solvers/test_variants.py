"""Each variant, and each pair, against an oracle that shares no code with the package."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
from memory import peak_mb
from oracle import bumps, least_squares, matrix_of
from routes import ROUTES, only, took
from scipy.sparse.linalg import aslinearoperator

import ompsr

KINDS = {
    "dense": lambda A: A,
    "by columns": np.asfortranarray,
    "sparse": scipy.sparse.csr_array,
    "prepared": ompsr.prepare,
    "operator": aslinearoperator,
}
SHAPES = {
    "gaussian": (30, 70),
    "dct": (30, 90),
    "spectra": (40, 25),
    "tall": (90, 14),
    "complex": (20, 50),
}


def problem(seed, family, signals=4):
    rng = np.random.default_rng(seed)
    A = matrix_of(family, rng, *SHAPES[family])
    A = A * rng.uniform(0.3, 3, A.shape[1])
    X = rng.standard_normal((A.shape[1], signals)) * (rng.random((A.shape[1], 1)) < 0.3)
    return A, A @ X + 0.3 * rng.standard_normal((len(A), signals)), rng


def slow_pursuit(A, Y, k, rule="correlation", include=(), block_size=1, normalize=True):
    """One support for all columns of Y, trying every atom by least squares."""
    support = list(include)
    while len(support) < k:
        R = Y - A[:, support] @ np.linalg.lstsq(A[:, support], Y)[0] if support else Y
        scores = np.linalg.norm(A.conj().T @ R, axis=1) / np.linalg.norm(A, axis=0) ** normalize
        if rule == "ols":
            tried = (A[:, [*support, j]] for j in range(A.shape[1]))
            scores = np.array([-np.linalg.norm(Y - B @ np.linalg.lstsq(B, Y)[0]) for B in tried])
        scores[support] = -np.inf
        support += np.argsort(-scores)[: min(block_size, k - len(support))].tolist()
    return support


def assert_true_of_x(A, Y, batch):
    last = batch.residual_norms[batch.n_iter, np.arange(Y.shape[1])]
    np.testing.assert_allclose(last, np.linalg.norm(Y - A @ batch.x, axis=0), atol=1e-9)
    np.testing.assert_allclose(batch.residual_norms[0], np.linalg.norm(Y, axis=0))


@pytest.mark.parametrize("family", ["gaussian", "dct", "spectra", "tall", "complex"])
@pytest.mark.parametrize("rule", ["correlation", "ols"])
@pytest.mark.parametrize("weighted", ["no", "shared", "each"])
@pytest.mark.parametrize("include", [(), (9, 2, 5)])
def test_rule_weights_and_include_on_every_route(family, rule, weighted, include):
    A, Y, rng = problem(len(family + rule + weighted), family, signals=3)
    W = rng.uniform(0.1, 5, Y.shape) * (rng.random(Y.shape) < 0.8)
    W = {"no": np.ones(Y.shape), "shared": W[:, [0, 0, 0]], "each": W}[weighted]
    weights = {"no": None, "shared": W[:, 0], "each": W}[weighted]
    for block_size, normalize in (1, True), (2, False):
        options = {"rule": rule, "include": include}
        options |= {"block_size": block_size, "normalize": normalize}
        scaled = [(A * np.sqrt(w)[:, None], y * np.sqrt(w)) for w, y in zip(W.T, Y.T, strict=True)]
        expected = [slow_pursuit(B, z[:, None], 8, **options) for B, z in scaled]
        ways = [(route, "dense") for route in ROUTES] + [("exact", kind) for kind in KINDS]
        for route, kind in ways:
            with only(route):
                given = np.where(W > 0, Y, np.nan)
                batch = ompsr.solve_many(
                    KINDS[kind](A), given, max_atoms=8, weights=weights, **options
                )
            assert batch.support.T.tolist() == expected, (route, kind)
            assert set(batch.stop_reason) == {"max_atoms"}
            for s, (B, z) in enumerate(scaled):
                x = least_squares(B, z, expected[s])
                np.testing.assert_allclose(batch.x[:, s], x, rtol=1e-7, atol=1e-9)
                last = batch.residual_norms[batch.n_iter[s], s]
                assert last == pytest.approx(np.linalg.norm(z - B @ x))


@pytest.mark.parametrize(
    ("route", "family", "options"),
    [
        ("gram", "gaussian", {"rule": "ols"}),
        ("exact", "gaussian", {"rule": "ols", "include": [3]}),
        ("exact", "spectra", {"positive": True}),
        ("exact", "complex", {}),
    ],
)
def test_the_batch_routes_do_the_work_themselves(route, family, options):
    A, Y, _ = problem(0, family, signals=50)
    with only(route):
        assert_true_of_x(A, Y, batch := ompsr.solve_many(A, Y, max_atoms=8, **options))
    assert took(batch, route)


@pytest.mark.parametrize("route", ["plain", "gram", "exact"])
def test_least_squares_sees_an_atom_that_has_almost_nothing_outside_the_span(route):
    A, _, rng = problem(1, "gaussian")
    direction = rng.standard_normal(30)
    A[:, 40] = A[:, 7] + 1e-6 * direction
    y = 50 * A[:, 7] - direction
    with only(route):
        batch = ompsr.solve_many(A, np.c_[y, y], rule="ols", max_atoms=2)
    assert sorted(batch.support[:, 0]) == [7, 40]


def test_least_squares_on_coherent_atoms_runs_to_the_end():
    A, y = bumps(30, 120, 0.08), np.random.default_rng(0).standard_normal(30)
    result = ompsr.solve(A, y, rule="ols")
    assert result.support[:8].tolist() == slow_pursuit(A, y[:, None], 8, "ols")
    assert result.stop_reason == "dependent"
    assert result.residual_norms[-1] == pytest.approx(np.linalg.norm(y - A @ result.x))


def test_least_squares_is_the_rule_of_spams():
    spams = pytest.importorskip("spams")
    A, Y, _ = problem(2, "dct", signals=30)
    A, Y = np.asfortranarray(A / np.linalg.norm(A, axis=0)), np.asfortranarray(Y)
    theirs = spams.omp(Y, A, L=6, eps=0.0, lambda1=0.0).toarray()
    np.testing.assert_allclose(ompsr.solve_many(A, Y, rule="ols", max_atoms=6).x, theirs, atol=1e-8)
    theirs = spams.somp(Y, A, np.zeros(1, np.int32), L=6, eps=0.0).toarray()
    ours = ompsr.solve_many(A, Y, rule="ols", joint=True, max_atoms=6)
    np.testing.assert_allclose(ours.x, theirs, atol=1e-8)


@pytest.mark.parametrize("family", ["gaussian", "dct", "spectra", "tall"])
@pytest.mark.parametrize("rule", ["correlation", "ols"])
@pytest.mark.parametrize("weighted", [False, True])
def test_positive_run_to_the_end_is_non_negative_least_squares(family, rule, weighted):
    A, Y, rng = problem(5, family, signals=6)
    Y[:, 3:] += A @ rng.random((A.shape[1], 3))
    W = rng.uniform(0, 2, Y.shape) if weighted else np.ones(Y.shape)
    for route, kind in [
        ("plain", "dense"),
        *itertools.product(["exact"], KINDS),
    ]:
        with only(route):
            options = {"rule": rule, "weights": W if weighted else None}
            batch = ompsr.solve_many(KINDS[kind](A), Y, positive=True, **options)
        assert batch.x.min() >= 0
        for s, roots in enumerate(np.sqrt(W.T)):
            B, z, x = A * roots[:, None], Y[:, s] * roots, batch.x[:, s]
            theirs = scipy.optimize.lsq_linear(B, z, (0, np.inf), "bvls", tol=1e-14).x
            r_norm = np.linalg.norm(z - B @ theirs)
            last = batch.residual_norms[batch.n_iter[s], s]
            assert [last, np.linalg.norm(z - B @ x)] == pytest.approx([r_norm] * 2, abs=1e-8)
            assert set(batch.support[:, s]) - {-1} == set(np.flatnonzero(x))
            assert batch.stop_reason[s] in ({"rtol"} if r_norm < 1e-9 else {"optimal", "full_rank"})
            if r_norm > 1e-9:
                np.testing.assert_allclose(x, theirs, atol=1e-7)


@pytest.mark.parametrize("stop", [{"max_atoms": 12}, {"max_iter": 9}, {"rtol": 0.02}])
def test_positive_takes_the_same_path_on_both_routes_and_stops_truly(stop):
    rng = np.random.default_rng(3)
    A = bumps(60, 100, 0.05)
    Y = A @ (rng.random((100, 20)) < 0.06) + 0.01 * rng.standard_normal((60, 20))
    with only("exact"):
        batch = ompsr.solve_many(A, Y, positive=True, **stop)
    assert_true_of_x(A, Y, batch)
    sizes = (batch.support >= 0).sum(axis=0)
    assert (batch.n_iter > sizes).any()
    assert len(batch.support) == sizes.max()
    for s, y in enumerate(Y.T):
        seen = []
        one = ompsr.solve(A, y, positive=True, callback=seen.append, **stop)
        assert one.support.tolist() == batch.support[: sizes[s], s].tolist()
        assert (one.n_iter, one.stop_reason) == (batch.n_iter[s], batch.stop_reason[s])
        assert {
            "max_atoms": sizes[s] == stop.get("max_atoms"),
            "max_iter": one.n_iter == stop.get("max_iter"),
            "rtol": one.residual_norms[-1] <= stop.get("rtol", 1e-10) * np.linalg.norm(y),
            "optimal": (A.T @ (y - A @ one.x)).max() < 1e-10,
        }[one.stop_reason]
        for state in seen:  # which must outlive the atoms that leave
            np.testing.assert_allclose(state.x, least_squares(A, y, state.support), atol=1e-7)
            assert state.x[state.support].min() > 0


@pytest.mark.parametrize("route", ["plain", "exact"])
def test_an_atom_that_an_exact_fit_does_not_need_leaves(route):
    A = np.array([[1.0, 0, 1], [0, 1, 1], [0, 0, 0.2]])
    with only(route):
        result = ompsr.solve(A, [1.0, 0.9, 0], positive=True)
        nothing = ompsr.solve(A, [-1.0, -1, -1], positive=True)
    assert (sorted(result.support), result.n_iter, result.stop_reason) == ([0, 1], 3, "rtol")
    assert (nothing.n_iter, nothing.stop_reason, nothing.x.any()) == (0, "optimal", False)


@pytest.mark.parametrize("family", ["gaussian", "dct", "spectra", "tall", "complex"])
@pytest.mark.parametrize("rule", ["correlation", "ols"])
@pytest.mark.parametrize("signals", [1, 5, 200])
def test_joint(family, rule, signals):
    A, Y, rng = problem(signals, family, signals)
    w = rng.random(len(A))
    B, Z = A * np.sqrt(w)[:, None], Y * np.sqrt(w)[:, None]
    for options in {}, {"include": [4], "block_size": 3}:
        expected = slow_pursuit(B, Z, 8, rule, **options)
        for kind in KINDS.values():
            batch = ompsr.solve_many(
                kind(A), Y, joint=True, rule=rule, weights=w, max_atoms=8, **options
            )
            assert batch.support.T.tolist() == [expected] * signals
            assert_true_of_x(B, Z, batch)
            first = B[:, expected[:1]]
            left = np.linalg.norm(Z - first @ np.linalg.lstsq(first, Z)[0], axis=0)
            np.testing.assert_allclose(batch.residual_norms[1], left)


def test_joint_bounds_the_frobenius_norm_and_finds_weak_rows():
    A, _, rng = problem(0, "gaussian")
    Y = A[:, [3, 30, 60]] @ (rng.standard_normal((3, 40)) * [[1], [1e-4], [1e-8]])
    seen = []
    batch = ompsr.solve_many(A, Y, joint=True, callback=seen.append)
    assert (batch.support[:, 0].tolist(), set(batch.stop_reason)) == ([3, 30, 60], {"rtol"})
    np.testing.assert_allclose(seen[-1].x, batch.x)
    frobenius = np.linalg.norm(batch.residual_norms, axis=1)
    assert [state.residual_norm for state in seen[:2]] == pytest.approx(frobenius[1:3])
    for factor, atoms in (1.01, 1), (0.99, 2):
        assert len(ompsr.solve_many(A, Y, joint=True, tol=factor * frobenius[1]).support) == atoms
    assert not ompsr.solve_many(A, 0 * Y, joint=True).x.any()


@pytest.mark.parametrize("route", ["plain", "exact"])
def test_included_atoms_stay_though_a_tolerance_is_met(route):
    A, _, _ = problem(0, "gaussian")
    with only(route):
        batch = ompsr.solve_many(A, np.c_[A[:, 5], 0 * A[:, 5]], include=np.array([5, 1, 8]))
        cut = ompsr.solve(A, A[:, :20].sum(axis=1), include=[5], block_size=2, max_iter=3)
    assert batch.support.T.tolist() == [[5, 1, 8]] * 2
    assert (len(cut.support), cut.n_iter, cut.stop_reason) == (5, 3, "max_iter")


@pytest.mark.parametrize("route", ["plain", "exact"])
@pytest.mark.parametrize("scale", [0.0, 1e-290, 1e290, 1.0])
def test_a_signals_weights_may_have_any_scale_or_be_all_zero(route, scale):
    A, Y, _ = problem(0, "gaussian", signals=2)
    with only(route):
        batch = ompsr.solve_many(A, Y, weights=np.ones((30, 1)) * [scale, 1], max_atoms=4)
    expected = ompsr.solve_many(A, Y, max_atoms=4).x * [scale > 0, 1]
    np.testing.assert_allclose(batch.x, expected)
    assert batch.stop_reason[0] == ("max_atoms" if scale else "rtol")


def test_a_missing_value_may_be_marked_as_pandas_or_numpy_do():
    A, Y, _ = problem(0, "gaussian", signals=1)
    known = np.arange(30) % 4 > 0
    expected = ompsr.solve(A[known], Y[known, 0], max_atoms=4).x
    for y in pd.Series(Y[:, 0], dtype="Float64").where(known), np.ma.array(Y[:, 0], mask=~known):
        np.testing.assert_allclose(ompsr.solve(A, y, weights=known, max_atoms=4).x, expected)


def test_weights_for_each_signal_take_no_copy_of_the_matrix_each():
    A, Y, rng = problem(0, "gaussian", signals=20_000)
    mask = rng.random(Y.shape) < 0.7
    ompsr.solve_many(A, Y[:, :9], weights=mask[:, :9], max_atoms=3)
    _, peak = peak_mb(lambda: ompsr.solve_many(A, Y, weights=mask, max_atoms=3))
    assert peak < A.nbytes * Y.shape[1] / 10 / 1e6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "best"}, "rule must be one of correlation, ols"),
        ({"positive": "yes"}, "positive must be True or False"),
        ({"progress": 1}, "progress must be True or False"),
        ({"weights": [1, -1, 1]}, r"not be negative, but weights\[1\] is -1"),
        ({"weights": [1, 1, np.nan]}, r"weights\[2\] is nan"),
        ({"weights": [1, 1j, 1]}, "weights is complex"),
        ({"weights": [1, 1]}, r"weights must have shape \(3,\) or \(3, 2\)"),
        ({"weights": np.ones((2, 3))}, r"not \(2, 3\)"),
        ({"weights": [1, 1, 1], "Y": [[1, 1], [1, np.nan], [1, 1]]}, r"Y\[1, 1\] is nan"),
        ({"include": 1}, "include must be a list"),
        ({"include": [True, False]}, "include must be an integer"),
        ({"include": [-1]}, "include must be at least 0"),
        ({"include": [4]}, "include has atom 4, but A has 4 columns"),
        ({"include": [1, 1]}, "atom 1 more than once"),
        ({"include": [0, 1, 3]}, "include: atom 3 is zero, or dependent"),
        ({"include": [0, 1, 2, 3]}, "include has 4 atoms, dependent in 3 rows"),
        ({"include": [0], "weights": [[1, 0], [1, 1], [1, 1]]}, "under the weights of signal 1"),
        ({"include": [0, 1], "max_atoms": 1}, "include has 2 atoms, but max_atoms is 1"),
        ({"include": [0, 1], "max_iter": 1}, "too many for max_iter=1"),
        ({"positive": True, "include": [0]}, "positive cannot be combined with include"),
        ({"positive": True, "joint": True}, "positive cannot be combined with joint"),
        ({"positive": True, "block_size": 2}, "positive takes one atom an iteration"),
        ({"positive": True, "Y": np.full((3, 2), 1j)}, "positive has no meaning for complex"),
        ({"joint": True, "weights": np.ones((3, 2))}, "joint needs the same weights"),
        ({"method": "omp-sr", "rule": "ols"}, "'omp-sr' runs as the paper states it, without rule"),
    ],
)
def test_what_cannot_work_is_refused_by_name(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ompsr.solve_many(np.c_[np.eye(3), [1, 1, 0]], **{"Y": np.ones((3, 2))} | options)


def test_the_bar_counts_signals_or_atoms_and_leaves_a_batch_on_its_route(capsys):
    A, Y, _ = problem(0, "gaussian", signals=3000)
    batch = ompsr.solve_many(A, Y, max_atoms=5, progress=True)
    assert "3000/3000" in capsys.readouterr().err
    assert batch.route == ompsr.solve_many(A, Y, max_atoms=5).route
    np.testing.assert_array_equal(batch.x, ompsr.solve_many(A, Y, max_atoms=5).x)
    assert capsys.readouterr() == ("", "")
    for options in {}, {"positive": True}, {"method": "omp"}:
        ompsr.solve(A, Y[:, 0], max_atoms=5, progress=True, **options)
        assert "5/5" in capsys.readouterr().err


def test_joint_scores_that_have_cancelled_are_worked_out_afresh():
    """The weak rows' squared scores are far below the rounding of the strong rows' ones."""
    rng = np.random.default_rng(0)
    A, rows = rng.standard_normal((60, 120)), rng.standard_normal((7, 20))
    rows[3:] *= 1e-10
    batch = ompsr.solve_many(A, A[:, 50:57] @ rows, joint=True, max_atoms=7, rtol=0)
    assert sorted(batch.support[:, 0]) == list(range(50, 57))
