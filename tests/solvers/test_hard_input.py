"""Awkward input, through ``solve`` and ``solve_many`` alike, for every method."""

from contextlib import nullcontext

import numpy as np
import pytest
import scipy.sparse
from oracle import BLOCK_METHODS, METHODS, gaussian, least_squares, textbook
from routes import ROUTES, only
from scipy.sparse.linalg import aslinearoperator

import ompsr

pytestmark = pytest.mark.filterwarnings("error")
# Only `fast` has routes.
WAYS = [(way, method) for method in METHODS for way in ("solve", "batch")]
WAYS += [(route, "fast") for route in ("screened", "gram", "plain")]
every_method = pytest.mark.parametrize(("solve", "method"), WAYS, indirect=["solve"])


def solve_in_a_batch(A, y, **options):
    # Enough copies for `fast` to choose its batch strategy.
    copies = 16 if options.get("method") == "fast" else 2
    batch = ompsr.solve_many(A, np.repeat(np.asarray(y)[:, None], copies, axis=1), **options)
    n_iter = batch.n_iter[0]
    return ompsr.Result(
        batch.x[:, 0], batch.support[:, 0], n_iter, batch.residual_norms[:, 0], batch.stop_reason[0]
    )


@pytest.fixture(params=["solve", "batch", "screened", "gram", "plain"])
def solve(request):
    with only(request.param) if request.param in ROUTES else nullcontext():
        yield ompsr.solve if request.param == "solve" else solve_in_a_batch


@every_method
def test_column_norms_over_twelve_orders(solve, method):
    A, y, x = gaussian(0, n=100, k=16)
    scales = np.random.default_rng(0).permutation(np.logspace(-6, 6, len(x)))
    result = solve(A * scales, y, method=method)
    assert list(result.support) == textbook(A, y, len(result.support))[0]
    np.testing.assert_allclose(result.x * scales, x, atol=1e-10)


@every_method
def test_nothing_to_do(solve, method):
    A, y, _ = gaussian(0)
    for result, reason in [
        (solve(A, 0 * y, method=method), "rtol"),
        (solve(A, y, method=method, tol=1.001 * np.linalg.norm(y)), "tol"),
        (solve(0 * A, y, method=method), "dependent"),
        (solve(A, y, method=method, max_atoms=0), "max_atoms"),
    ]:
        assert (result.n_iter, len(result.support), result.stop_reason) == (0, 0, reason)
        assert not result.x.any()


@every_method
@pytest.mark.parametrize("scale", [1e-250, 1e-60, 1e-12, 1e12, 1e60, 1e250])
@pytest.mark.parametrize("normalize", [True, False])
def test_scaling_changes_no_selection(solve, method, scale, normalize):
    A, y, _ = gaussian(1, k=25, noise=0.1)
    support, x, norms = textbook(A, y, 30, normalize=normalize)
    for a, b in [(scale, 1), (1, scale), (scale, scale)]:
        result = solve(a * A, b * y, method=method, max_atoms=30, normalize=normalize)
        assert list(result.support) == support
        np.testing.assert_allclose(result.x * (a / b), x, atol=1e-10)
        np.testing.assert_allclose(result.residual_norms / b, norms, rtol=1e-9)


@every_method
def test_an_atom_orthogonal_to_y_is_still_needed(solve, method):
    result = solve([[1, 0.5**0.5], [0, 0.5**0.5]], [0, 1], method=method)
    np.testing.assert_allclose(result.x, [-1, 2**0.5])


@pytest.mark.parametrize(
    ("solve", "method", "block_size"),
    [(*way, 1) for way in WAYS] + [(*way, 4) for way in WAYS if way[1] in BLOCK_METHODS],
    indirect=["solve"],
)
@pytest.mark.parametrize("gap", [0, 1e-13, 1e-10])
def test_duplicate_and_zero_columns(solve, method, block_size, gap):
    rng = np.random.default_rng(2)
    base = rng.standard_normal((50, 21))
    A = np.hstack([np.zeros((50, 2)), base, base + gap * rng.standard_normal(base.shape)])
    for y, reason in [(rng.standard_normal(50), "dependent"), (base.sum(axis=1), "rtol")]:
        result = solve(A, y, method=method, block_size=block_size, rtol=1e-8)
        assert result.stop_reason == reason
        assert sorted((result.support - 2) % 21) == list(range(21))
        np.testing.assert_allclose(result.x, least_squares(A, y, result.support), atol=1e-10)
        if gap == 0:
            assert result.support.max() < 23


@every_method
def test_nearly_duplicate_columns_give_least_squares(solve, method):
    rng = np.random.default_rng(3)
    base, y = rng.standard_normal((50, 10)), rng.standard_normal(50)
    A = np.hstack([base, base + 1e-6 * rng.standard_normal(base.shape)])
    result = solve(A, y, method=method)
    assert result.stop_reason == "full_rank"
    np.testing.assert_allclose(result.x, least_squares(A, y, np.arange(20)), rtol=1e-6)


@pytest.mark.parametrize("method", BLOCK_METHODS)
@pytest.mark.parametrize(
    ("d", "options", "atoms", "n_iter", "reason"),
    [
        (150, {"block_size": 4, "max_atoms": 10}, 10, 3, "max_atoms"),
        (150, {"block_size": 4, "max_atoms": 50, "max_iter": 2}, 8, 2, "max_iter"),
        (150, {"block_size": 7, "max_atoms": 999}, 60, 9, "rtol"),
        (20, {"block_size": 8, "max_atoms": 999}, 20, 3, "full_rank"),
        (20, {"block_size": 10**30}, 20, 1, "full_rank"),
        (150, {"block_size": np.uint8(16), "max_iter": np.uint8(16)}, 60, 4, "rtol"),
    ],
)
def test_the_last_block_is_cut_to_fit(solve, method, d, options, atoms, n_iter, reason):
    A, y, _ = gaussian(4, d=d, noise=1.0)
    result = solve(A, y, method=method, **options)
    assert (len(result.support), result.n_iter, result.stop_reason) == (atoms, n_iter, reason)


@every_method
def test_any_real_array_works_and_none_is_modified(solve, method, tmp_path):
    rng = np.random.default_rng(5)
    A, y = rng.integers(0, 256, (40, 90)).astype(float), rng.integers(0, 256, 40).astype(float)
    support, x, _ = textbook(A, y, 20)
    np.save(tmp_path / "A.npy", A)
    for matrix, vector in [
        (A.copy(), y.copy()),
        (A.tolist(), y.tolist()),
        (A.astype(np.uint8), y.astype(np.uint8)),
        (A.astype(np.float32), y.astype(np.float32)),
        (A.astype(">f8"), y.astype(">f8")),
        (np.repeat(A, 2, axis=1)[:, ::2], np.repeat(y, 2)[::2]),
        (np.load(tmp_path / "A.npy", mmap_mode="r"), np.broadcast_to(y, 40)),
    ]:
        result = solve(matrix, vector, method=method, max_atoms=20)
        assert list(result.support) == support
        np.testing.assert_allclose(result.x, x, atol=1e-10)
        assert np.array_equal(matrix, A) and np.array_equal(vector, y)


@every_method
@pytest.mark.parametrize(("n", "d"), [(1, 1), (1, 5), (5, 1)])
def test_single_rows_and_columns(solve, method, n, d):
    result = solve(np.full((n, d), 2.0), np.full(n, 3.0), method=method)
    np.testing.assert_allclose(result.x, [1.5] + [0] * (d - 1))


EYE, ONES = np.eye(3), np.ones(3)


@pytest.mark.parametrize(
    ("A", "y", "options", "message"),
    [
        ([[1, 0], [0, np.nan], [0, 0]], ONES, {}, r"A\[1, 1\] is nan"),
        (np.asfortranarray([[1, 0], [0, 1], [-np.inf, 0]]), ONES, {}, r"A\[2, 0\] is -inf"),
        (EYE, [1, np.inf, 1], {}, r"[yY]\[1(, 0)?\] is inf"),
        (np.empty((3, 0)), ONES, {}, "A is empty"),
        (EYE, [], {}, "[yY] is empty"),
        (EYE, [1, 2], {}, "[yY] has 2 .* A has 3"),
        (ONES, ONES, {}, "A must have shape N × d"),
        ([[1, 2], [3]], ONES, {}, "A is not a rectangular"),
        (scipy.sparse.csr_array(np.diag([1, np.nan, 1])), ONES, {}, r"A\[1, 1\] is nan"),
        (aslinearoperator(EYE * np.nan), ONES, {}, "A.matvec must give 3 finite values"),
        (EYE + np.diag([complex(0, np.nan)], 2), ONES, {}, r"A\[0, 2\] is"),
        (EYE.astype(str), ONES, {}, "A must hold numbers"),
        (np.ma.masked_equal(EYE, 0), ONES, {}, "A has masked entries"),
        (EYE, ONES, {"max_atoms": 1.5}, "max_atoms must be an integer"),
        (EYE, ONES, {"max_atoms": -1}, "max_atoms must be at least 0"),
        (EYE, ONES, {"max_iter": True}, "max_iter must be an integer"),
        (EYE, ONES, {"block_size": 0}, "block_size must be at least 1"),
        (EYE, ONES, {"tol": np.nan}, "tol must be finite"),
        (EYE, ONES, {"rtol": "1e-3"}, "rtol must be a number"),
        (EYE, ONES, {"normalize": "no"}, "normalize must be True or False"),
        (EYE, ONES, {"callback": 3}, "callback must be callable"),
        (EYE, ONES, {"method": "OMP"}, "method must be one of omp, "),
        (EYE, ONES, {"method": "omp-sr", "block_size": 2}, "use 'bsr'"),
    ],
)
def test_errors_name_the_argument(solve, A, y, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(A, y, **options)
