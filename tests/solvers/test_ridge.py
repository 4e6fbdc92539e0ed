"""``ridge`` gives what the stacked problem gives, when that is built."""

import numpy as np
import pytest
import scipy.sparse
from memory import peak_mb
from scipy.sparse.linalg import aslinearoperator

import ompsr

KINDS = np.asarray, scipy.sparse.csc_array, aslinearoperator, ompsr.prepare
WEIGHTS = np.linspace(0, 2, 20)
OPTIONS = [
    {},
    {"normalize": False},
    {"positive": True},
    {"positive": True, "normalize": False, "weights": WEIGHTS},
    {"rule": "ols", "exclude": [1, 2]},
    {"weights": WEIGHTS, "include": [3]},
    {"block_size": 4},
    {"rtol": 0.5},
]


def problem(dtype=float):
    rng = np.random.default_rng(0)
    A = (rng.standard_normal((20, 50)) + 0.7) * rng.uniform(0.2, 3, 50)
    if dtype is complex:
        A = A + 1j * rng.standard_normal(A.shape)
    return A, A[:, :30] @ rng.random((30, 2))


def by_stacking(A, y, ridge, weights=None, **options):
    d = A.shape[1]
    if weights is not None:
        weights = np.r_[weights, np.ones(d)]
    stack = np.vstack([A, np.sqrt(ridge) * np.eye(d)])
    return ompsr.solve(stack, np.r_[y, np.zeros(d)], weights=weights, **options)


def assert_same(found, expected):
    assert list(found.support) == list(expected.support)
    assert found.stop_reason == expected.stop_reason
    np.testing.assert_allclose(found.x, expected.x, atol=1e-9 * abs(expected.x).max())
    np.testing.assert_allclose(found.residual_norms, expected.residual_norms, rtol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", OPTIONS)
def test_it_is_the_stacked_problem_even_past_n_atoms(kind, options):
    A, Y = problem()
    batch = ompsr.solve_many(kind(A), Y, ridge=0.5, max_atoms=30, **options)
    for found, y in zip(batch, Y.T, strict=True):
        assert_same(found, by_stacking(A, y, 0.5, max_atoms=30, **options))


@pytest.mark.parametrize(("scale", "ridge"), [(1, 2), (1e100, 1e200), (1e-100, 1e-200), (1e-40, 1)])
@pytest.mark.parametrize("dtype", [float, complex])
def test_complex_data_and_extreme_scales(dtype, scale, ridge):
    A, Y = problem(dtype)
    found = ompsr.solve(scale * A, Y[:, 0], ridge=ridge, max_atoms=8)
    assert_same(found, by_stacking(scale * A, Y[:, 0], ridge, max_atoms=8))


def test_run_to_the_end_it_is_ridge_regression():
    A, Y = problem()
    expected = np.linalg.solve(A.T @ A + 3 * np.eye(50), A.T @ Y)
    np.testing.assert_allclose(ompsr.solve_many(A, Y, ridge=3).x, expected, atol=1e-10)


def test_the_stack_is_never_built():
    A = np.random.default_rng(0).standard_normal((10, 20_000))
    assert peak_mb(lambda: ompsr.solve(A, A[:, 0], ridge=1, max_atoms=5))[1] < 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"joint": True}, "ridge cannot be combined with joint"),
        ({"groups": np.arange(50)}, "ridge cannot be combined with groups"),
        ({"criterion": "bic"}, "ridge cannot be combined with criterion"),
        ({"method": "omp-sr"}, "without ridge"),
        ({"ridge": -1}, "ridge must be finite and at least 0"),
    ],
)
def test_the_rest_is_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        ompsr.solve_many(*problem(), **{"ridge": 1} | options)
