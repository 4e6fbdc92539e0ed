"""A job's receipt: the order that it was given, and the digests of what it read and wrote.

Receipts lie among the results, so they are copied and restored with them. Snakemake's own records
are not. Nothing in a receipt depends on a time stamp, or on the name of the results folder.
"""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ompsr._files.atomic import replacing
from ompsr._pipeline.data.stamps import content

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
            return {key: stored[key] for key in ("function", "order", "files")}
        return None

    def write(self, order: str, files: Iterable[str | Path]) -> None:
        with replacing(Path(self.path)) as partial:
            partial.write_text(json.dumps(self._content(order, files)), encoding="utf-8")

    def covers(self, order: str, files: Iterable[str | Path] | None = None) -> bool:
        """Whether that order made these files as they are now; by default, those that it lists."""
        if (stored := self.read()) is None:
            return False
        if files is None:
            files = [Path(self._folder, name) for name in stored["files"]]
        return stored == self._content(order, files)

    def _content(self, order: str, files: Iterable[str | Path]) -> dict[str, Any]:
        """Files outside the results are the user's or the authors', and the order has theirs."""
        anywhere = order.replace(json.dumps(f"{self._folder}/")[:-1], '"')
        return {
            "function": json.loads(order)["step"],
            "order": hashlib.sha256(anywhere.encode()).hexdigest(),
            "files": {
                path.relative_to(self._folder).as_posix(): content(path) or path.exists()
                for path in map(Path, files)
                if path.is_relative_to(self._folder)
            },
        }
