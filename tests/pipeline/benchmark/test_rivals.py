import numpy as np
import pytest
import scipy.sparse
from oracle import gaussian, textbook

import ompsr
from ompsr._pipeline.benchmark.numpy_rivals import blocks, cholesky, lockstep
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


def test_the_rivals_that_exclude_and_take_groups():
    A, y, _ = gaussian(0, noise=0.1)
    own = np.arange(9)
    expected = ompsr.solve_many(A, A[:, own], max_atoms=5, normalize=False, exclude=own[None]).x
    np.testing.assert_allclose(lockstep(A, A[:, own], 5, own).toarray(), expected, atol=1e-10)
    expected = ompsr.solve(A, y, max_atoms=15, groups=np.arange(150) // 3).x
    np.testing.assert_allclose(blocks(A, y, 15, 3), expected, atol=1e-10)


def test_the_pytorch_rival_is_omp():
    rival = pytest.importorskip("ompsr._pipeline.benchmark.torch_rival", exc_type=ImportError)
    A, y, _ = gaussian(0, noise=0.1)
    x = textbook(A, y, 20, normalize=False)[1]
    found = rival.lockstep(A, np.c_[y, -y], 20, 1).toarray()
    np.testing.assert_allclose(found, np.c_[x, -x], atol=1e-10)


def test_a_race_checks_each_answer():
    answers = {"fast": [1, 1, 0], "other": [1, 0, 1], "idle": [0, 0, 0]}
    rows = race({name: np.array(x).copy for name, x in answers.items()}, 3, 1, 1, 0.01)
    assert [(row["status"], row["same_support"]) for row in rows.values()] == [
        ("ok", 1),
        ("ok", 0),
        ("stopped early", 0),
    ]


def test_a_judge_marks_the_answer_of_a_timed_call():
    calls = {"fast": np.array([3.0, 0, 1]).copy, "other": np.array([1.0, 0, 1]).copy}
    rows = race(calls, 3, 1, 1, 0.01, lambda x: {"rmse": x.sum()})
    assert [row["rmse"] for row in rows.values()] == [4, 2]
