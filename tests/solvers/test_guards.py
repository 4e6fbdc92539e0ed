"""For each guard, an input that trips it. `make mutants` checks that its test fails without it."""

import numpy as np
import pytest
from oracle import gaussian, least_squares, textbook
from routes import solve_by, took

import ompsr
from ompsr._solvers import native


def test_growth():
    rng = np.random.default_rng(0)
    base, y = rng.standard_normal((200, 5)), rng.standard_normal(200)
    A = np.c_[base, base + 1e-5 * rng.standard_normal((200, 5))]
    np.testing.assert_allclose(solve_by("gram", A, y).x, least_squares(A, y, range(10)), rtol=1e-8)


def test_a_residual_too_small_for_gram_space():
    A, _, x = gaussian(0, n=100, d=150, k=10)
    y = A @ x + 1e-13 * np.random.default_rng(1).standard_normal(100)
    assert solve_by("gram", A, y, rtol=0, max_atoms=20).route == "plain"


def test_a_cancelled_residual_norm():
    A, y, _ = gaussian(0, n=100, d=150, k=10, noise=1e-5)
    norms = solve_by("gram", A, y, max_atoms=15).residual_norms
    np.testing.assert_allclose(norms, textbook(A, y, 15)[2], rtol=1e-8)


@pytest.mark.parametrize("y", [[1, 1e-170], [2e-161, 1.1e-161], [2e160, 1e160]])
def test_squares_outside_float64(y):
    result = solve_by("gram", np.eye(2), np.array(y), rtol=0)
    np.testing.assert_allclose(result.x, y, rtol=1e-14)
    np.testing.assert_allclose(result.residual_norms, [np.hypot(*y), y[1], 0], rtol=1e-14)


@pytest.mark.parametrize(("scale", "winner"), [(1e-45, 0), (3e38, 1)])
def test_products_outside_float32(scale, winner):
    """The first atom's product would be zero, or infinite."""
    A = np.ones((400, 2), np.float32)
    A[:100, 1 - winner] = 0
    A[:, 0] *= scale
    assert list(solve_by("gram", A, np.ones(400), max_atoms=1).support) == [winner]


@pytest.mark.parametrize(("rows", "entry"), [(266_000, 1), (133_000, 1 + 1j)])
def test_sums_outside_int32(rows, entry):
    """Codes of 127 would overflow. A complex row has two of them."""
    A = np.full((rows, 2), entry * 1.0, order="F")
    A[::3, 1] = 0
    result = solve_by("screened", A, A[:, 0], max_atoms=1)
    assert list(result.support) == [0] and result.route != "screened"


def test_a_bound_that_rules_nothing_out():
    assert took(solve_by("screened", np.eye(400), np.ones(400), max_atoms=20), "exact")


@pytest.mark.parametrize(
    ("route", "block_size", "turn"), [("screened", 1, 0), ("screened", 1, 1j), ("guess", 12, 0)]
)
def test_the_bound_still_rules_out_most_atoms_when_they_are_long(route, block_size, turn):
    """Scores of noise fall as 1/√N, to less than the error of a residual that is coded once."""
    rng = np.random.default_rng(0)
    A, y = rng.standard_normal((8000, 1500)), rng.standard_normal(8000)
    A, options = A + turn * A[::-1], {"max_atoms": 3 * block_size, "block_size": block_size}
    result = solve_by(route, A, y, **options)
    assert took(result, route)
    assert list(result.support) == list(solve_by("plain", A, y, **options).support)


@pytest.mark.parametrize("route", ["exact", "screened", "screened, batch"])
def test_a_residual_that_no_coding_makes_finer(route):
    """It is below the least scale that a coding takes, and must not be coded again for ever."""
    y = np.r_[1, 3e-303 * np.random.default_rng(0).uniform(1, 1.5, 599)]
    support = solve_by(route, np.eye(600), y, rtol=0, max_atoms=3).support
    assert list(support) == list(solve_by("plain", np.eye(600), y, rtol=0, max_atoms=3).support)


def test_guesses_that_keep_failing():
    """On short columns, each atom taken changes all scores beyond recognition."""
    rng = np.random.default_rng(0)
    result = solve_by("guess", rng.standard_normal((40, 20_000)), rng.standard_normal(40))
    assert took(result, "screened")


def test_a_basis_that_drifts():
    """Guesses orthogonalise once, and on coherent atoms their errors grow from round to round."""
    rng = np.random.default_rng(0)
    A, y = (
        0.06 * rng.standard_normal((300, 600)) + rng.standard_normal((300, 1)),
        rng.standard_normal(300),
    )
    result = solve_by("guess", A, y, max_atoms=280)
    basis = np.linalg.qr(A[:, result.support])[0]
    assert np.linalg.norm((y - A @ result.x) @ basis) < 3e-13 * np.linalg.norm(y)


@pytest.mark.parametrize("route", ["guess", "screened"])
@pytest.mark.parametrize(("size", "growth", "fading"), [(100, 1.2, 0.65), (30, 2, 0.5)])
def test_a_chain_of_atoms_that_is_singular_as_a_whole(route, size, growth, fading):
    """Each atom is far from the span of those before it, yet the coefficients keep growing."""
    A = (np.eye(size) - growth * np.eye(size, k=1)) * fading ** np.arange(size)
    A, y = A.astype(np.float32), np.ones(size)
    expected = solve_by("plain", A, y, normalize=False)
    assert expected.stop_reason == "dependent"
    result = solve_by(route, A, y, normalize=False)
    assert list(result.support) == list(expected.support)
    assert result.route != "plain" or native.core is None


@pytest.mark.parametrize("route", ["plain", "exact", "screened"])
def test_a_tie_is_a_small_share_of_a_tiny_residual(route):
    assert list(solve_by(route, np.eye(3), [1, 1e-15, 1.5e-15], rtol=0).support) == [0, 2, 1]


def test_float16_has_its_own_precision():
    A, y, _ = gaussian(0, d=6, k=6, noise=1.0)
    A[:, 5] = A[:, 0] + A[:, 1]
    assert len(solve_by("plain", A.astype(np.float16), y).support) == 5


def test_a_small_problem_with_unusual_values():
    A, y, x = gaussian(0, k=3)
    np.testing.assert_allclose(
        1e-161 * solve_by("exact", A * 1e-161, y, max_atoms=3).x, x, atol=1e-12
    )
    with pytest.raises(ValueError, match="y must be finite"):
        solve_by("exact", A, y * np.inf, max_atoms=0)


@pytest.mark.parametrize("route", ["plain", "exact", "screened"])
def test_the_second_pass_of_gram_schmidt(route):
    """Each atom keeps under a hundredth of its norm, so one pass leaves the basis askew."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((80, 1)) + 0.005 * rng.standard_normal((80, 80))
    y = A @ rng.standard_normal(80)
    assert solve_by(route, A, y, rtol=0).residual_norms[-1] < 1e-15 * np.linalg.norm(y)


@pytest.mark.parametrize("route", ["plain", "exact"])
def test_a_positive_score_is_zero_in_proportion_to_its_atom(route):
    """The large atom's product with r is rounding, and the small atom's is real."""
    A, y = np.diag([1.0, 1e8, 1e-15]), np.array([1, 1e-17, 1])
    result = solve_by(route, A, y, positive=True, normalize=False, rtol=0)
    assert (list(result.support), result.n_iter, result.stop_reason) == ([0, 2], 2, "optimal")


def test_weights_of_a_signals_own_that_make_an_atoms_norm_extreme():
    A, Y = 1e20 * np.eye(3), np.array([[0.0, 3], [1, 2], [2, 1]])
    weights = np.c_[[1e280, 1, 1], np.ones(3)]
    batch = ompsr.solve_many(A, Y, weights=weights, normalize=False)
    np.testing.assert_allclose(1e20 * batch.x, Y)


@pytest.mark.parametrize("route", ["plain", "exact", "gram"])
def test_a_tie_under_least_squares_is_a_small_share_of_the_residual(route):
    """Atom 3 is all but in the span of atom 2, which magnifies its rounding."""
    A = np.array([[0, 0, 1, 1], [0, 1, 0, 2e-8], [1, 0, 0, 0], [0, 0.1, 0, 0]])
    result = solve_by(route, A, np.array([1, 1e-6, 0, 0]), rule="ols", max_atoms=2)
    assert result.support[1] in (1, 3) and result.residual_norms[2] < 2e-7
