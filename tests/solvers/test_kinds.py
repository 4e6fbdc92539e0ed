"""Complex, sparse, implicit, boolean and prepared Φ, each against the textbook."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from oracle import BLOCK_METHODS, METHODS, gaussian, textbook
from routes import solve_by, took
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import ompsr
from ompsr import theory

KINDS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "sparse": scipy.sparse.csr_array,
    "old sparse": scipy.sparse.coo_matrix,
    "operator": aslinearoperator,
    "pylops": lambda A: pytest.importorskip("pylops").MatrixMult(A, dtype=A.dtype),
    "prepared": ompsr.prepare,
}


def problem(types, n=50, d=120):
    rng = np.random.default_rng(0)
    A, y = (
        rng.standard_normal((*shape, 2)) @ [1, 1j] if kind == "c" else rng.standard_normal(shape)
        for kind, shape in zip(types, [(n, d), (n,)], strict=True)
    )
    return A * (rng.random(A.shape) < 0.5) * rng.uniform(0.5, 2, d), y


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("types", ["rr", "cc", "cr", "rc"])
def test_every_method_on_every_kind(kind, types):
    A, y = problem(types)
    for method, c in [(m, 1) for m in METHODS] + [(m, 3) for m in BLOCK_METHODS]:
        options = {"block_size": c, "normalize": c == 1}
        support, x, norms = textbook(A, y, 20, **options)
        result = ompsr.solve(KINDS[kind](A), y, method=method, max_atoms=20, **options)
        assert list(result.support) == support
        np.testing.assert_allclose(result.x, x, atol=1e-11)
        np.testing.assert_allclose(result.residual_norms, norms, rtol=1e-10)
    batch = ompsr.solve_many(KINDS[kind](A), np.c_[y, 2 * y], max_atoms=20, **options)
    np.testing.assert_allclose(batch.x, np.c_[x, 2 * x], atol=1e-11)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("types", ["cc", "cr"])
@pytest.mark.parametrize("block_size", [1, 4])
def test_complex_problems_are_screened(order, types, block_size):
    A, y = problem(types, 201, 1500)
    result = solve_by(
        "screened", np.asarray(A, order=order), y, max_atoms=40, block_size=block_size
    )
    assert list(result.support) == textbook(A, y, 40, block_size)[0]
    assert took(result, "screened")


def test_a_sparse_matrix_is_never_made_dense():
    A, y = scipy.sparse.eye_array(10**6, format="csr"), np.zeros(10**6)
    y[[5, 999_999]] = 1, 2
    assert list(ompsr.solve(A, y, max_atoms=5).support) == [999_999, 5]


def test_an_operator_forms_only_the_columns_that_it_must():
    (A, y, _), calls = gaussian(0, k=5), []
    operator = LinearOperator(
        A.shape, lambda x: calls.append(1) or A @ x, A.T.__matmul__, dtype=float
    )
    given = ompsr.prepare(operator, norms=np.linalg.norm(A, axis=0))
    for matrix, normalize, products in (
        (operator, False, 5),
        (given, True, 5),
        (operator, True, 155),
    ):
        calls.clear()
        assert ompsr.solve(matrix, y, normalize=normalize).n_iter == 5
        assert len(calls) == products + (matrix is operator)  # and one for the dot test
    with pytest.raises(TypeError, match="rmatvec"):
        ompsr.solve(LinearOperator(A.shape, A.__matmul__), y)


def test_booleans_and_pandas_frames():
    A, y = np.random.default_rng(0).random((30, 40)) < 0.5, gaussian(0, n=30)[1]
    expected, frame = textbook(A.astype(float), y, 9)[0], pd.DataFrame(A)
    mixed = frame.astype({0: "boolean", 1: "Int64", 2: "Float64", 3: float}).rename(
        columns={1: "b"}
    )
    for matrix in A, frame, mixed:
        assert (
            list(ompsr.solve(matrix, pd.Series(y, dtype="Float64"), max_atoms=9).support)
            == expected
        )
    mixed.loc[4, "b"] = pd.NA
    with pytest.raises(ValueError, match=r"A\[4, 1\] is missing \(row 4, column b\)"):
        ompsr.solve(mixed, y)


def test_a_prepared_matrix_is_its_own_can_be_shared_and_pickled():
    A, y, _ = gaussian(0, noise=0.3)
    prepared, mu = ompsr.prepare(A), theory.coherence(A)
    expected = {flag: textbook(A, y, 30, normalize=flag)[0] for flag in (True, False)}
    A[:] = 1

    def agrees(matrix, flag):
        return list(ompsr.solve(matrix, y, max_atoms=30, normalize=flag).support) == expected[flag]

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(agrees, [prepared] * 40, [True, False] * 20))
    assert agrees(pickle.loads(pickle.dumps(prepared)), True)
    assert (
        theory.coherence(prepared) == pytest.approx(mu) and not np.asarray(prepared).flags.writeable
    )


VARIANTS = [{}, {"positive": True}, {"rule": "ols"}, {"include": [7]}, {"joint": True}]
VARIANTS += [{"weights": np.linspace(0, 2, 50)}, {"weights": np.linspace(1, 2, 100).reshape(50, 2)}]


@pytest.mark.parametrize("kind", ["rows", "sparse", "operator", "prepared"])
@pytest.mark.parametrize("variant", VARIANTS, ids=lambda variant: "".join(variant))
@pytest.mark.parametrize("normalize", [True, False])
def test_the_same_atoms_at_every_scale(kind, variant, normalize):
    (A, y), rng = problem("rr", d=70), np.random.default_rng(len(kind))
    Y, options = np.c_[y, y[::-1]], {"max_atoms": 8, "normalize": normalize, **variant}
    expected = ompsr.solve_many(A, Y, **options)
    for a, b in [(1e-15, 1), (1e-14, 1e14), *10 ** rng.uniform(-140, 140, (4, 2))]:
        result = ompsr.solve_many(KINDS[kind](a * A), b * Y, **options)
        np.testing.assert_array_equal(result.support, expected.support)
        np.testing.assert_allclose(result.x * a / b, expected.x, atol=1e-11)
        np.testing.assert_allclose(result.residual_norms / b, expected.residual_norms)


def test_an_operator_that_takes_only_float32():
    A, y, _ = gaussian(0, k=5)

    def strict(matrix):
        return lambda x: np.matmul(matrix, x, dtype="f4", casting="no")

    A = A.astype("f4")
    result = ompsr.solve(LinearOperator(A.shape, strict(A), strict(A.T), dtype="f4"), y)
    assert list(result.support) == textbook(A, y, 5)[0]


def test_rows_whose_labels_are_in_another_order_give_a_warning():
    A, y, _ = gaussian(0)
    frame, series = pd.DataFrame(A), pd.Series(y)
    for call in (
        lambda: ompsr.solve(frame, series[::-1]),
        lambda: ompsr.solve_many(frame, series[::-1].to_frame()),
        lambda: ompsr.solve(A, series, weights=abs(series[::-1])),
    ):
        with pytest.warns(UserWarning, match="same row labels .* in another order"):
            call()
    with warnings.catch_warnings(action="error"):
        ompsr.solve(frame, series), ompsr.solve(frame, series.set_axis(series.index + 5))


@pytest.mark.parametrize("kind", [scipy.sparse.csc_array, scipy.sparse.csr_array])
def test_prepare_keeps_none_of_the_callers_sparse_arrays(kind):
    A = kind(np.diag([1.0, 2, 4]))
    prepared = ompsr.prepare(A)
    A.data[:], A.indices[:] = 7, [2, 1, 0]
    np.testing.assert_allclose(ompsr.solve(prepared, [1.0, 1, 1]).x, [1, 0.5, 0.25])


def test_int32_values_that_float32_cannot_hold():
    A = np.diag(np.array([2**24 + 1, 2**30 + 1], np.int32))
    np.testing.assert_allclose(ompsr.solve(A, A.diagonal()).x, 1, rtol=1e-14)
