import numpy as np
import pytest
from oracle import gaussian, textbook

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
