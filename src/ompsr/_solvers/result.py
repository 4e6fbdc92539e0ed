"""What the solvers hand back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ompsr._solvers.arrays import Floats, Ints

StopReason = Literal["tol", "rtol", "max_atoms", "max_iter", "full_rank", "dependent", "callback"]


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of ``solve``.

    Attributes:
        x: Coefficients for A as given, shape (d,): least squares on the support, else zero.
        support: The selected columns, in order of selection.
        n_iter: Iterations run; each selects one block.
        residual_norms: ‖y‖₂, then ‖r‖₂ after each iteration; shape (n_iter + 1,).
        stop_reason: ``tol`` or ``rtol`` (converged), ``max_atoms``, ``max_iter``, ``full_rank``
            (min(N, d) atoms), ``dependent`` (no independent atom is left) or ``callback``.
    """

    x: Floats
    support: Ints
    n_iter: int
    residual_norms: Floats
    stop_reason: StopReason


@dataclass(frozen=True, eq=False)
class BatchResult:
    """The outcome of ``solve_many``: the fields of ``Result`` with signals on the last axis.

    Where a signal stopped before others, its ``support`` is padded with -1 and its
    ``residual_norms`` with NaN.
    """

    x: Floats
    support: Ints
    n_iter: Ints
    residual_norms: Floats
    stop_reason: NDArray[np.object_]


@dataclass(eq=False, slots=True)
class Iteration:
    """What a callback sees. ``signal`` is the column of Y, and 0 in ``solve``."""

    n_iter: int
    support: Ints
    residual_norm: float
    signal: int
    _x: Callable[[], Floats] = field(repr=False)

    @property
    def x(self) -> Floats:
        """The coefficients after this iteration, computed when asked for."""
        return self._x()


Callback = Callable[[Iteration], object]
