"""The arguments that ``solve`` and ``solve_many`` share, checked once."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import DEFAULT_ERRORS, is_single
from ompsr._solvers.core.stops import FULL_RANK, MAX_ATOMS, MAX_ITER, Stops
from ompsr._solvers.result import Callback

METHODS = ("omp", "omp-sr", "gomp", "bsr", "omp-qr", "fast")
BLOCKED = {"omp": "gomp", "omp-sr": "bsr"}
DEFAULT_RTOL = 1e-10
# What is left of an exact fit after A or y has been computed in float32: about 16 of its epsilons.
SINGLE_RTOL = 2e-6


class Options:
    """Plain Python numbers from here on: a uint8 count would overflow in products."""

    def __init__(
        self,
        method: str,
        block_size: int,
        max_iter: int | None,
        max_atoms: int | None,
        tol: float,
        rtol: float | None,
        normalize: bool,
        callback: Callback | None,
    ) -> None:
        if not isinstance(method, str) or method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        self.block_size = count("block_size", block_size, 1)
        self.max_iter = None if max_iter is None else count("max_iter", max_iter, 0)
        self.max_atoms = None if max_atoms is None else count("max_atoms", max_atoms, 0)
        self.tol = _tolerance("tol", tol)
        self._rtol = None if rtol is None else _tolerance("rtol", rtol)
        if block_size > 1 and method in BLOCKED:
            raise ValueError(
                f"method {method!r} takes one atom an iteration; "
                f"for block_size={block_size} use {BLOCKED[method]!r}"
            )
        if not isinstance(normalize, (bool, np.bool_)):
            raise TypeError(f"normalize must be True or False, not {normalize!r}")
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable or None, not {callback!r}")
        if callback is not None and np.geterr() != DEFAULT_ERRORS:  # it keeps the caller's settings
            callback = np.errstate(**np.geterr())(callback)
        self.method, self.normalize, self.callback = method, bool(normalize), callback

    def stops(
        self, n_rows: int, n_atoms: int, matrix: np.dtype[Any], signal: np.dtype[Any]
    ) -> Stops:
        """The stop rule for a problem of this shape and these types."""
        exhausted = FULL_RANK
        capacity, rtol = min(n_rows, n_atoms), self._rtol
        if self.max_iter is not None and self.max_iter * self.block_size <= capacity:
            capacity, exhausted = self.max_iter * self.block_size, MAX_ITER
        if self.max_atoms is not None and self.max_atoms <= capacity:
            capacity, exhausted = self.max_atoms, MAX_ATOMS
        if rtol is None:
            rtol = SINGLE_RTOL if is_single(matrix) or is_single(signal) else DEFAULT_RTOL
        return Stops(capacity, min(self.block_size, capacity or 1), self.tol, rtol, exhausted)


def count(name: str, value: Any, least: int) -> int:
    """``value`` as an int, refusing floats, booleans and anything below ``least``."""
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def _tolerance(name: str, value: Any) -> float:
    if type(value) not in (float, int) and (isinstance(value, bool) or not isinstance(value, Real)):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and at least 0, not {value}")
    return float(value)
