"""What the function of a job is given."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ompsr._files.atomic import replacing

# Python, with NumPy, SciPy and the plotting libraries.
BASE_MB = 800
# Carries the time at which the run was planned, in nanoseconds.
PLANNED_VARIABLE = "OMPSR_PLANNED"


@dataclass(frozen=True)
class Job:
    spec: Any
    inputs: list[Path]
    outputs: list[Path]
    threads: int
    retiming: bool = False  # only what was disturbed is to be measured again
    instructions: str = ""  # the spec and the code's digest, as text

    def file(self, name: str) -> Path:
        """The input or output whose path ends so; of several, that in the highest folder."""
        ending = Path(name).parts
        paths = (p for p in (*self.inputs, *self.outputs) if p.parts[-len(ending) :] == ending)
        return min(paths, key=lambda path: len(path.parts))

    def save(self, record: object) -> None:
        """Write the job's one output as JSON."""
        (output,) = self.outputs
        with replacing(output) as partial:
            partial.write_text(json.dumps(record), encoding="utf-8")
