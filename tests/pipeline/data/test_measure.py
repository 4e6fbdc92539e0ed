import numpy as np
import pytest

from ompsr._errors import UserError
from ompsr._pipeline.data import measure, problems
from ompsr._pipeline.data.specs import Draws, Grid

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
