"""A job as the plan lists it. Its rule has its files and its function."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from pydantic_core import to_jsonable_python

from ompsr._pipeline.job import BASE_MB
from ompsr._pipeline.runner.digests import code_digest
from ompsr._pipeline.runner.receipts import Receipt
from ompsr._pipeline.runner.solve_specs import Row, SolveSpec
from ompsr._pipeline.runner.speeds import TYPICAL, Speeds
from ompsr._solvers import native


def start_up(speeds: Speeds) -> float:
    """Return the seconds of a job that does next to nothing."""
    return speeds.scalar(1.5)


def small_first(size: int) -> int:
    """Return a priority that is below those of the rules which prepare the data."""
    return 50 - size.bit_length()


@dataclass(frozen=True)
class PlannedJob:
    """The plan has one of these for each job. A running job gets a ``Job`` instead."""

    name: str = ""  # the values of the rule's wildcards, joined by slashes
    spec: Any = None  # all the settings that decide the job's output
    _: KW_ONLY
    signals: list[str] = field(default_factory=list)  # the sparse signals that it reads
    sources: list[str] = field(default_factory=list)  # files whose digests are in the spec
    memory_mb: int = BASE_MB
    disk_mb: float = 0.0
    seconds: Callable[[Speeds], float] = start_up  # on the cores that it is given
    priority: int = 0
    timed: bool = False
    alone: bool = False
    uses_core: bool = False  # so an edit to the C++ reruns it; a solve's spec says this itself
    memory_advice: str = "Close other programs, or use a larger machine."  # if memory is short
    # If memory is short and it has these rows to show for itself, the run goes on without it.
    blank_rows: list[Row] = field(default_factory=list)
    receipt: Receipt | None = None

    @property
    def finished(self) -> bool:
        """Tell whether its files are there, and were made from today's settings and code."""
        if self.receipt and (stored := self.receipt.read()):
            with suppress(OSError):  # the function's module may be gone
                return self.receipt.covers(self.instructions(stored["function"]))
        return False

    @property
    def minutes(self) -> int:
        """Give a cluster a limit that has room for a slow node and for retakes."""
        spare_minutes, slowest = 10, 10
        return spare_minutes + int(slowest * self.seconds(TYPICAL) / 60)

    def instructions(self, function: str, follow_code: bool = True) -> str:
        """Tell the job, in JSON, to call ``function``, which is "module:name" in the pipeline."""
        module = function.partition(":")[0]
        code = code_digest(f"ompsr._pipeline.{module}") if follow_code else None
        instructions = {
            "function": function,
            "code": code,
            "spec": to_jsonable_python(self.spec),
            "receipt": self.receipt.path if self.receipt else None,
        }
        if self.uses_core or (isinstance(self.spec, SolveSpec) and self.spec.uses_core):
            instructions["core"] = native.SOURCES
        if isinstance(self.spec, SolveSpec):
            instructions["useful_threads"] = self.spec.useful_threads
        return json.dumps(instructions)
