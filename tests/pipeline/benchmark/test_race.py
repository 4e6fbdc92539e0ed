"""The benchmark's bookkeeping, on a clock that only the solvers move."""

from itertools import chain, repeat
from types import SimpleNamespace

import numpy as np
import pytest

from ompsr._pipeline.benchmark import race


@pytest.fixture
def solver(monkeypatch):
    clock = SimpleNamespace(now=0.0, stolen=0.0, sleep=lambda seconds: None)
    clock.perf_counter = lambda: clock.now
    monkeypatch.setattr(race, "time", clock)
    monkeypatch.setattr(race, "stolen_seconds", lambda: clock.stolen)

    def make(seconds, losses, x=(1, 0)):
        def call():
            lost = next(losses)
            clock.now += seconds + lost
            clock.stolen += lost
            return np.array(x)

        return call

    return make


def test_disturbed_turns_are_taken_again_by_either_side(solver):
    fast, peer = solver(1, chain([1] * 9, repeat(0))), solver(10, chain([10], repeat(0)), (0, 1))
    rows = race.race({"fast": fast, "peer": peer}, 2)
    columns = "seconds", "repeats", "stolen", "same_support"
    assert [rows["fast"][name] for name in columns] == [1, 7, 0, 1]
    assert [rows["peer"][name] for name in columns] == [10, 1, 0, 0]


@pytest.mark.parametrize(("seconds", "repeats"), [(0.25, 28), (100, 1)])
def test_a_host_that_is_never_calm_shows_in_the_row(solver, seconds, repeats):
    row = race.race({"fast": solver(seconds, repeat(seconds))}, 2)["fast"]
    assert (row["seconds"], row["repeats"], row["stolen"]) == (2 * seconds, repeats, 0.5)
