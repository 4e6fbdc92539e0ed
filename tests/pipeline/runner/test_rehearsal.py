import numpy as np
import pytest

from ompsr._pipeline.data.problems import Instance
from ompsr._pipeline.runner.scoring import rehearsal
from ompsr._pipeline.runner.stops import run_to_stops
from ompsr._pipeline.runner.tasks import Run
from ompsr._solvers.fast import strategy


@pytest.mark.parametrize("block_size", [1, 8])
def test_the_warm_up_for_a_large_problem_reaches_guessing(monkeypatch, block_size):
    """Or else the first timed call would load those kernels, or even compile them."""
    calls, speculate = [], strategy.speculate
    monkeypatch.setattr(strategy, "speculate", lambda *args: calls.append(1) or speculate(*args))
    like = Instance(np.broadcast_to(0.0, (4512, 9024)), np.arange(9024) < 641, np.empty(4512))
    run_to_stops(rehearsal(like, "fast"), Run(method="fast", block_size=block_size), 1.0, "")
    assert calls
