"""No input makes the work or the memory outgrow the job. Times belong to the benchmark."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from memory import peak_mb
from oracle import gaussian
from routes import needs_core, solve_by

import ompsr
from ompsr._solvers.reference import selection


def centred(n, d):
    """No such atoms span a y with a mean, so the last iteration finds every one dependent."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((n, d))
    return A - A.mean(axis=0), 1 + rng.standard_normal(n)


@pytest.mark.parametrize("route", ["exact", "screened", "guess"])
def test_every_atom_is_dependent(route):
    A, y = centred(8, 1500)
    result, expected = solve_by(route, A, y), solve_by("plain", A, y)
    assert result.stop_reason == expected.stop_reason == "dependent"
    assert list(result.support) == list(expected.support) and len(result.support) == 7


@pytest.mark.parametrize("route", ["exact", "screened", "gram", "plain"])
def test_a_large_block_among_many_ties_and_copies(route):
    """Such an iteration moves its rivals from a list to a tree, and must keep their order."""
    y = np.random.default_rng(0).integers(1, 4, 300).astype(float)
    order = np.argsort(-y, kind="stable")
    A = np.hstack([np.eye(300)] * (1 if route == "gram" else 2))
    assert list(solve_by(route, A, y, block_size=140, max_atoms=280).support) == list(order[:280])


def test_the_reference_scans_all_scores_only_for_its_first_winners():
    class Counting(np.ndarray):
        scanned = 0

        def argmax(self):
            Counting.scanned += self.size
            return np.asarray(self).argmax()

    scores = np.random.default_rng(0).integers(-1, 50, 10_000).astype(float)
    expected = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores >= 0)]
    assert list(selection.best_first(scores.view(Counting), lambda _: 0.5)) == list(expected)
    assert 0 < Counting.scanned < 200 * len(scores)


@needs_core
def test_two_large_blocks_need_no_pool():
    A = np.random.default_rng(0).standard_normal((9000, 600), np.float32).T
    result, peak = peak_mb(lambda: ompsr.solve(A, A[:, 0] + 1, max_atoms=400, block_size=200))
    assert result.route == "exact" and peak < 8


@needs_core
def test_a_prepared_matrix_gets_its_table_once_solves_have_repaid_it():
    A, y, _ = gaussian(0, n=64, d=2048, k=8)
    prepared = pickle.loads(pickle.dumps(ompsr.prepare(A)))
    assert peak_mb(lambda: ompsr.solve(prepared, y, max_atoms=8))[1] < 2
    A, y, _ = gaussian(0, n=256, d=512, k=16)
    prepared = ompsr.prepare(A)
    routes = [ompsr.solve(prepared, y, max_atoms=16).route for _ in range(100)]
    assert routes[0] != "gram" == routes[-1]


@needs_core
def test_a_prepared_sparse_matrix_gets_no_table_for_one_solve():
    A = scipy.sparse.random_array((20_000, 2000), density=5e-4, format="csc", rng=0)
    prepared, y = ompsr.prepare(A), A @ np.ones(2000)
    assert peak_mb(lambda: ompsr.solve(prepared, y, max_atoms=5))[1] < 4


@needs_core
@pytest.mark.parametrize("each", [False, True])
def test_weights_take_one_float64_copy_of_a_float32_matrix(each):
    rng = np.random.default_rng(0)
    A, Y = rng.standard_normal((2000, 500), np.float32).T, rng.standard_normal((500, 2))
    weights = rng.random(Y.shape if each else 500)
    assert peak_mb(lambda: ompsr.solve_many(A, Y, max_atoms=2, weights=weights))[1] < 1.25 * 8


def test_prepare_keeps_float32_as_it_is():
    A = np.random.default_rng(0).standard_normal((500, 2000), np.float32)
    assert peak_mb(lambda: ompsr.prepare(A))[1] < 1.25 * 4


@needs_core
def test_a_batch_by_least_squares_keeps_to_its_allowance():
    rng = np.random.default_rng(0)
    A, Y = rng.standard_normal((60_000, 64)).T, rng.standard_normal((64, 130))
    assert peak_mb(lambda: ompsr.solve_many(A, Y, max_atoms=2, rule="ols"))[1] < 70


@needs_core
@pytest.mark.parametrize("is_noise", [False, True])
def test_a_matrix_in_c_order_is_copied_only_once_many_atoms_have_been_read(is_noise):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((4000, 1500), np.float32)
    y = rng.standard_normal(4000) if is_noise else A[:, :30] @ 1.3 ** np.arange(30)
    in_f_order = solve_by("screened", np.asfortranarray(A), y, max_atoms=30)
    assert (solve_by("screened", A, y, max_atoms=30).support == in_f_order.support).all()
    _, extra = peak_mb(lambda: solve_by("screened", A, y, max_atoms=30))
    assert (extra > A.nbytes / 1e6) == is_noise
