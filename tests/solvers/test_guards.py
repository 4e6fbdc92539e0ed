"""For each guard, an input that trips it. `make mutants` checks that its test fails without it."""

import numpy as np
import pytest
from oracle import gaussian, least_squares, textbook
from routes import plain_passes, solve_by

from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.guess import rounds
from ompsr._solvers.fast.tall import shorten
from ompsr._solvers.fast.task import Task


@pytest.mark.parametrize(("route", "gap"), [("gram", 1e-5), ("tall", 1e-7)])
def test_growth(route, gap):
    rng = np.random.default_rng(0)
    base, y = rng.standard_normal((200, 5)), rng.standard_normal(200)
    A = np.c_[base, base + gap * rng.standard_normal((200, 5))]
    x = least_squares(A, y, range(10))
    np.testing.assert_allclose(solve_by(route, A, y).x, x, rtol=1e-13 / gap)


@pytest.mark.parametrize(
    ("gap", "noise", "rows"), [(1e-4, 0, 11), (1e-6, 0, 200), (1e-4, 1e3, 200)]
)
def test_when_a_tall_matrix_keeps_its_rows(gap, noise, rows):
    """It does if it is all but singular, or if y needs large coefficients that cancel."""
    rng = np.random.default_rng(0)
    base, apart = rng.standard_normal((2, 200, 5))
    A = np.c_[base, base + gap * apart]
    signals = (A.sum(axis=1) + noise * apart[:, 0])[:, None]
    task = Task(Dense(A, True), signals, stops=None, variants=None, normalize=True)
    assert shorten(task).dictionary.n_rows == rows


def test_a_residual_too_small_for_gram_space():
    A, _, x = gaussian(0, n=100, d=150, k=10)
    y = A @ x + 1e-13 * np.random.default_rng(1).standard_normal(100)
    with plain_passes() as passes:
        solve_by("gram", A, y, rtol=0, max_atoms=20)
    assert passes.call_count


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


def test_sums_outside_int32():
    A = np.ones((266_000, 2), order="F")  # the first atom's sum would wrap around to nearly 0
    A[::3, 1] = 0
    assert list(solve_by("screened", A, A[:, 0], max_atoms=1).support) == [0]


def test_a_bound_that_rules_nothing_out():
    with plain_passes() as passes:
        solve_by("screened", np.eye(400), np.ones(400), max_atoms=20)
    assert passes.call_count


@pytest.mark.parametrize(
    ("route", "block_size"), [("screened", 1), ("lockstep", 1), ("complex", 1), ("guess", 12)]
)
def test_the_bound_still_rules_out_most_atoms_when_they_are_long(route, block_size, monkeypatch):
    """Scores of noise fall as 1/√N, to less than the error of a residual that is coded once."""
    rng, fetched, atoms = np.random.default_rng(0), [], Dense.atoms
    monkeypatch.setattr(
        Dense, "atoms", lambda *args, **out: fetched.append(len(args[1])) or atoms(*args, **out)
    )
    A, y = rng.standard_normal((8000, 1500)), rng.standard_normal(8000)
    y = y + 1j * y[::-1] if route == "complex" else y
    options = {"max_atoms": 3 * block_size, "block_size": block_size}
    with plain_passes() as passes:
        result = solve_by(route, A, y, **options)
    assert not passes.call_count and sum(fetched) < 1400
    assert list(result.support) == list(solve_by("plain", A, y, **options).support)


@pytest.mark.parametrize("route", ["small", "screened", "lockstep"])
def test_a_residual_that_no_coding_makes_finer(route):
    """It is below the least scale that a coding takes, and must not be coded again for ever."""
    y = np.r_[1, 3e-303 * np.random.default_rng(0).uniform(1, 1.5, 599)]
    support = solve_by(route, np.eye(600), y, rtol=0, max_atoms=3).support
    assert list(support) == list(solve_by("plain", np.eye(600), y, rtol=0, max_atoms=3).support)


def test_guesses_that_keep_failing(monkeypatch):
    """On short columns, each atom taken changes all scores beyond recognition."""
    calls, verify = [], rounds.verify
    monkeypatch.setattr(rounds, "verify", lambda *args: calls.append(1) or verify(*args))
    rng = np.random.default_rng(0)
    with plain_passes() as passes:
        solve_by("guess", rng.standard_normal((40, 20_000)), rng.standard_normal(40))
    assert passes.call_count and len(calls) < 12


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
def test_a_chain_of_atoms_that_is_singular_as_a_whole(route):
    """Each atom is far from the span of those before it, yet its coefficients grow by a fifth."""
    A = (np.eye(100) - 1.2 * np.eye(100, k=1)) * 0.5 ** np.arange(100)
    A, y = A.astype(np.float32), np.ones(100)
    expected = solve_by("plain", A, y, normalize=False)
    assert expected.stop_reason == "dependent"
    assert list(solve_by(route, A, y, normalize=False).support) == list(expected.support)


def test_float16_has_its_own_precision():
    A, y, _ = gaussian(0, d=6, k=6, noise=1.0)
    A[:, 5] = A[:, 0] + A[:, 1]
    assert len(solve_by("plain", A.astype(np.float16), y).support) == 5


def test_a_small_problem_with_unusual_values():
    A, y, x = gaussian(0, k=3)
    np.testing.assert_allclose(
        1e-161 * solve_by("small", A * 1e-161, y, max_atoms=3).x, x, atol=1e-12
    )
    with pytest.raises(ValueError, match="y must be finite"):
        solve_by("small", A, y * np.inf, max_atoms=0)
