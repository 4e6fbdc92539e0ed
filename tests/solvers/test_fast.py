"""Each strategy of ``fast`` against the oracle, on the input that could trip its shortcut."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracle import gaussian, least_squares, overcomplete_dct, textbook
from threadpoolctl import threadpool_info

import ompsr
from ompsr._solvers import many, single, threads
from ompsr._solvers.fast import int8, quantise, speculate, strategy


@pytest.fixture(params=["stepwise", "speculate", "batch"])
def fast(request, monkeypatch):
    """A solver held to one strategy; ``fast.plain`` counts the float64 passes it fell back on."""
    monkeypatch.setattr(strategy, "SMALL_MATRIX", 0 if request.param == "speculate" else 2**30)
    monkeypatch.setattr(strategy, "_atoms_to_go", lambda qr, scores: np.inf)
    monkeypatch.setattr(many, "gram_pays", lambda *_: True)
    monkeypatch.setattr(threads, "_WAKE_UP", 1000)
    correlate = single.Dictionary.correlate

    def counted(self, residual):
        run.plain += 1
        return correlate(self, residual)

    def run(A, y, **options):
        run.plain = 0
        if request.param != "batch":
            result = ompsr.solve(A, y, **options)
            return list(result.support), result.x
        result = ompsr.solve_many(A, y[:, None], **options)
        return list(result.support[:, 0]), result.x[:, 0]

    monkeypatch.setattr(single.Dictionary, "correlate", counted)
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
        assert fast.plain <= 1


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


def test_a_drifted_round_is_thrown_away(fast, monkeypatch):
    monkeypatch.setattr(speculate, "DRIFT", 0.0)
    A, y, _ = gaussian(5, n=150, d=300, k=40)
    assert fast(A, y, max_atoms=40)[0] == textbook(A, y, 40)[0]


@pytest.mark.parametrize("vnni", {False, int8.HAS_VNNI})
@pytest.mark.parametrize("length", [1, 200, 3000, quantise.MAX_ROWS])
def test_integer_products_are_exact(monkeypatch, vnni, length):
    rng = np.random.default_rng(length)
    atoms, residuals = int8.allocate(24, length, int8.ROWS), int8.allocate(32, length, int8.LANES)
    for codes in (atoms, residuals):
        codes[:, :length] = rng.integers(-127, 128, (len(codes), length))
        codes[0, :length], codes[1, :length] = 127, -127
    sums, expected = atoms.sum(axis=1, dtype=np.int32), atoms.astype(int) @ residuals.T.astype(int)
    np.testing.assert_array_equal(int8.multiply_vector(atoms, sums, residuals[0]), expected[:, 0])
    monkeypatch.setattr(int8, "HAS_VNNI", vnni)
    out = np.empty((24, 32), dtype=np.int32)
    int8.multiply(atoms, sums, residuals, out)
    np.testing.assert_array_equal(out, expected)


def test_the_bound_holds_where_it_is_tight():
    rng = np.random.default_rng(6)
    rows = rng.standard_normal((20, 500))
    atoms, residuals = (quantise.Quantised.allocate(20, 500, 1) for _ in range(2))
    quantise.quantise_rows(rows, 0, atoms)
    coded = atoms.codes[:, :500] * atoms.scales[:, None]
    worst = rows - coded  # residual j is parallel to what atom j lost
    quantise.quantise_changes(worst, residuals)
    estimates = coded @ np.cumsum(residuals.codes[:, :500] * residuals.scales[:, None], axis=0).T
    bound = quantise.uncertainty.py_func(
        atoms.norms[:, None], atoms.errors[:, None], residuals.norms, residuals.errors
    )
    ratios = np.abs(rows @ worst.T - estimates) / bound
    assert 0.4 < ratios.max() <= 1


def test_a_cpu_without_vnni():
    code = """
import numpy as np, ompsr
from ompsr._solvers.fast import int8
rng = np.random.default_rng(0)
A, y = rng.standard_normal((200, 400)), rng.standard_normal(200)
fast, plain = (ompsr.solve(A, y, method=m, max_atoms=60).support for m in ("fast", "omp-sr"))
print(int8.HAS_VNNI, np.array_equal(fast, plain))
"""
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert output.split() == ["False", "True"]


def test_concurrent_calls_agree_and_restore_blas():
    before = threadpool_info()
    A, y, _ = gaussian(7, n=1100, d=2200, k=100)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: ompsr.solve(A, y), range(6)))
    expected = ompsr.solve(A, y, method="omp-sr").support
    assert all(np.array_equal(result.support, expected) for result in results)
    assert threadpool_info() == before
