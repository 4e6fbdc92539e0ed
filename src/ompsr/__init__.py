"""Exact orthogonal matching pursuit: the paper's four methods, incremental QR, and ``fast``."""

from ompsr._solvers.prepared import prepare
from ompsr._solvers.result import BatchResult, Iteration, Result
from ompsr._solvers.solve import solve, solve_many
from ompsr._solvers.warm_up import warm_up

__all__ = ["BatchResult", "Iteration", "Result", "prepare", "solve", "solve_many", "warm_up"]
__version__ = "0.3.0"
