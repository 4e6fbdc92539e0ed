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

Stamp = list[int]


def stamp(path: Path) -> Stamp:
    """Any edit changes it: a tool can keep a file's modification time, but not its change time."""
    facts = path.stat()
    return [facts.st_size, facts.st_ino, facts.st_mtime_ns, facts.st_ctime_ns]


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def content_digest(path: Path) -> str | None:
    """The file's digest; None if it cannot be read, which its reader will explain."""
    with suppress(OSError):
        if path.is_file():
            return str(cached_until_changed(str(path), [path], lambda: sha256(path)))
    return None


def cached_until_changed(question: str, paths: list[Path], answer: Callable[[], Any]) -> Any:
    """``answer()`` as JSON gives it back, worked out again only after one of ``paths`` changes."""
    stamps = [stamp(path) for path in paths]
    note = _FOLDER / hashlib.sha256(question.encode(errors="replace")).hexdigest()[:32]
    with suppress(OSError, ValueError):
        known, value = json.loads(note.read_bytes())
        if known == stamps:
            return value
    settled = all(time.time_ns() - changed > _SETTLED_NS for *_, changed in stamps)
    text = json.dumps([stamps, answer()])
    if settled:
        with suppress(OSError), replacing(note) as partial:
            partial.write_text(text)
    return json.loads(text)[1]
