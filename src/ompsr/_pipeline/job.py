"""A step as the plan lists it, and as its function is given it."""

import json
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from ompsr._files.atomic import replacing

# Python, Numba's compiler and the plotting libraries.
BASE_MB = 800


@dataclass(frozen=True)
class Step:
    """``function``, as "module:name" within this package, turns ``inputs`` into ``outputs``.

    An output that ends in a slash is a folder.
    """

    function: str
    outputs: list[str]
    inputs: list[str] = field(default_factory=list)
    spec: Any = None
    _: KW_ONLY
    # Inputs whose content the spec describes, so that their time stamps count for nothing.
    sources: list[str] = field(default_factory=list)
    memory_mb: int = BASE_MB
    disk_mb: float = 0.0
    seconds: float = 2.0  # what it typically takes on two cores
    priority: int = 0
    timed: bool = False
    alone: bool = False
    remedy: str = "Close other programs, or use a larger machine."  # if memory is short

    @property
    def minutes(self) -> int:
        """A limit for a cluster, with room for a slow node and for retakes."""
        return 10 + int(10 * self.seconds / 60)


@dataclass(frozen=True)
class Job:
    spec: Any
    inputs: list[Path]
    outputs: list[Path]
    threads: int
    retiming: bool = False  # only what was disturbed is to be measured again
    order: str = ""  # the spec and the code's digest, as text

    def file(self, name: str) -> Path:
        """The input or output with this file name."""
        return {path.name: path for path in (*self.inputs, *self.outputs)}[name]

    def save(self, record: object) -> None:
        """Write the job's one output as JSON."""
        (output,) = self.outputs
        with replacing(output) as partial:
            partial.write_text(json.dumps(record), encoding="utf-8")
