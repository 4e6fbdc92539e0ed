import pickle
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import orthogonal_mp
from sklearn.utils.estimator_checks import check_estimator
from threadpoolctl import threadpool_info

from ompsr._solvers.threads import one_blas_thread
from ompsr.sklearn import KSVD


def planted(seed, noise=0.0):
    rng = np.random.default_rng(seed)
    atoms = rng.standard_normal((50, 20))
    atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
    codes = rng.permuted(np.c_[rng.standard_normal((1500, 3)), np.zeros((1500, 47))], axis=1)
    return atoms, codes @ atoms + noise * rng.standard_normal((1500, 20))


def test_scikit_learns_estimator_checks():
    results = check_estimator(KSVD(max_iter=3), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize(("seed", "noise"), [(0, 0), (1, 0), (2, 0.04)])
def test_it_recovers_a_planted_dictionary(seed, noise):
    atoms, X = planted(seed, noise)
    model = KSVD(50, n_nonzero_coefs=3, max_iter=80, random_state=seed).fit(X)
    assert np.mean(np.abs(atoms @ model.components_.T).max(axis=1) > 0.99) >= 0.9
    np.testing.assert_allclose(np.linalg.norm(model.components_, axis=1), 1)
    assert model.error_[-1] < 0.6 * model.error_[0]


def test_an_iteration_is_that_of_the_paper():
    (atoms, _), (_, X) = planted(0), planted(1)
    model = KSVD(n_nonzero_coefs=3, max_iter=1, dict_init=atoms).fit(X)
    codes, atoms = orthogonal_mp(atoms.T, X.T, n_nonzero_coefs=3).T, atoms.copy()
    for j in range(50):
        rows = codes[:, j] != 0
        lack = X[rows] - codes[rows] @ atoms + np.outer(codes[rows, j], atoms[j])
        atoms[j] = codes[rows, j] @ lack / np.linalg.norm(codes[rows, j] @ lack)
        codes[rows, j] = lack @ atoms[j]
    np.testing.assert_allclose(model.components_, atoms, atol=1e-10)


def test_unused_and_twin_atoms_are_replaced():
    X = np.c_[np.random.default_rng(0).standard_normal((200, 3)), np.zeros(200)]
    start = [[1, 0, 0, 0], [1, 1e-9, 0, 0], [0, 0, 0, 1]]
    atoms = KSVD(n_nonzero_coefs=3, max_iter=2, dict_init=start).fit(X).components_
    assert not atoms[:, 3].any() and np.linalg.cond(atoms[:, :3]) < 30


def test_a_seed_repeats_a_fit_and_progress_is_shown_on_request(capsys):
    X = planted(0)[1]
    first, other = (KSVD(30, max_iter=2, random_state=seed).fit(X) for seed in (0, 1))
    assert not capsys.readouterr().err
    again = pickle.loads(pickle.dumps(KSVD(30, max_iter=2, random_state=0, verbose=True).fit(X)))
    assert "2/2" in capsys.readouterr().err
    np.testing.assert_array_equal(first.components_, again.components_)
    assert not np.allclose(first.components_, other.components_)


def test_tol_bounds_each_squared_residual():
    X = planted(0)[1]
    model = KSVD(50, tol=0.3, max_iter=2, random_state=0)
    lacks = ((X - model.inverse_transform(model.fit_transform(X))) ** 2).sum(axis=1)
    assert 0.25 < lacks.max() <= 0.3


@pytest.mark.parametrize("X", [np.zeros((5, 4)), np.ones((3, 4)), 1e-150 * np.eye(4)])
def test_data_with_next_to_nothing_in_it(X):
    model = KSVD(6, max_iter=3, random_state=0).fit(X)
    np.testing.assert_allclose(np.linalg.norm(model.components_, axis=1), 1)
    np.testing.assert_allclose(model.inverse_transform(model.transform(X)), X, atol=1e-12 * X.max())


@pytest.mark.parametrize("start", [np.ones((2, 3)), np.zeros((2, 4))])
def test_a_start_that_cannot_serve(start):
    with pytest.raises(ValueError, match=r"dict_init must have the shape \(2, 4\)"):
        KSVD(dict_init=start).fit(np.eye(4))


def test_fits_that_overlap_give_blas_its_threads_back():
    def counts():
        return [library["num_threads"] for library in threadpool_info()]

    before, first, second = counts(), ExitStack(), ExitStack()
    first.enter_context(one_blas_thread)
    second.enter_context(one_blas_thread)
    first.close()
    assert {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"} <= {1}
    second.close()
    assert counts() == before


@pytest.mark.parametrize("knows_the_atoms", [True, False])
def test_atoms_on_a_common_baseline_are_no_twins(knows_the_atoms):
    spectra = np.load(Path(__file__).parent / "files/inputs/baseline_spectra.npz")
    start = spectra["atoms"] if knows_the_atoms else None
    model = KSVD(len(spectra["atoms"]), n_nonzero_coefs=1, dict_init=start, random_state=0)
    errors = model.fit(spectra["X"]).error_
    assert errors[-1] < 0.0012 and errors.max() <= errors[0] * 1.001
