import numpy as np
import pytest

from ompsr._errors import UserError
from ompsr._pipeline.data import measure, problems, specs
from ompsr._pipeline.data.specs import Draws, Grid, Problem

DRAWS = Draws(problem=Grid(d=40, steps=2, seed=0), trials=(0, 2))


def test_each_draw_gets_its_own_y_on_any_number_of_threads(measurements, monkeypatch):
    monkeypatch.setattr(measure, "_PIECE", 100)
    instances = [build() for _, build in measure.measured(DRAWS, measurements(DRAWS), 2)]
    assert len(instances) == 8
    for A, x, y, _ in instances:
        np.testing.assert_allclose(A @ x, y, atol=1e-13)


@pytest.mark.parametrize("part", ["A", "x"])
def test_a_difference_in_the_last_bit_is_refused(measurements, monkeypatch, part):
    file, plant = measurements(DRAWS), problems._plant

    def another(*arguments):
        values = getattr(instance := plant(*arguments), part)
        values.flat[-1] = np.nextafter(values.flat[-1], 9)
        return instance

    monkeypatch.setattr(problems, "_plant", another)
    with pytest.raises(UserError, match=r"another Φ or x.*--forcerun measure"):
        next(measure.measured(DRAWS, file, 1))[1]()


def test_a_huge_matrix_is_drawn_whole_only_by_the_solve(measurements, monkeypatch, tmp_path):
    np.save(signal := tmp_path / "x.npy", np.eye(20))
    facts = {"dataset": "a", "source": "own", "matrix": "gaussian", "seed": 0, "snr_db": 20}
    problem = Problem(signal=signal, n_rows=200, shape=(20, 20), **facts)
    expected, drawn, draw = problems.build(problem), [], problems.random_matrix
    monkeypatch.setattr(specs, "LARGE", 1000)
    monkeypatch.setattr(problems, "random_matrix", lambda *a: drawn.append(a[1]) or draw(*a))
    file = measurements(Draws(problem=problem))
    ((_, build),) = measure.measured(Draws(problem=problem), file, 1)
    np.testing.assert_equal(tuple(build()), tuple(expected))
    assert drawn.count(200) == 1
    np.save(signal, 2 * np.eye(20))
    with pytest.raises(UserError, match="another Φ or x"):
        build()
