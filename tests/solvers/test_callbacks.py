"""What a callback sees, and what becomes of its errors, in the core and in the reference."""

import numpy as np
import pytest
from oracle import gaussian
from routes import only

import ompsr


@pytest.fixture(autouse=True, params=["exact", "plain"])
def route(request):
    with only(request.param):
        yield


@pytest.mark.parametrize("error", [ZeroDivisionError, FloatingPointError, StopIteration])
def test_an_error_reaches_the_caller_at_once(error):
    calls = []

    def fail(step):
        calls.append(step.n_iter)
        raise error

    with pytest.raises(error):
        ompsr.solve(*gaussian(0)[:2], callback=fail)
    assert calls == [1]


@pytest.mark.parametrize("criterion", ["bic", "loo"])
def test_a_stop_before_all_included_atoms_are_in(criterion):
    A, y, _ = gaussian(0)
    result = ompsr.solve(A, y, include=[4, 5, 6], criterion=criterion, callback=lambda _: True)
    assert (list(result.support), result.stop_reason) == ([4], "callback")


def test_no_iteration_is_shown_twice_after_the_core_hands_a_signal_back():
    seen = []
    ompsr.solve(np.eye(3), [2, 1, 1e-170], rtol=0, callback=lambda step: seen.append(step.n_iter))
    assert seen == [1, 2, 3]


def test_a_signal_is_named_by_its_column_of_y_and_not_of_its_chunk():
    """Signals that exclude different numbers of atoms reach the core apart."""
    seen = {}
    ompsr.solve_many(
        np.eye(4),
        np.eye(4)[:, 1:],
        exclude=[[-1, 0, -1]],
        callback=lambda step: seen.update({step.signal: step.support[0]}),
    )
    assert seen == {0: 1, 1: 2, 2: 3}
