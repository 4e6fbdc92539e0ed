import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
from oracle import gaussian, textbook
from routes import ROUTES, only

import ompsr


@pytest.mark.parametrize(("method", "block_size"), [("fast", 1), ("fast", 3), ("bsr", 3)])
@pytest.mark.parametrize("normalize", [True, False])
def test_each_signal_stops_on_its_own(method, block_size, normalize):
    rng = np.random.default_rng(0)
    A = gaussian(0, n=40, d=400)[0] * rng.uniform(0.7, 1.4, 400)
    count = 350  # more than two chunks
    Y = A @ (rng.standard_normal((400, count)) * (rng.random((400, count)) < 0.015))
    Y[:, 0] = 0
    Y[:, 1::2] += 0.05 * rng.standard_normal((40, count // 2))
    options = {"block_size": block_size, "normalize": normalize}
    batch = ompsr.solve_many(A, Y, method=method, max_atoms=13, tol=0.3, **options)
    assert batch.x.shape == (400, count)
    assert set(batch.stop_reason) == {"tol", "max_atoms"}
    for i in np.flatnonzero(batch.n_iter):
        size, n_iter = np.count_nonzero(batch.support[:, i] >= 0), batch.n_iter[i]
        support, x, norms = textbook(A, Y[:, i], size, **options)
        assert list(batch.support[:size, i]) == support
        np.testing.assert_allclose(batch.x[:, i], x, atol=1e-10)
        np.testing.assert_allclose(batch.residual_norms[: n_iter + 1, i], norms, atol=1e-10)
        assert np.isnan(batch.residual_norms[n_iter + 1 :, i]).all()
        assert norms[-2] > 0.3 and (norms[-1] <= 0.3 or size == 13)
    assert (np.linalg.norm(Y[:, batch.n_iter == 0], axis=0) <= 0.3).all()


def test_a_callback_learns_which_signal_it_sees():
    A, y, _ = gaussian(1)
    batch = ompsr.solve_many(A, np.c_[y, y, y], callback=lambda it: it.n_iter > it.signal)
    assert list(batch.n_iter) == [1, 2, 3]


def test_a_vector_is_refused():
    with pytest.raises(ValueError, match="Y must have shape N × signals"):
        ompsr.solve_many(np.eye(2), [1, 2])


@pytest.fixture
def batch():
    A, y, x = gaussian(2, k=6)
    return ompsr.solve_many(A, np.c_[y, 0 * y, A[:, 9]]), np.c_[x, 0 * x, np.eye(150)[9]]


def test_the_sparse_result_builds_no_dense_one(batch):
    result, x = batch
    for twin in result, pickle.loads(pickle.dumps(result)):
        np.testing.assert_allclose(twin.sparse.toarray(), x, atol=1e-12)
        assert twin.sparse.has_canonical_format and "x" not in object.__getattribute__(
            twin, "__dict__"
        )
    assert result.x.dtype == np.float64 and np.array_equal(result.x, result.sparse.toarray())


def test_a_result_unpacks_and_saves_without_pickle(batch, tmp_path):
    result, x = batch
    np.savez(tmp_path / "a.npz", **vars(result))
    rebuilt = ompsr.BatchResult(**np.load(tmp_path / "a.npz"))
    for twin in (
        rebuilt,
        ompsr.BatchResult(*dataclasses.astuple(result)),
        dataclasses.replace(result),
    ):
        np.testing.assert_allclose(twin.sparse.toarray(), x, atol=1e-12)
        assert list(twin.stop_reason) == ["rtol"] * 3


def test_a_result_pickled_by_the_first_release():
    result = pickle.loads((Path(__file__).parent / "released_result.pickle").read_bytes())
    assert result.x.tolist() == result.sparse.toarray().tolist() == [[1, 0], [2, 3]]


def test_a_batch_stopped_by_tol_holds_no_more_than_it_needs():
    A = gaussian(0, n=100, d=300)[0]
    result = ompsr.solve_many(A, A[:, :200] + A[:, 100:], tol=1e-6)
    assert result.support.shape == (2, 200) and result.support.base.size == 400


def test_long_runs_in_gram_space():
    A, Y = gaussian(0, n=700, d=1500)[0], np.random.default_rng(1).standard_normal((700, 6))
    with only("gram"):
        batch = ompsr.solve_many(A, Y, max_atoms=320)
    expected = ompsr.solve(A, Y[:, -1], max_atoms=320, method="omp-qr")
    np.testing.assert_allclose(batch.x[:, -1], expected.x, atol=1e-10)


def test_x_does_not_depend_on_what_the_caller_does_to_the_support(batch):
    result, x = batch
    result.support.sort(axis=0)
    for twin in pickle.loads(pickle.dumps(result)), result:
        np.testing.assert_allclose(twin.x, x, atol=1e-12)


def test_the_route_is_named_and_survives_a_pickle(batch):
    A, y, _ = gaussian(0)
    for result in batch[0], ompsr.solve(A, y):
        assert pickle.loads(pickle.dumps(result)).route == result.route in ROUTES
        assert type(result)(**vars(result)).route == "unknown"
    assert ompsr.solve(A, y, method="omp").route == "plain"


@pytest.mark.parametrize(
    ("version", "route"), [("0.3", "unknown"), ("0.4", "exact"), ("0.5", "gram"), ("0.6", "gram")]
)
def test_what_later_releases_pickled(version, route):
    stored = pickle.loads((Path(__file__).parent / f"released_{version}.pickle").read_bytes())
    single, compact, dense, prepared, model = stored
    assert single.x.tolist() == [1, 2] and single.route == route
    assert list(compact[1].to_frame().atom) == [1] and "2 of 2 atoms" in repr(single)
    for batch in compact, dense, ompsr.solve_many(prepared, [[1, 0], [2, 3]]):
        assert batch.x.tolist() == batch.sparse.toarray().tolist() == [[1, 0], [2, 3]]
        assert batch.support.tolist() == [[1, 1], [0, -1]]
    assert model.predict([[1, 1]]).tolist() == [2] and model.get_params()["groups"] is None
