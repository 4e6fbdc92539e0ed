"""Operators, groups, scaling and criteria, where a plausible shortcut gives a wrong answer."""

from types import SimpleNamespace

import numpy as np
import pytest
from memory import peak_mb
from oracle import gaussian, least_squares, textbook
from routes import ROUTES, only
from scipy.sparse.linalg import aslinearoperator

import ompsr


@pytest.mark.parametrize("size", [1e15, 1e-15])
def test_an_operator_with_one_column_of_another_size(size):
    A, y, _ = gaussian(0, noise=0.1)
    A[:, 77] *= size
    options = {"max_atoms": 8, "normalize": False}
    expected = ompsr.solve(A, y, **options).support
    assert list(ompsr.solve(aslinearoperator(A), y, **options).support) == list(expected)
    assert not {0, 1, 2} <= set(expected)


def test_an_operator_whose_parts_are_attributes_of_the_instance():
    A, y, x = gaussian(0, k=4)
    operator = SimpleNamespace(shape=A.shape, matvec=A.dot, rmatvec=A.T.dot)
    np.testing.assert_allclose(ompsr.solve(operator, y).x, x, atol=1e-12)


@pytest.mark.parametrize("missing", [np.nan, None])
@pytest.mark.parametrize("kind", [list, lambda labels: np.array(labels, object)])
def test_a_missing_label_among_strings(kind, missing):
    with pytest.raises(ValueError, match=r"groups.*\b2\b"):
        ompsr.solve(np.eye(4), np.ones(4), groups=kind(["a", "a", missing, "b"]))


def test_the_memory_of_groups_follows_the_matrix():
    A, y, _ = gaussian(0, n=32, d=4000)
    assert peak_mb(lambda: ompsr.solve(A, y, groups=np.arange(4000) // 2000))[1] < 12
    prepared, rng = ompsr.prepare(A[:, :1000]), np.random.default_rng(0)

    def group_in_many_ways():
        for _ in range(30):
            ompsr.solve(prepared, y, groups=rng.permutation(1000) // 20, max_iter=1)

    assert peak_mb(group_in_many_ways)[1] < 3


def test_a_prepared_matrix_serves_one_grouping_after_another():
    A, y, _ = gaussian(0, noise=1.0)
    prepared = ompsr.prepare(A)
    for labels in np.arange(150) // 3, np.arange(150) % 50, np.arange(150) // 3:
        members = [np.flatnonzero(labels == label) for label in range(50)]
        best = min(members, key=lambda atoms: np.linalg.norm(y - A @ least_squares(A, y, atoms)))
        assert list(ompsr.solve(prepared, y, groups=labels, max_iter=1).support) == list(best)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("scale", [1e-200, 1e-40, 1e-20, 1e40])
def test_tol_is_in_the_units_of_y(route, scale):
    A, y, _ = gaussian(0, noise=0.1)
    norms = textbook(A, y, 8)[2]
    with only(route):
        result = ompsr.solve(A, y * scale, tol=(norms[6] + norms[7]) / 2 * scale)
    assert (result.n_iter, result.stop_reason) == (7, "tol")


@pytest.mark.parametrize("scale", [1, 1e-60, 1e60])
def test_joint_signals_keep_their_sizes_relative_to_each_other(scale):
    Y = np.array([[1e30, 0, 0], [0, 1, 1], [0, 1, -1]]) * scale
    batch = ompsr.solve_many(np.eye(3), Y, joint=True, max_atoms=1)
    assert batch.support.tolist() == [[0, 0, 0]]
    np.testing.assert_allclose(batch.x, np.r_[Y[:1], np.zeros((2, 3))])


@pytest.mark.parametrize("route", ["plain", "exact"])
@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("each", [False, True])
def test_a_criterion_counts_only_the_rows_that_have_weight(route, criterion, each):
    A, y, _ = gaussian(2, n=400, d=12, k=3, noise=1.0)
    weights = np.arange(400) < 40
    _, _, norms = textbook(A[:40], y[:40], 12)
    penalty = 2 if criterion == "aic" else np.log(40)
    expected = np.argmin(40 * np.log(np.square(norms)) + penalty * np.arange(13))
    weights = np.c_[weights, ~weights] if each else weights
    with only(route):
        batch = ompsr.solve_many(A, np.c_[y, y], weights=weights, criterion=criterion)
    assert batch.n_iter[0] == expected < 8


@pytest.mark.parametrize("block_size", [1, 4])
def test_leave_one_out_along_a_long_path(block_size):
    A, y, _ = gaussian(0, n=400, d=200, k=140, noise=2.0)
    support, errors = textbook(A, y, 200, block_size)[0], []
    for size in (sizes := range(block_size, 201, block_size)):
        Q = np.linalg.qr(A[:, support[:size]])[0]
        errors.append((((y - Q @ (y @ Q)) / (1 - (Q**2).sum(axis=1))) ** 2).sum())
    for route in "plain", "exact", "screened", "guess":
        with only(route):
            result = ompsr.solve(A, y, criterion="loo", block_size=block_size)
        assert 130 < len(result.support) == sizes[np.argmin(errors)] < 190, route
