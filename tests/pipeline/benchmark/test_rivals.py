import numpy as np
import pytest
import scipy.sparse
from oracle import gaussian, textbook

from ompsr._pipeline.benchmark.numpy_rivals import cholesky, lockstep
from ompsr._pipeline.benchmark.race import race


@pytest.mark.parametrize("kind", ["real", "complex", "sparse"])
def test_the_numpy_rivals_are_omp(kind):
    A, y, _ = gaussian(0, noise=0.1)
    if kind == "complex":
        A, y = A + 1j * gaussian(1)[0], y + 1j * y[::-1]
    x = textbook(A, y, 20, normalize=False)[1]
    A = scipy.sparse.csc_array(A) if kind == "sparse" else A
    np.testing.assert_allclose(lockstep(A, np.c_[y, -y], 20).toarray(), np.c_[x, -x], atol=1e-10)
    np.testing.assert_allclose(cholesky(A, y, 20), x, atol=1e-10)


def test_a_race_checks_each_answer():
    answers = {"fast": [1, 1, 0], "other": [1, 0, 1], "idle": [0, 0, 0]}
    rows = race({name: np.array(x).copy for name, x in answers.items()}, 3, 1, 1, 0.01)
    assert [(row["status"], row["same_support"]) for row in rows.values()] == [
        ("ok", 1),
        ("ok", 0),
        ("stopped early", 0),
    ]
