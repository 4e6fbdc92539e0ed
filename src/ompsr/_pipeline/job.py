"""A step as the plan lists it, and as its function is given it."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ompsr._files.atomic import replacing

# Python, Numba's compiler and the plotting libraries.
BASE_MB = 800


@dataclass(frozen=True)
class Step:
    """``function``, as "module:name" within this package, turns ``inputs`` into ``outputs``."""

    function: str
    outputs: list[str]
    inputs: list[str] = field(default_factory=list)
    spec: Any = None
    memory_mb: int = BASE_MB
    minutes: int = 10
    priority: int = 0
    timed: bool = False
    alone: bool = False
    remedy: str = "Close other programs, or use a larger machine."  # if memory is short


@dataclass(frozen=True)
class Job:
    spec: Any
    inputs: list[Path]
    outputs: list[Path]
    threads: int

    def file(self, name: str) -> Path:
        """The input or output with this file name."""
        return {path.name: path for path in (*self.inputs, *self.outputs)}[name]

    def save(self, record: object) -> None:
        """Write the job's one output as JSON."""
        (output,) = self.outputs
        with replacing(output) as partial:
            partial.write_text(json.dumps(record), encoding="utf-8")
