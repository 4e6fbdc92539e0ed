"""What a call has asked for, as the routes for its signals are given it."""

from typing import Any, NamedTuple

from ompsr._solvers.core.arrays import Numbers
from ompsr._solvers.core.stops import Stops
from ompsr._solvers.core.variants import Variants


class Task(NamedTuple):
    dictionary: Any  # of a kind that the route takes
    signals: Numbers  # a column each
    stops: Stops
    variants: Variants
    normalize: bool
