"""The core against the reference, on random sizes, kinds of Φ, layouts, stops and variants."""

import numpy as np
import pytest
import scipy.sparse
from oracle import gaussian, least_squares, matrix_of
from routes import needs_core

import ompsr
from ompsr._solvers.native import ROUTES, core, only
from ompsr._solvers.stops import REASONS

pytestmark = [needs_core, pytest.mark.threads]


def unaligned(array):
    memory = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    memory[:] = array
    return memory


SINGLE = str.maketrans("dD", "fF")
LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "strided": lambda array: array.repeat(2, axis=0).repeat(3, axis=1)[::2, ::3],
    "reversed": lambda array: array[::-1, ::-1].copy()[::-1, ::-1],
    "unaligned": unaligned,
    "byte-swapped": lambda array: array.astype(array.dtype.newbyteorder()),
}


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_problem(rng):
    n, d = (round(2 ** rng.uniform(*span)) for span in ((3, 8), (3, 9.5)))
    A = matrix_of(pick(rng, "gaussian", "gaussian", "dct", "spectra", "complex"), rng, n, d)
    A = (A + 0.05 * rng.standard_normal((n, d))) * rng.uniform(0.3, 3, d)
    A[:, rng.integers(d)] *= pick(rng, 1, 0)
    if is_sparse := rng.random() < 0.25:
        A *= rng.random((n, d)) < max(0.2, 12 / n)
    count, turn = pick(rng, 1, 1, 2, 7, 19), 1j if A.dtype.kind == "c" or rng.random() < 0.1 else 0
    Y = A @ (rng.standard_normal((d, count)) * (rng.random((d, count)) < 4 / d))
    Y = Y + 0.1 * (rng.standard_normal((n, count)) + turn * rng.standard_normal((n, count)))
    A, Y = (
        M.astype("F" if M.dtype.kind == "c" else "f") if rng.random() < 0.3 else M for M in (A, Y)
    )
    layouts = scipy.sparse.csc_array, scipy.sparse.csr_array, scipy.sparse.coo_array
    stored = pick(rng, *(layouts if is_sparse else LAYOUTS.values()))(A)
    return A, pick(rng, lambda M: M, ompsr.prepare)(stored), pick(rng, *LAYOUTS.values())(Y)


def random_options(rng, A, Y):
    (n, d), count = A.shape, Y.shape[1]
    most = int(rng.integers(1, min(n, d) // 2))
    variants = [
        {},
        {"block_size": int(rng.integers(2, 6))},
        {"rule": "ols"},
        {"weights": rng.uniform(0.1, 2, n)},
        {"weights": rng.uniform(0.1, 2, (n, count)) * (rng.random((n, count)) > 1 / n)},
        {"include": [int(np.abs(A).sum(axis=0).argmax())]},
        {"exclude": rng.integers(-1, d, (2, count))},
        {"criterion": pick(rng, "aic", "bic", "loo")},
        {"callback": lambda step: step.n_iter == 3},
        {"positive": True} if Y.dtype.kind == "f" else {},
    ]
    stop = pick(rng, {}, {"max_iter": 4}, {"rtol": 0.3}, {"tol": 0.1 * n**0.5})
    return {"max_atoms": most, "normalize": rng.random() < 0.7} | stop | pick(rng, *variants)


@pytest.mark.parametrize("seed", range(12))
def test_every_route_gives_the_references_answer(seed):
    rng, taken = np.random.default_rng(seed), set()
    for _ in range(25):
        A, stored, Y = random_problem(rng)
        options = random_options(rng, A, Y)
        with only("plain"):
            expected = ompsr.solve_many(stored, Y, **options)
        if not options.keys() & {"weights"}:
            support = expected.support[:, 0]
            fit = least_squares(A.astype(complex), Y[:, 0], support[support >= 0])
            np.testing.assert_allclose(expected.x[:, 0], fit, atol=1e-8)
        for route in ROUTES:
            with only(route, eager=rng.random() < 0.5):
                batch = ompsr.solve_many(stored, Y, **options)
            taken.add(batch.route)
            np.testing.assert_array_equal(batch.support, expected.support)
            np.testing.assert_array_equal(batch.stop_reason, expected.stop_reason)
            np.testing.assert_allclose(batch.x, expected.x, atol=1e-8)
            np.testing.assert_allclose(batch.residual_norms, expected.residual_norms, rtol=1e-8)
    assert taken >= set(ROUTES)


@pytest.mark.parametrize("route", ROUTES)
def test_a_matrix_whose_rows_are_one_row_in_memory(route):
    A = np.broadcast_to([1.0, -3.0, 2.0], (5, 3))
    with only(route):
        result = ompsr.solve(A, np.broadcast_to(6.0, 5), normalize=False)
    np.testing.assert_allclose(result.x, [0, -2, 0])


@pytest.mark.parametrize("kind", [scipy.sparse.csc_array, scipy.sparse.csr_array])
@pytest.mark.parametrize(
    ("part", "value"), [("indices", 10**6), ("indices", -1), ("indptr", 10**6), ("indptr", -5)]
)
def test_sparse_indices_out_of_range(kind, part, value):
    A, y, _ = gaussian(0)
    A = kind(A)
    getattr(A, part)[7] = value
    with pytest.raises(ValueError, match="not a valid sparse matrix"):
        ompsr.solve(A, y)


def test_sparse_entries_that_stand_twice_are_added():
    A = scipy.sparse.csc_array(([1.0, 1, 1.5], [0, 0, 1], [0, 2, 3]), shape=(2, 2))
    np.testing.assert_allclose(ompsr.solve(A, [4.0, 3.0]).x, [2, 2])


def test_the_core_numbers_its_reasons_and_routes_as_python_does():
    reasons = {name: code for code, name in enumerate(REASONS) if name}
    assert core.codes == reasons | {name: code for code, name in enumerate(ROUTES)}
