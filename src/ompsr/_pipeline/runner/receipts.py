"""A job's receipt: the instructions that it was given, and the digests of what it read and wrote.

Receipts lie among the results, so they are copied and restored with them. Snakemake's own records
are not. Nothing in a receipt depends on a time stamp, or on the name of the results folder.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ompsr._files.atomic import replacing
from ompsr._pipeline.data.stamps import content_digest
from ompsr._pipeline.runner.digests import file_digest

_PLACE = "/work/receipts/"


class Receipt:
    def __init__(self, path: str) -> None:
        self.path = path
        self._folder = path.rpartition(_PLACE)[0]

    @classmethod
    def of(cls, folder: str, rule: str, job: str) -> "Receipt":
        name = f"{rule}/{job}" if job else rule
        return cls(f"{folder}{_PLACE}{name}.json")

    @classmethod
    def named_in(cls, instructions: Any) -> "Receipt | None":
        """Return the receipt that the instructions name. A download or an own rule has none."""
        with suppress(TypeError, ValueError, KeyError):
            if path := json.loads(instructions)["receipt"]:
                return cls(path)
        return None

    def read(self) -> dict[str, Any] | None:
        with suppress(OSError, ValueError, TypeError, KeyError):
            stored = json.loads(Path(self.path).read_bytes())
            return {"read": {}} | stored if {"function", "order", "files"} <= set(stored) else None
        return None

    def write(self, instructions: str, files: Iterable[Path], read: Mapping[Path, bool]) -> None:
        """``read`` has the files from elsewhere, and whether each is still as the job found it."""
        files = list(files)
        files += [path for folder in files for path in sorted(folder.rglob("[!.]*"))]
        receipt = {
            "function": json.loads(instructions)["function"],
            "order": self._digest(instructions),
            "files": {name: self._state(name) for name in self._names(files)},
            "read": {str(path): intact and file_digest(path) for path, intact in read.items()},
        }
        with replacing(Path(self.path)) as partial:
            partial.write_text(json.dumps(receipt), encoding="utf-8")

    def covers(self, instructions: str, files: Iterable[str | Path] = ()) -> bool:
        """Tell whether it is for these instructions and files, and nothing has changed."""
        stored = self.read()
        return (
            stored is not None
            and stored["order"] == self._digest(instructions)
            and set(self._names(files)) <= set(stored["files"])
            and all(self._state(name) == state for name, state in stored["files"].items())
            and all(file_digest(Path(name)) == state for name, state in stored["read"].items())
        )

    def _digest(self, instructions: str) -> str:
        anywhere = instructions.replace(json.dumps(f"{self._folder}/")[:-1], '"')
        return hashlib.sha256(anywhere.encode()).hexdigest()

    def _names(self, files: Iterable[str | Path]) -> list[str]:
        """Name the files among the results. The instructions have the others' digests."""
        paths = (path for path in map(Path, files) if path.is_relative_to(self._folder))
        return [path.relative_to(self._folder).as_posix() for path in paths]

    def _state(self, name: str) -> str | bool:
        path = Path(self._folder, name)
        return content_digest(path) or path.exists()
