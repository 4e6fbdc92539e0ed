"""A job's receipt: the order that it was given, and the digests of what it read and wrote.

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
from ompsr._pipeline.data.stamps import content
from ompsr._pipeline.runner.digests import file_digest

_PLACE = "/work/receipts/"


class Receipt:
    def __init__(self, path: str) -> None:
        self.path, self._folder = path, path.rpartition(_PLACE)[0]

    @classmethod
    def of(cls, folder: str, rule: str, job: str) -> "Receipt":
        return cls(f"{folder}{_PLACE}{rule}{'/' * bool(job)}{job}.json")

    @classmethod
    def named_in(cls, order: Any) -> "Receipt | None":
        """None for a download, and for a rule of the user's."""
        with suppress(TypeError, ValueError, KeyError):
            if path := json.loads(order)["receipt"]:
                return cls(path)
        return None

    def read(self) -> dict[str, Any] | None:
        with suppress(OSError, ValueError, TypeError, KeyError):
            stored = json.loads(Path(self.path).read_bytes())
            return {"read": {}} | stored if {"function", "order", "files"} <= set(stored) else None
        return None

    def write(self, order: str, files: Iterable[Path], read: Mapping[Path, bool]) -> None:
        """``read`` has the files from elsewhere, and whether each is still as the job found it."""
        files = list(files)
        files += [path for folder in files for path in sorted(folder.rglob("[!.]*"))]
        receipt = {
            "function": json.loads(order)["step"],
            "order": self._digest(order),
            "files": {name: self._state(name) for name in self._names(files)},
            "read": {str(path): intact and file_digest(path) for path, intact in read.items()},
        }
        with replacing(Path(self.path)) as partial:
            partial.write_text(json.dumps(receipt), encoding="utf-8")

    def covers(self, order: str, files: Iterable[str | Path] = ()) -> bool:
        """Whether it is for this order, lists these files, and all that it lists is unchanged."""
        stored = self.read()
        return (
            stored is not None
            and stored["order"] == self._digest(order)
            and set(self._names(files)) <= set(stored["files"])
            and all(self._state(name) == state for name, state in stored["files"].items())
            and all(file_digest(Path(name)) == state for name, state in stored["read"].items())
        )

    def _digest(self, order: str) -> str:
        anywhere = order.replace(json.dumps(f"{self._folder}/")[:-1], '"')
        return hashlib.sha256(anywhere.encode()).hexdigest()

    def _names(self, files: Iterable[str | Path]) -> list[str]:
        """Of those among the results. The order has the digests of the job's other inputs."""
        paths = (path for path in map(Path, files) if path.is_relative_to(self._folder))
        return [path.relative_to(self._folder).as_posix() for path in paths]

    def _state(self, name: str) -> str | bool:
        path = Path(self._folder, name)
        return content(path) or path.exists()
