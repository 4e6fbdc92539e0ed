"""A job as the plan lists it. Its rule has its files and its function."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from pydantic_core import to_jsonable_python

from ompsr._pipeline.job import BASE_MB
from ompsr._pipeline.runner.digests import fingerprint
from ompsr._pipeline.runner.receipts import Receipt
from ompsr._pipeline.runner.speeds import TYPICAL, Speeds
from ompsr._pipeline.runner.tasks import Row, Task
from ompsr._solvers import native


def start_up(speeds: Speeds) -> float:
    """The seconds of a job that does next to nothing."""
    return speeds.scalar(1.5)


@dataclass(frozen=True)
class Step:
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
    uses_core: bool = False  # so an edit to the C++ reruns it; a solve's task says this itself
    remedy: str = "Close other programs, or use a larger machine."  # if memory is short
    # If memory is short and it has these rows to show for itself, the run goes on without it.
    blank_rows: list[Row] = field(default_factory=list)
    receipt: Receipt | None = None

    @property
    def finished(self) -> bool:
        """Whether its files are there, and were made from today's settings and code."""
        if self.receipt and (stored := self.receipt.read()):
            with suppress(OSError):  # the function's module may be gone
                return self.receipt.covers(self.order(stored["function"]))
        return False

    @property
    def minutes(self) -> int:
        """A limit for a cluster, with room for a slow node and for retakes."""
        return 10 + int(10 * self.seconds(TYPICAL) / 60)

    def order(self, function: str, follow_code: bool = True) -> str:
        """What the job is told; ``function`` is "module:name" within the pipeline."""
        module = function.partition(":")[0]
        code = fingerprint(f"ompsr._pipeline.{module}") if follow_code else None
        spec, receipt = to_jsonable_python(self.spec), self.receipt and self.receipt.path
        order = {"step": function, "code": code, "spec": spec, "receipt": receipt}
        if self.uses_core or (isinstance(self.spec, Task) and self.spec.uses_core):
            order["core"] = native.SOURCES
        if isinstance(self.spec, Task):
            order["useful_threads"] = self.spec.useful_threads
        return json.dumps(order)
