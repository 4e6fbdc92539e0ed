import subprocess
import sys

import numpy as np
import pytest
from oracle import BLOCK_METHODS, METHODS, gaussian, textbook
from sklearn.linear_model import orthogonal_mp

import ompsr

every_method = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize(
    ("method", "block_size"),
    [(m, 1) for m in METHODS] + [(m, c) for m in BLOCK_METHODS for c in (2, 3, 8)],
)
def test_matches_the_textbook(method, block_size, normalize):
    for seed in range(4):
        A, y, _ = gaussian(seed, k=25, noise=0.3)
        A = np.asarray(A, order="CF"[seed % 2])
        support, x, norms = textbook(A, y, 50, block_size, normalize)
        result = ompsr.solve(
            A, y, method=method, block_size=block_size, max_atoms=50, normalize=normalize
        )
        assert list(result.support) == support
        np.testing.assert_allclose(result.x, x, atol=1e-11)
        np.testing.assert_allclose(result.residual_norms, norms, rtol=1e-10)
        assert (result.n_iter, result.stop_reason) == (len(norms) - 1, "max_atoms")


@every_method
def test_matches_scikit_learn(method):
    A, y, _ = gaussian(7, noise=0.1)
    A /= np.linalg.norm(A, axis=0)
    result = ompsr.solve(A, y, method=method, tol=0.5)
    np.testing.assert_allclose(result.x, orthogonal_mp(A, y, tol=0.5**2), atol=1e-10)
    assert result.stop_reason == "tol"


@every_method
def test_recovers_a_sparse_signal(method):
    A, y, x = gaussian(1, k=8)
    result = ompsr.solve(A, y, method=method)
    np.testing.assert_allclose(result.x, x, atol=1e-12)
    assert result.stop_reason == "rtol"


@every_method
def test_the_first_stop_reached_wins(method):
    A, y, _ = gaussian(2, k=40)
    norms = textbook(A, y, 30)[2]
    tol = (norms[19] + norms[20]) / 2
    for stops, expected in [
        ({"tol": tol, "max_atoms": 25}, (20, "tol")),
        ({"tol": tol, "max_atoms": 15}, (15, "max_atoms")),
        ({"rtol": tol / norms[0], "max_iter": 25}, (20, "rtol")),
        ({"max_iter": 7, "max_atoms": 25}, (7, "max_iter")),
        ({"max_iter": 0}, (0, "max_iter")),
        ({"rtol": 0, "max_atoms": 1000}, (60, "full_rank")),
    ]:
        result = ompsr.solve(A, y, method=method, **stops)
        assert (len(result.support), result.stop_reason) == expected


@every_method
def test_a_callback_sees_each_iteration_and_can_stop(method):
    A, y, _ = gaussian(3, k=40)
    seen = []
    result = ompsr.solve(A, y, method=method, callback=lambda it: seen.append(it) or len(seen) > 20)
    assert (result.n_iter, result.stop_reason) == (21, "callback")
    for n, iteration in enumerate(seen, 1):  # still true after the run has moved on
        support, x, norms = textbook(A, y, n)
        assert (iteration.n_iter, list(iteration.support)) == (n, support)
        assert iteration.residual_norm == pytest.approx(norms[-1])
        np.testing.assert_allclose(iteration.x, x, atol=1e-11)
    np.testing.assert_allclose(result.x, seen[-1].x, rtol=1e-14)


@every_method
def test_ties_go_to_the_lowest_index(method):
    assert list(ompsr.solve(np.eye(40), np.ones(40), method=method).support) == list(range(40))


def test_import_stays_light():
    heavy = "{'pandas', 'matplotlib', 'snakemake', 'sklearn'}"
    code = f"import sys, ompsr, ompsr.theory; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
