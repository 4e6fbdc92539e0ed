"""The arguments that ``solve`` and ``solve_many`` share, checked once, and the stop rule."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from ompsr._solvers.result import Callback, StopReason

METHODS = ("omp", "omp-sr", "gomp", "bsr", "omp-qr", "fast")
BLOCKED = {"omp": "gomp", "omp-sr": "bsr"}
DEFAULT_RTOL = 1e-10


@dataclass(frozen=True)
class Options:
    method: str
    block_size: int
    max_iter: int | None
    max_atoms: int | None
    tol: float
    rtol: float
    normalize: bool
    callback: Callback | None

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {self.method!r}")
        # Plain Python numbers from here on: a uint8 count would overflow in products.
        object.__setattr__(self, "block_size", count("block_size", self.block_size, least=1))
        for name in ("max_iter", "max_atoms"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, count(name, value, least=0))
        for name in ("tol", "rtol"):
            object.__setattr__(self, name, _tolerance(name, getattr(self, name)))
        if self.block_size > 1 and self.method in BLOCKED:
            raise ValueError(
                f"method {self.method!r} takes one atom an iteration; "
                f"for block_size={self.block_size} use {BLOCKED[self.method]!r}"
            )
        if not isinstance(self.normalize, bool | np.bool_):
            raise TypeError(f"normalize must be True or False, not {self.normalize!r}")
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be callable or None, not {self.callback!r}")

    def budget(self, n_rows: int, n_atoms: int) -> tuple[int, StopReason]:
        """The most atoms a run may take, and the reason it gives on reaching them."""
        limits: list[tuple[int, StopReason]] = []
        if self.max_atoms is not None:
            limits.append((self.max_atoms, "max_atoms"))
        if self.max_iter is not None:
            limits.append((self.max_iter * self.block_size, "max_iter"))
        limits.append((min(n_rows, n_atoms), "full_rank"))
        return min(limits, key=lambda limit: limit[0])


def count(name: str, value: object, least: int) -> int:
    """``value`` as an int, refusing floats, booleans and anything below ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def _tolerance(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and at least 0, not {value}")
    return float(value)
