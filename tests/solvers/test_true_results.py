"""A result is true of its x, and the same on every route."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse
from memory import peak_mb
from oracle import BLOCK_METHODS, METHODS, bumps, gaussian, overcomplete_dct, remembered, textbook
from routes import ROUTES, SHORTCUTS, only, solve_by
from scipy.sparse.linalg import LinearOperator

import ompsr
from ompsr._solvers.reference.dictionary import Dictionary

EVERY_WAY = [*SHORTCUTS, "plain", "gomp", "bsr"]
every_way = pytest.mark.parametrize("way", EVERY_WAY)


def solve(way, A, y, **options):
    if way in METHODS:
        return ompsr.solve(A, y, method=way, **options)
    return solve_by(way, A, y, **options)


@remembered
def best_singular_value_left(A, support):
    """The largest that the smallest singular value can be, with one more unit atom."""
    unit, others = A / np.linalg.norm(A, axis=0), set(range(A.shape[1])) - set(support)
    values = (np.linalg.svd(unit[:, [*support, j]], compute_uv=False)[-1] for j in others)
    return max(values, default=0)


def assert_true(result, A, y, tol=0.0, rtol=1e-10, max_atoms=None):
    given, A, y_norm = A.dtype, A.astype(np.result_type(A, float)), np.linalg.norm(y)
    left, size = np.linalg.norm(y - A @ result.x), len(result.support)
    rounding = 1e-12 * y_norm + 1e-15 * np.abs(result.x) @ np.linalg.norm(A, axis=0)
    assert abs(result.residual_norms[-1] - left) <= rounding
    left, least = result.residual_norms[-1], 2e-6 if given == np.float32 else 1e-8
    if result.stop_reason == "dependent" and left > rounding:
        assert best_singular_value_left(A, result.support.tolist()) < 1.01 * least
    holds = {
        "tol": tol > 0 and left <= tol,
        "rtol": left <= rtol * y_norm,
        "max_atoms": size == max_atoms,
        "full_rank": size == min(A.shape),
        "dependent": True,
    }
    assert result.stop_reason == next(reason for reason in holds if holds[reason])


def dictionary(kind, rng, n, d):
    A = rng.standard_normal((n, d))
    return {
        "gaussian": A,
        "dct": overcomplete_dct(n, d),
        "bumps": bumps(n, d, 0.02),
        "low rank": A[:, :7] @ rng.standard_normal((7, d)),
        "repeats": A[:, rng.integers(0, d // 3, d)],
        "signs": np.sign(A),
    }[kind]


@pytest.mark.parametrize("kind", ["gaussian", "dct", "bumps", "low rank", "repeats", "signs"])
@pytest.mark.parametrize("seed", range(12))
def test_every_route_gives_the_plain_loops_answer(kind, seed):
    rng = np.random.default_rng(seed)
    n, d = rng.integers(20, 90), rng.integers(12, 200)
    A = dictionary(kind, rng, n, d)
    y = A[:, rng.choice(d, 5)] @ rng.choice([-1.0, 1, 2], 5)
    y += rng.choice([0, 1e-3, 1]) * rng.standard_normal(n)
    A = np.asarray(A, ["f4", "f8"][seed % 2], order="CF"[seed // 2 % 2])
    y = y + 1j * y[::-1] if seed % 6 == 5 else y
    stops = {"tol": rng.choice([0, 0.3]), "rtol": 1e-6, "max_atoms": min(n, d, rng.integers(1, 40))}
    options = stops | {"block_size": [1, 1, 3, 8][seed % 4 - seed // 4], "normalize": seed % 5 > 0}
    expected = solve_by("plain", A, y, **options)
    for way in {*ROUTES, *EVERY_WAY}:
        result = solve(way, A, y, **options)
        assert list(result.support) == list(expected.support), way
        assert_true(result, A, y, **stops)


@every_way
@pytest.mark.parametrize("block_size", [1, 8, 32])
def test_atoms_that_are_singular_together_are_passed_over(way, block_size):
    for seed in range(3):
        rng, A = np.random.default_rng(seed), bumps(60, 300, 0.04)
        y = A[:, rng.choice(300, 3)].sum(axis=1) + 0.01 * rng.standard_normal(60)
        result = solve(way, A, y, block_size=block_size)
        assert_true(result, A, y)
        atoms = A[:, result.support] / np.linalg.norm(A[:, result.support], axis=0)
        assert np.linalg.svd(atoms, compute_uv=False)[-1] > 1e-9


@every_way
def test_a_fit_with_large_coefficients_reports_its_own_residual(way):
    """Two atoms span the plane, so an orthogonal basis leaves nothing of y. But x is rounded."""
    A, y = np.array([[0.3, 0.30001], [0.7, 0.69999]]), np.array([0.9, -0.2])
    result = solve(way, A, y, rtol=1e-14)
    assert 1e-14 < result.residual_norms[-1] < 1e-10
    assert result.stop_reason == "full_rank"


@pytest.mark.parametrize("way", [*EVERY_WAY, "omp", "omp-sr"])
def test_dependence_is_judged_at_the_precision_of_the_data(way):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        A, y = rng.standard_normal((60, 6), np.float32), rng.standard_normal(60)
        A[:, 5] = A[:, 0] + A[:, 1]
        result = solve(way, A, y)
        assert (len(result.support), result.stop_reason) == (5, "dependent")
        assert len(solve(way, A.astype(float) + 1e-7 * rng.random((60, 6)), y).support) == 6


@every_way
def test_a_large_combination_of_float32_atoms_is_dependent(way):
    """Its sine to the span is some 1e-5, all of it rounding."""
    for seed in range(10):
        rng = np.random.default_rng(seed)
        base, change, y = rng.standard_normal((3, 60))
        A = np.c_[base, base + 1e-3 * change, 1e-3 * change].astype(np.float32)
        assert len(solve(way, A, 50 * base + y, block_size=3).support) == 2


@pytest.mark.parametrize("route", ["gram", "screened", "exact"])
def test_ties_of_symmetric_patches_go_to_the_lowest_index(route):
    patches = np.random.default_rng(0).standard_normal((512, 8, 8)) + 100
    Y, cosines = (patches + patches.mT).reshape(-1, 64).T, overcomplete_dct(8, 16)
    A = np.kron(cosines, cosines)
    with only(route):
        supports = ompsr.solve_many(A, Y, max_atoms=8).support.T
    assert supports.tolist() == [ompsr.solve(A, y, max_atoms=8).support.tolist() for y in Y.T]
    # Until the support loses its symmetry, each atom is tied with its mirror image.
    firsts = [next(j for j in support if j // 16 != j % 16) for support in supports]
    assert all(j // 16 < j % 16 for j in firsts)


@pytest.mark.parametrize("way", [*EVERY_WAY, "complex"])
@pytest.mark.parametrize(("gap", "winner"), [(5e-14, 0), (5e-13, 200)])
def test_the_tie_margin_follows_the_signal_and_the_leaders_size(way, gap, winner):
    """Tiny atoms are far below the last in proportion, but within the rounding of its score."""
    A = np.zeros((2, 201), complex if way == "complex" else float)
    A[0, :200], A[1, 200] = 1e-12 - gap * np.linspace(1, 0.9, 200), 1
    way = way.replace("complex", "screened")
    result = solve(way, A, np.array([1, 1e-12]), max_atoms=1, normalize=False)
    assert list(result.support) == [winner]


@pytest.mark.parametrize("way", ["plain", "exact"])
def test_a_small_leader_has_a_small_margin(way):
    A = np.array([[1e8, 0, 0], [0, 0.999999e-16, 1e-16]])
    assert list(solve(way, A, np.array([0.0, 1]), normalize=False).support) == [2]


@pytest.mark.parametrize("method", METHODS)
def test_memory_grows_with_the_atoms_taken(method):
    A = scipy.sparse.hstack([scipy.sparse.eye_array(10**5)] * 2)
    Y = np.tile(A @ np.bincount([5, 77], minlength=A.shape[1]), (4, 1)).T
    for stops in {}, {"tol": 1e-6, "max_atoms": 20_000}, {"rtol": 1e-6, "max_atoms": 20_000}:
        batch, peak = peak_mb(partial(ompsr.solve_many, A, Y, method=method, **stops))
        assert batch.support.T.tolist() == [[5, 77]] * 4 and peak < 170


def test_a_batch_stays_near_its_allowance_of_memory():
    rng = np.random.default_rng(0)
    A, Y = (
        scipy.sparse.random_array((25_000, 4000), density=2e-3, random_state=rng),
        rng.random((25_000, 30)),
    )
    assert peak_mb(lambda: ompsr.solve_many(A, Y, max_atoms=30))[1] < 90
    A, Y = rng.standard_normal((500, 40)), rng.standard_normal((500, 30_000))
    assert peak_mb(lambda: ompsr.solve_many(A, Y, max_atoms=2, weights=rng.random(500)))[1] < 64


@pytest.mark.parametrize("way", ["exact", "screened", "guess", "plain", *BLOCK_METHODS])
def test_a_run_that_outgrows_its_room(monkeypatch, way):
    monkeypatch.setattr(Dictionary, "spare_bytes", 0)
    A, y, _ = gaussian(0, n=160, d=300, noise=1.0)
    support, x, _ = textbook(A, y, 150, 3)
    result = solve(way, A, y, tol=1e-9, max_atoms=150, block_size=3, callback=lambda _: False)
    assert list(result.support) == support
    np.testing.assert_allclose(result.x, x, atol=1e-10)


@pytest.mark.parametrize("real", [np.real, lambda x: x])
@pytest.mark.parametrize("dtype", [complex, float])
def test_an_operator_that_is_linear_only_over_the_reals(real, dtype):
    F = np.fft.rfft(np.eye(64))[:, 1:21].T
    A = LinearOperator(
        F.shape, lambda x: np.fft.rfft(real(x))[1:21], lambda y: (y @ F.conj()).real, dtype=dtype
    )
    with pytest.raises(TypeError, match="stack the real and imaginary parts"):
        ompsr.solve(A, F[:, 3])


def test_a_wrong_adjoint_is_named():
    F = np.fft.fft(np.eye(32))[:20]
    with pytest.warns(RuntimeWarning, match="not the adjoint"):
        ompsr.solve(LinearOperator(F.shape, F.__matmul__, F.T.__matmul__, dtype=complex), F[:, 3])


def test_a_falsy_callback_is_called():
    class Log(list):
        __call__ = list.append

    A, y, _ = gaussian(0)
    ompsr.solve(A, y, max_atoms=3, callback=(one := Log()))
    ompsr.solve_many(A, np.c_[y, y], max_atoms=3, callback=(many := Log()))
    assert (len(one), len(many)) == (3, 6)


@every_way
def test_the_callers_error_settings_change_nothing(way):
    A = np.exp(-np.outer(np.arange(100), np.linspace(0.01, 9, 40)))
    y, seen = A[:, 0] + 1e-300 * A[:, 30], []
    expected = solve(way, ompsr.prepare(A), y, max_atoms=5)
    with np.errstate(all="raise"):
        np.testing.assert_array_equal(solve(way, ompsr.prepare(A), y, max_atoms=5).x, expected.x)
        ompsr.solve(A, y, max_atoms=1, callback=lambda it: seen.append((it.x, np.geterr())))
    assert set(seen[0][1].values()) == {"raise"}
