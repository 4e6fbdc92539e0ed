"""The estimator's own parameters, and many targets of ``orthogonal_mp_gram`` at once."""

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model

import ompsr
from ompsr._sklearn import from_gram
from ompsr.sklearn import OrthogonalMatchingPursuit, orthogonal_mp_gram

RNG = np.random.default_rng(0)
X = (RNG.standard_normal((40, 25)) + 1) * np.geomspace(0.01, 100, 25)
y = 5 + X[:, [0, 3, 20]] @ [300, 50, 0.1] + 0.1 * RNG.standard_normal(40)


@pytest.mark.parametrize(
    "options", [{"normalize": True}, {"rule": "ols"}, {"include": [7]}, {"ridge": 2.0}]
)
def test_a_parameter_is_that_of_solve_on_centred_data(options):
    model = OrthogonalMatchingPursuit(n_nonzero_coefs=3, **options).fit(X, y)
    expected = ompsr.solve(
        X - X.mean(0), y - y.mean(), max_atoms=3, **{"normalize": False} | options
    )
    np.testing.assert_allclose(model.coef_, expected.x)
    assert not np.allclose(
        model.coef_, OrthogonalMatchingPursuit(n_nonzero_coefs=3).fit(X, y).coef_
    )


def test_ridge_leaves_the_intercept_alone():
    ours = OrthogonalMatchingPursuit(n_nonzero_coefs=25, ridge=3.0).fit(X, y)
    theirs = linear_model.Ridge(3.0).fit(X, y)
    np.testing.assert_allclose(
        np.r_[ours.coef_, ours.intercept_], np.r_[theirs.coef_, theirs.intercept_], rtol=1e-6
    )


def test_included_names_and_the_criterions_values():
    frame = pd.DataFrame(X).add_prefix("f")
    model = OrthogonalMatchingPursuit(criterion="loo", include=["f9"], normalize=True).fit(frame, y)
    atoms = np.flatnonzero(model.coef_)
    design = np.c_[X[:, atoms], np.ones(40)]
    leverages = np.diag(design @ np.linalg.pinv(design))
    error = np.mean(((y - model.predict(frame)) / (1 - leverages)) ** 2)
    assert 9 in atoms and model.criterion_values_[len(atoms)] == pytest.approx(error)
    with pytest.raises(ValueError, match="include has feature 25"):
        OrthogonalMatchingPursuit(criterion="loo", include=[25]).fit(X, y)


@pytest.mark.parametrize("entries", [100, 2**22])
@pytest.mark.parametrize("stop", [{"n_nonzero_coefs": 5}, {"tol": 20.0}])
def test_many_targets_from_the_gram_matrix(monkeypatch, entries, stop):
    monkeypatch.setattr(from_gram, "_TRIANGLE_ENTRIES", entries)
    rng = np.random.default_rng(1)
    A, Y = rng.standard_normal((40, 90)), rng.standard_normal((40, 301))
    given = A.T @ A, A.T @ Y
    options = stop | {"norms_squared": (Y**2).sum(axis=0)}
    expected = linear_model.orthogonal_mp_gram(*given, **options)
    np.testing.assert_allclose(orthogonal_mp_gram(*given, **options), expected, atol=1e-10)
