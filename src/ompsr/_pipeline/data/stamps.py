"""Facts about files, remembered until the files change, so that planning reads nothing twice."""

import hashlib
import json
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ompsr._files.atomic import replacing

_FOLDER = Path(".snakemake", "ompsr")
# A file that changed this recently could change again within the same tick of its clock.
_SETTLED_NS = 2 * 10**9


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def content(path: Path) -> str | None:
    """The file's digest; None if it cannot be read, which its reader will explain."""
    with suppress(OSError):
        if path.is_file():
            return str(remembered(str(path), [path], lambda: sha256(path)))
    return None


def remembered(question: str, paths: list[Path], answer: Callable[[], Any]) -> Any:
    """``answer()`` as JSON gives it back, worked out again only after one of ``paths`` changes.

    Tools that keep or set a file's modification time cannot set its change time.
    """
    stats = [path.stat() for path in paths]
    stamps = [[s.st_size, s.st_ino, s.st_mtime_ns, s.st_ctime_ns] for s in stats]
    note = _FOLDER / hashlib.sha256(question.encode(errors="replace")).hexdigest()[:32]
    with suppress(OSError, ValueError):
        known, value = json.loads(note.read_bytes())
        if known == stamps:
            return value
    settled = all(time.time_ns() - s.st_ctime_ns > _SETTLED_NS for s in stats)
    text = json.dumps([stamps, answer()])
    if settled:
        with suppress(OSError), replacing(note) as partial:
            partial.write_text(text)
    return json.loads(text)[1]
