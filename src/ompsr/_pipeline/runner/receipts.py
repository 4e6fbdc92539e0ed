"""A job's receipt: the instructions that it was given, and the digests of what it read and wrote.

Receipts lie among the results, so they are copied and restored with them. Snakemake's own records
are not. Nothing in a receipt depends on a time stamp, or on the name of the results folder.
"""

import hashlib
import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ompsr._files.atomic import replacing
from ompsr._pipeline.data.stamps import content_digest
from ompsr._pipeline.runner.digests import code_digest, file_digest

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
            if {"function", "order", "files"} <= set(stored):
                return {"read": {}, "readers": {}, "spec": None, **stored}
        return None

    def write(self, instructions: str, files: Iterable[Path], read: Mapping[Path, bool]) -> None:
        """``read`` has the files from elsewhere, and whether each is still as the job found it."""
        files = list(files)
        files += [path for folder in files for path in sorted(folder.rglob("[!.]*"))]
        # The instructions cannot cover the modules that are loaded for a file of their format.
        readers = [name for name in sys.modules if name.startswith("ompsr._files.")]
        receipt = {
            "function": json.loads(instructions)["function"],
            "order": self._digest(instructions),
            "spec": self._spec(instructions),
            "files": {name: self._state(name) for name in self._names(files)},
            "read": {str(path): intact and file_digest(path) for path, intact in read.items()},
            "readers": {name: code_digest(name) for name in readers},
        }
        with replacing(Path(self.path)) as partial:
            partial.write_text(json.dumps(receipt), encoding="utf-8")

    def covers(self, instructions: str, files: Iterable[str | Path] = ()) -> bool:
        return self.reason_to_rerun(instructions, files) is None

    def reason_to_rerun(self, instructions: str, files: Iterable[str | Path] = ()) -> str | None:
        """Say what has changed since the job ran. ``files`` are its inputs and outputs today."""
        stored = self.read()
        if stored is None:
            return "it has no record"
        if stored["order"] != self._digest(instructions):
            if stored["spec"] is None:
                return "its settings or its code have changed"
            if changed := dict.fromkeys(_changed_keys(stored["spec"], self._spec(instructions))):
                return f"its settings have changed ({', '.join(changed)})"
            return "its code has changed"
        if any(code_digest(name) != digest for name, digest in stored["readers"].items()):
            return "its code has changed"
        if not set(self._names(files)) <= set(stored["files"]):
            return "it has other inputs or outputs"
        for name, state in stored["files"].items():
            if self._state(name) != state:
                return f"{Path(self._folder, name)} has changed or is missing"
        for name, state in stored["read"].items():
            if file_digest(Path(name)) != state:
                return f"{name} has changed or is missing"
        return None

    def _without_the_folder(self, instructions: str) -> str:
        return instructions.replace(json.dumps(f"{self._folder}/")[:-1], '"')

    def _digest(self, instructions: str) -> str:
        return hashlib.sha256(self._without_the_folder(instructions).encode()).hexdigest()

    def _spec(self, instructions: str) -> Any:
        return json.loads(self._without_the_folder(instructions))["spec"]

    def _names(self, files: Iterable[str | Path]) -> list[str]:
        """Name the files among the results. The instructions have the others' digests."""
        paths = (path for path in map(Path, files) if path.is_relative_to(self._folder))
        return [path.relative_to(self._folder).as_posix() for path in paths]

    def _state(self, name: str) -> str | bool:
        path = Path(self._folder, name)
        return content_digest(path) or path.exists()


def _changed_keys(old: Any, new: Any, key: str = "what it covers") -> Iterator[str]:
    """Yield the innermost key of each value that differs between two specs."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _changed_keys(old.get(name), new.get(name), name)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for old_item, new_item in zip(old, new, strict=True):
            yield from _changed_keys(old_item, new_item, key)
    elif old != new:
        yield key
