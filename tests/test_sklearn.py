"""``ompsr.sklearn`` against scikit-learn itself."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from oracle import gaussian
from routes import only
from sklearn import decomposition
from sklearn import linear_model as theirs
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV, LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils._test_common import instance_generator
from sklearn.utils.estimator_checks import check_estimator

import ompsr
from ompsr import sklearn as ours

X, y, _ = gaussian(0, n=80, d=50, k=6, noise=0.5)
X /= np.linalg.norm(X, axis=0)
Y = np.c_[y, y[::-1]]


@pytest.mark.parametrize(
    ("module", "tests", "chosen"),
    [
        ("linear_model", "test_omp", "test"),
        ("decomposition", "test_dict_learning", "sparse_encode or sparse_coder or max_iter"),
    ],
)
def test_scikit_learns_own_tests_pass_on_our_names(tmp_path, module, tests, chosen):
    if sys.platform == "win32":  # under Wine, joblib's workers hang
        chosen = f"({chosen}) and not parallel and not shapes_omp"
    code = f"""
import sys, pytest, sklearn.{module} as module, ompsr.sklearn as ours
theirs = {{name: getattr(module, name) for name in ours.__all__ if hasattr(module, name)}}
vars(module).update({{name: getattr(ours, name) for name in theirs}})
from sklearn.{module}.tests import {tests} as tests
vars(module).update(theirs)
assert all(getattr(tests, name) is getattr(ours, name) for name in theirs)
options = "-q --noconftest -p no:cacheprovider -o filterwarnings="
sys.exit(pytest.main([tests.__file__, "-k", {chosen!r}, *options.split()]))
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and " passed" in done.stdout, done.stdout + done.stderr


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["OrthogonalMatchingPursuit", "OrthogonalMatchingPursuitCV"])
def test_estimator_checks(name):
    results = check_estimator(getattr(ours, name)(), on_fail=None)
    assert len(results) > 40 and [r for r in results if r["status"] == "failed"] == []


@pytest.mark.parametrize("targets", [y, y[:, None], Y])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_nonzero_coefs": 1, "return_path": True},
        {"n_nonzero_coefs": 7, "return_path": True},
        {"tol": 700.0},
        {"tol": 1e9},
    ],
)
def test_functions_return_the_same(targets, options):
    options = options | {"return_n_iter": True}
    norms = {"norms_squared": np.atleast_1d((targets**2).sum(axis=0))}
    for name, arguments, more in (
        ("orthogonal_mp", (X, targets), {}),
        ("orthogonal_mp_gram", (X.T @ X, X.T @ targets), norms),
    ):
        (x, n), (expected, count) = (
            getattr(module, name)(*arguments, **options, **more) for module in (ours, theirs)
        )
        np.testing.assert_allclose(x, expected, atol=1e-10, strict=True)
        assert n == count


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(
    ("name", "targets"),
    [("OrthogonalMatchingPursuit", t) for t in (y, y[:, None], Y)]
    + [("OrthogonalMatchingPursuitCV", y)],
)
def test_estimators_have_the_same_attributes(name, targets, fit_intercept, dtype):
    data = (X + 0.1).astype(dtype), (targets + 3).astype(dtype)
    model, expected = (
        getattr(m, name)(fit_intercept=fit_intercept).fit(*data) for m in (ours, theirs)
    )
    our_parameters = {"positive", "groups", "criterion", "normalize", "rule", "include", "ridge"}
    assert vars(model).keys() - our_parameters == vars(expected).keys()
    for key in "coef_", "intercept_", "n_iter_", "n_nonzero_coefs_":
        np.testing.assert_allclose(
            getattr(model, key), getattr(expected, key), atol=1e-3, strict=True
        )


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("stop", [{"n_nonzero_coefs": 7}, {"tol": 900.0}])
def test_a_sample_weight_repeats_its_row(fit_intercept, stop):
    counts, options = np.arange(80) % 4, {"fit_intercept": fit_intercept, **stop}
    model = ours.OrthogonalMatchingPursuit(**options).fit(X + 0.1, y, sample_weight=counts)
    repeated = (np.repeat(array, counts, axis=0) for array in (X + 0.1, y))
    expected = theirs.OrthogonalMatchingPursuit(**options).fit(*repeated)
    np.testing.assert_allclose(model.predict(X), expected.predict(X), atol=1e-9)


def test_positive_with_every_feature_is_non_negative_regression():
    weights = np.linspace(0, 2, 80)
    model = ours.OrthogonalMatchingPursuit(n_nonzero_coefs=50, positive=True).fit(X, Y, weights)
    expected = theirs.LinearRegression(positive=True).fit(X, Y, weights)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-9)
    np.testing.assert_allclose(model.intercept_, expected.intercept_, atol=1e-9)


def test_a_model_that_was_pickled_without_our_parameters_fits_again():
    model = ours.OrthogonalMatchingPursuit()
    del model.positive, model.groups, model.criterion
    model = pickle.loads(pickle.dumps(model))
    assert model.get_params()["positive"] is False and model.fit(X, y).coef_.min() < 0


def test_in_a_search_over_a_pipeline_and_pickled():
    grid = {"orthogonalmatchingpursuit__n_nonzero_coefs": [2, 6, 30]}
    search = GridSearchCV(
        make_pipeline(StandardScaler(), ours.OrthogonalMatchingPursuit()), grid
    ).fit(X, y)
    assert list(search.best_params_.values()) == [6]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


def test_a_tiny_y_is_solved_like_any_other_also_on_a_prepared_matrix():
    np.testing.assert_allclose(
        ours.orthogonal_mp(ompsr.prepare(X), 1e-12 * y), 1e-12 * theirs.orthogonal_mp(X, y)
    )


@pytest.mark.filterwarnings("ignore:Orthogonal matching pursuit ended")
def test_a_path_for_a_zero_target():
    targets, options = np.c_[y, 0 * y], {"n_nonzero_coefs": 4, "return_path": True}
    expected = np.stack([theirs.orthogonal_mp(X, y, **options), np.zeros((50, 4))], axis=1)
    np.testing.assert_allclose(ours.orthogonal_mp(X, targets, **options), expected, atol=1e-10)
    paths = ours.orthogonal_mp_gram(X.T @ X, X.T @ targets, **options)
    np.testing.assert_allclose(paths, expected, atol=1e-10)


def test_the_scale_of_a_column_does_not_make_it_dependent():
    features, target = (a.astype(np.float32) for a in load_breast_cancer(return_X_y=True))
    gram, products = features.T @ features, features.T @ target
    assert np.count_nonzero(ours.orthogonal_mp_gram(gram, products, n_nonzero_coefs=20)) == 20


@pytest.mark.filterwarnings("ignore:Orthogonal matching pursuit ended")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_gram_matrix_stops_at_an_exact_fit_and_at_its_rank(dtype):
    low = (X[:, :5] @ X[:5]).astype(dtype)
    for A, target, atoms in (X.astype(dtype), X[:, :3].sum(axis=1), 3), (low, y, 5):
        x = ours.orthogonal_mp_gram(A.T @ A, A.T @ target.astype(dtype), n_nonzero_coefs=20)
        assert np.count_nonzero(x) == atoms


@pytest.mark.parametrize("name", ["OrthogonalMatchingPursuit", "OrthogonalMatchingPursuitCV"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.filterwarnings("ignore:Orthogonal matching pursuit ended")
def test_a_constant_feature_gets_no_coefficient(name, dtype):
    features = np.c_[np.full(80, 0.1), X[:, :3]].astype(dtype)
    options = {"max_iter": 4} if name.endswith("CV") else {"n_nonzero_coefs": 4}
    assert getattr(ours, name)(**options).fit(features, y + 0.7).coef_[0] == 0
    features[0, 0], weights = 5, np.linspace(0, 3, 80)
    assert ours.OrthogonalMatchingPursuit(n_nonzero_coefs=4).fit(features, y, weights).coef_[0] == 0


def test_masked_entries_are_refused():
    masked, gram = np.ma.masked_greater(X, 0.2), X.T @ X
    for call in (
        lambda: ours.orthogonal_mp(masked, y),
        lambda: ours.orthogonal_mp(X, np.ma.masked_greater(y, 0)),
        lambda: ours.orthogonal_mp_gram(np.ma.masked_less(gram, 0), X.T @ y),
        lambda: ours.OrthogonalMatchingPursuit().fit(masked, y),
        lambda: ours.OrthogonalMatchingPursuit().fit(X, y, np.ma.masked_less(y**2, 1)),
        lambda: ours.OrthogonalMatchingPursuit().fit(X, y).predict(masked),
        lambda: ours.OrthogonalMatchingPursuitCV().fit(masked, y),
        lambda: ours.SparseCoder(X).transform(masked),
        lambda: ours.sparse_encode(X, masked, algorithm="omp"),
    ):
        with pytest.raises(TypeError, match="has masked entries"):
            call()


def test_a_gram_matrix_gives_the_same_path_without_the_core():
    options = {"tol": 700.0, "norms_squared": (Y**2).sum(axis=0), "return_path": True}
    expected = ours.orthogonal_mp_gram(X.T @ X, X.T @ Y, **options)
    with only("plain"):
        np.testing.assert_allclose(ours.orthogonal_mp_gram(X.T @ X, X.T @ Y, **options), expected)


@pytest.mark.filterwarnings("ignore")
def test_the_coder_passes_the_estimator_checks_that_scikit_learns_does(monkeypatch):
    """Each check needs a dictionary of its own width, which scikit-learn looks up by class."""
    table = instance_generator.PER_ESTIMATOR_CHECK_PARAMS
    monkeypatch.setitem(table, ours.SparseCoder, table.get(decomposition.SparseCoder, {}))
    found, expected = (
        {r["check_name"] for r in check_estimator(coder, on_fail=None) if r["status"] == "passed"}
        for coder in (module.SparseCoder(X[:5, :3]) for module in (ours, decomposition))
    )
    assert len(found) > 10 and found >= expected


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    "options",
    [{}, {"transform_n_nonzero_coefs": 3, "split_sign": True}, {"transform_algorithm": "lars"}],
)
def test_the_coder_gives_the_same_code(dtype, options):
    coder, expected = (m.SparseCoder(X.T.astype(dtype), **options) for m in (ours, decomposition))
    code = pickle.loads(pickle.dumps(coder)).transform(Y.T.astype(dtype))
    np.testing.assert_allclose(code, expected.transform(Y.T.astype(dtype)), atol=1e-4, strict=True)


def test_the_estimator_takes_whole_groups():
    labels = np.arange(50) // 10
    for count, taken in (None, 1), (25, 2), (50, 5):
        model = ours.OrthogonalMatchingPursuit(n_nonzero_coefs=count, groups=labels).fit(X, y)
        chosen = np.isin(labels, labels[model.coef_ != 0])
        expected = theirs.LinearRegression().fit(X[:, chosen], y)
        assert model.n_iter_ == taken == chosen.sum() / 10
        np.testing.assert_allclose(model.predict(X), expected.predict(X[:, chosen]))


@pytest.mark.parametrize("seed", range(6))
def test_leaving_a_row_out_moves_the_intercept_too(seed):
    features, target, _ = gaussian(seed, n=12, d=8, k=2, noise=2)
    order = ompsr.solve(features - features.mean(axis=0), target, max_atoms=6, normalize=False)

    def error(m):
        columns = np.c_[np.zeros(12), features[:, order.support[:m]]]
        guesses = cross_val_predict(theirs.LinearRegression(), columns, target, cv=LeaveOneOut())
        return np.linalg.norm(guesses - target)

    model = ours.OrthogonalMatchingPursuit(criterion="loo").fit(features, target)
    assert model.n_iter_ == np.count_nonzero(model.coef_) == min(range(7), key=error)


def test_a_best_group_that_is_too_large_gives_a_warning():
    X = np.random.default_rng(0).standard_normal((30, 8))
    model = ompsr.sklearn.OrthogonalMatchingPursuit(n_nonzero_coefs=2, groups=np.arange(8) // 4)
    with pytest.warns(Warning, match="n_nonzero_coefs"):
        assert not model.fit(X, X[:, 0]).coef_.any()


def test_a_criterion_counts_rows_and_not_their_weights():
    rng = np.random.default_rng(0)
    X, weights = rng.standard_normal((40, 15)), rng.integers(1, 4, 40)
    y, model = X[:, 0] + rng.standard_normal(40), ompsr.sklearn.OrthogonalMatchingPursuit
    fits = [model(criterion="bic").fit(X, y, sample_weight=weights * n).coef_ for n in (1, 1000)]
    np.testing.assert_allclose(*fits)
    assert 0 < np.count_nonzero(fits[0]) < 8
