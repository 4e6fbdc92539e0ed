import numpy as np
from oracle import gaussian, textbook

from ompsr._pipeline.benchmark.race import race
from ompsr._pipeline.benchmark.solvers import lockstep


def test_the_numpy_rival_is_omp():
    A, y, _ = gaussian(0, noise=0.1)
    x = textbook(A, y, 20, normalize=False)[1]
    np.testing.assert_allclose(lockstep(A, np.c_[y, -y], 20).toarray(), np.c_[x, -x], atol=1e-10)


def test_a_race_checks_each_answer():
    answers = {"fast": [1, 1, 0], "other": [1, 0, 1], "idle": [0, 0, 0]}
    rows = race({name: np.array(x).copy for name, x in answers.items()}, 3, 1, 1, 0.01)
    assert [(row["status"], row["same_support"]) for row in rows.values()] == [
        ("ok", 1),
        ("ok", 0),
        ("stopped early", 0),
    ]
