import pytest

from ompsr._pipeline.data import measure
from ompsr._pipeline.data.specs import Draws
from ompsr._pipeline.job import Job


@pytest.fixture
def measurements(tmp_path):
    """Runs the stage `measure` for a task, and gives its file."""

    def run(task):
        file = tmp_path / "measurements.npz"
        measure.run(Job(Draws(problem=task.problem, trials=task.trials), [], [file], 1))
        return file

    return run
