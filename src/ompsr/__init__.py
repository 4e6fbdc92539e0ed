"""Exact orthogonal matching pursuit: the paper's four methods, incremental QR, and ``fast``."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ompsr._solvers.prepared import Prepared, prepare
    from ompsr._solvers.result import BatchResult, Iteration, Result
    from ompsr._solvers.solve import solve, solve_many, warm_up

__all__ = [
    "BatchResult",
    "Iteration",
    "Prepared",
    "Result",
    "prepare",
    "solve",
    "solve_many",
    "warm_up",
]
__version__ = "0.6.0"

_MODULES = {
    "Prepared": "prepared",
    "prepare": "prepared",
    "solve": "solve",
    "solve_many": "solve",
    "warm_up": "solve",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """The solver is slow to import, and most of the pipeline does without it."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = import_module(f"ompsr._solvers.{_MODULES.get(name, 'result')}")
        return globals().setdefault(name, getattr(module, name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
