"""Pipes and compressed files, turned into plain files that a reader can seek in."""

import bz2
import gzip
import lzma
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ompsr._errors import UserError
from ompsr._files.choice import MAX_TEXT_BYTES

_PACKERS: dict[tuple[bytes, ...], Callable[[Path], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\0",): lzma.open,
}
_MAX_PIPED_BYTES = 2**31


@contextmanager
def plain_file(path: Path) -> Iterator[Path]:
    """``path`` itself, or a temporary file with its content."""
    with ExitStack() as stack:

        def spool(source: Any, limit: int, what: str) -> Path:
            copy = stack.enter_context(tempfile.NamedTemporaryFile())
            with source:
                while chunk := source.read(2**20):
                    if copy.tell() == 0 and 0 not in chunk:  # text, which has the lower limit
                        limit = MAX_TEXT_BYTES
                    if copy.tell() + len(chunk) > limit:
                        raise UserError(
                            f"{what} more than the limit of {limit >> 20} MiB; save it as .npy"
                        )
                    _write(copy, chunk)
            return Path(copy.name)

        if not path.is_file():
            path = spool(path.open("rb"), _MAX_PIPED_BYTES, "carries")
        with path.open("rb") as file:
            head = file.read(10)
        for marks, unpack in _PACKERS.items():
            if head.startswith(marks):
                path = spool(unpack(path), MAX_TEXT_BYTES, "unpacks to")
        yield path


def _write(file: Any, chunk: bytes) -> None:
    try:
        file.write(chunk)
        file.flush()
    except OSError as error:
        raise UserError(
            f"cannot be copied to a temporary file: {error.strerror}; set TMPDIR"
        ) from None
