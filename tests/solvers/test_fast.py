"""Each route of ``fast`` against the oracle, on the input that could trip its shortcut."""

import numpy as np
import pytest
from oracle import gaussian, least_squares, overcomplete_dct, textbook
from routes import SHORTCUTS, solve_by, took

import ompsr

pytestmark = pytest.mark.threads


@pytest.fixture(params=SHORTCUTS)
def fast(request):
    """A solver held to one route; ``fast.kept`` says whether that route did the work."""

    def run(A, y, **options):
        result = solve_by(request.param, A, y, **options)
        run.kept = took(result, request.param)
        return list(result.support), result.x

    return run


@pytest.mark.parametrize("block_size", [1, 3, 8])
@pytest.mark.parametrize("kind", ["sparse", "noise", "spiky", "uneven"])
def test_random_problems_take_the_shortcut(fast, kind, block_size):
    for seed in range(2):
        rng = np.random.default_rng(seed)
        A, y, _ = gaussian(seed, n=301, d=700, k=70, noise=100.0 if kind == "noise" else 0.01)
        if kind == "spiky":
            A = rng.standard_t(3, A.shape)
        if kind == "uneven":
            A *= rng.uniform(0.5, 2, 700)
        options = {"block_size": block_size, "normalize": bool(seed)}
        support, x = fast(np.asarray(A, order="CF"[seed]), y, max_atoms=80, **options)
        expected, reference, _ = textbook(A, y, 80, **options)
        assert support == expected
        np.testing.assert_allclose(x, reference, atol=1e-10)
        assert fast.kept


@pytest.mark.parametrize("gap", [1e-6, 1e-8, 1e-10, -1e-6, -1e-8, -1e-10])
@pytest.mark.parametrize("step", [0, 9, 14, 29])
def test_near_ties(fast, gap, step):
    """A rival is planted that all but ties at one step, and is out of sight before it."""
    A, y, _ = gaussian(step, n=200, d=500, k=45, noise=0.1)
    A = np.c_[A, np.zeros(200)]
    rival, support = 500, textbook(A, y, step + 1, normalize=False)[0]
    residuals = np.array([y] + [y - A @ least_squares(A, y, support[: t + 1]) for t in range(step)])
    wanted = np.append(np.zeros(step), A[:, support[step]] @ residuals[-1] * (1 + gap))
    atom = np.random.default_rng(99).standard_normal(200)
    A[:, rival] = atom + np.linalg.lstsq(residuals, wanted - residuals @ atom, rcond=None)[0]
    expected = textbook(A, y, 40, normalize=False)[0]
    assert expected[step] == (rival if gap > 0 else support[step])
    assert fast(A, y, max_atoms=40, normalize=False)[0] == expected


def test_coefficients_over_eight_orders(fast):
    A, _, x = gaussian(0, n=300, d=600, k=50)
    x[x != 0] *= np.logspace(0, -8, 50)
    support, estimate = fast(A, A @ x)
    assert support == textbook(A, A @ x, 50)[0]
    assert np.linalg.norm(estimate - x) < 1e-13


@pytest.mark.parametrize("scale", [1e-200, 1e-50, 1e50, 1e200])
def test_values_outside_float32(fast, scale):
    A, y, _ = gaussian(1, n=200, d=400, k=40)
    assert fast(A * scale, y * scale, max_atoms=40)[0] == textbook(A, y, 40)[0]


@pytest.mark.parametrize("kind", ["dct", "shared", "spectrum", "bumps"])
def test_coherent_and_ill_conditioned(fast, kind):
    rng = np.random.default_rng(2)
    A = rng.standard_normal((128, 512))
    if kind == "dct":
        A = overcomplete_dct(128, 512)
    elif kind == "shared":
        A = 1e-3 * A + rng.standard_normal((128, 1))
    elif kind == "spectrum":
        A = np.logspace(0, -8, 128)[:, None] * A
    else:
        A = np.exp(-((np.linspace(0, 1, 128)[:, None] - rng.random(512)) ** 2) / 5e-4)
    y = A @ rng.standard_normal(512)
    expected, reference, _ = textbook(A, y, 64)
    support, x = fast(A, y, max_atoms=64, rtol=0)
    assert support == expected
    assert np.linalg.norm(x - reference) < 1e-8 * np.linalg.norm(reference)


def test_runs_to_the_last_atom(fast):
    A, y, _ = gaussian(3, n=120, d=300, noise=5.0)
    support, x = fast(A, y)
    assert support == textbook(A, y, 120)[0]
    np.testing.assert_allclose(A @ x, y, atol=1e-10)


def test_more_ties_than_the_pool_holds(fast):
    assert fast(np.eye(200), np.ones(200), block_size=2)[0] == list(range(200))


def test_duplicates_in_one_block(fast):
    A, y, _ = gaussian(4, n=150, d=200, k=40, noise=0.1)
    expected = textbook(A, y, 48, 4)[0]
    assert fast(np.hstack([A, A]), y, block_size=4, max_atoms=48)[0] == expected


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("scale", [1e-42, 1e-20, 1, 1e36])
def test_float32_gives_the_atoms_of_float64_on_the_same_values(fast, order, scale):
    A, y, _ = gaussian(6, n=131, d=333, k=30, noise=0.1)
    A = np.asarray(A * scale, np.float32, order=order)
    support, x = fast(A, y, max_atoms=40)
    expected, reference, _ = textbook(A.astype(float), y, 40)
    assert support == expected
    np.testing.assert_allclose(x * scale, reference * scale, atol=1e-10)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("gap", [1e-9, -1e-9])
def test_a_tie_that_float32_products_cannot_see(fast, order, gap):
    A, y, _ = gaussian(9, n=500, d=120, k=12, noise=0.1)
    A = np.asarray(A, np.float32, order=order)
    wide = A.astype(float)
    second, first = np.argsort(np.abs(y @ wide))[-2:]
    p, q = (wide[:, j] * np.sign(y @ wide[:, j]) for j in (first, second))
    y += (q - p) * (gap * (y @ p) - y @ (q - p)) / ((q - p) @ (q - p))
    expected = textbook(wide, y, 10, normalize=False)[0]
    assert expected[0] == (second if gap > 0 else first)
    assert fast(A, y, max_atoms=10, normalize=False)[0] == expected


@pytest.mark.parametrize("order", "CF")
def test_scores_that_sink_below_float32(fast, order):
    A, _, x = gaussian(10, n=400, d=300, k=40)
    A, x[x != 0] = np.asarray(A, np.float32, order=order), np.logspace(0, -6, 40)
    support, estimate = fast(A, A.astype(float) @ x, max_atoms=40, rtol=0)
    assert support == textbook(A.astype(float), A.astype(float) @ x, 40)[0]
    np.testing.assert_allclose(estimate, x, atol=1e-13)


def test_an_exactly_sparse_float32_problem_stops_at_its_atoms(fast):
    A, _, x = gaussian(7, n=300, d=600, k=40)
    A = A.astype(np.float32)
    assert sorted(fast(A, A @ x.astype(np.float32))[0]) == list(np.flatnonzero(x))


def test_a_residual_whose_square_underflows(fast):
    y = np.r_[1.0, 1e-170 * np.arange(1, 40)]
    support, x = fast(np.eye(40), y, rtol=0)
    assert support == [0, *range(39, 0, -1)]
    np.testing.assert_allclose(x, y, rtol=1e-14)


@pytest.mark.parametrize("kind", ["plain", "float32", "zero column", "duplicate", "exact"])
def test_a_tall_matrix_in_gram_space(kind):
    A, y, _ = gaussian(8, n=3000, d=60, k=20, noise=0.0 if kind == "exact" else 0.5)
    A = A.astype(np.float32) if kind == "float32" else A
    support, x, norms = textbook(A.astype(float), y, 20 if kind == "exact" else 30)
    if kind in {"zero column", "duplicate"}:
        A, x = np.c_[A, A[:, support[0]] * (kind == "duplicate")], np.r_[x, 0]
    result = solve_by("gram, prepared", A, y, max_atoms=30)
    assert took(result, "gram")
    assert list(result.support) == support
    np.testing.assert_allclose(result.x, x, atol=1e-12)
    np.testing.assert_allclose(result.residual_norms, norms, rtol=1e-12, atol=1e-11)


@pytest.mark.parametrize("kind", ["plain", "float32", "zero column"])
def test_an_ill_conditioned_tall_matrix_loses_no_digits(kind):
    rng = np.random.default_rng(0)
    A = np.vander(rng.uniform(0, 1, 3000), 8).astype("f4" if kind == "float32" else "f8")
    y = A @ rng.standard_normal(8) + 1e-6 * rng.standard_normal(3000)
    support, x, norms = textbook(A.astype(float), y, 8)
    if kind == "zero column":
        A, x = np.c_[A, np.zeros(3000)], np.r_[x, 0]
    result = ompsr.solve(A, y, rtol=0, max_atoms=8)
    assert list(result.support) == support
    np.testing.assert_allclose(result.x, x, atol=1e-10)
    np.testing.assert_allclose(result.residual_norms, norms, rtol=1e-8)


@pytest.mark.parametrize("seed", range(25))
def test_any_shape_on_the_route_that_is_chosen_for_it(seed):
    rng = np.random.default_rng(seed)
    n, d, count = (round(2 ** rng.uniform(*span)) for span in ((3, 12), (3, 11), (0, 6)))
    A = np.asarray(
        rng.standard_normal((n, d)), ("f4", "f8")[seed % 2], order=rng.choice(["C", "F"])
    )
    Y, k, c = rng.standard_normal((n, count)), int(rng.integers(1, min(n - 1, d, 30))), 1 + seed % 3
    options = {"block_size": c, "normalize": seed % 5 > 0}
    support, x, _ = textbook(A.astype(float), Y[:, -1], k, **options)
    one, batch = (
        ompsr.solve(A, Y[:, -1], max_atoms=k, **options),
        ompsr.solve_many(A, Y, max_atoms=k, **options),
    )
    assert list(one.support) == list(batch.support[:, -1]) == support
    np.testing.assert_allclose([one.x, batch.x[:, -1]], [x, x], atol=1e-10)
