"""Pipes and compressed files, turned into plain files that a reader can seek in."""

import bz2
import gzip
import lzma
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ompsr._errors import UserError
from ompsr._files.atomic import scratch
from ompsr._files.limits import MAX_TEXT_BYTES

_PACKERS: dict[tuple[bytes, ...], Callable[[Path], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\0",): lzma.open,
}
_MAX_PIPED_BYTES = 2**33
# A compressed file may unpack to this many bytes, or to so many times its size if that is more.
_UNPACKED_BYTES, _RATIO = 2**29, 100


@contextmanager
def plain_file(path: Path) -> Iterator[Path]:
    """``path`` itself, or a temporary file with its content."""
    with ExitStack() as stack:

        def spool(source: Any, limit: int, refusal: UserError) -> Path:
            copy = stack.enter_context(scratch("copy"))
            with source, copy.open("wb") as file:
                while chunk := source.read(2**20):
                    if file.tell() + len(chunk) > limit:
                        raise refusal
                    _write(file, chunk)
            return copy

        if not path.is_file():
            refusal = UserError("carries more than the limit of 8 GiB; save it to a file")
            path = spool(path.open("rb"), _MAX_PIPED_BYTES, refusal)
        with path.open("rb") as file:
            head = file.read(10)
        for marks, unpack in _PACKERS.items():
            if head.startswith(marks):
                path = spool(unpack(path), *unpacking_limit(path))
        yield path


def unpacking_limit(path: Path) -> tuple[int, UserError]:
    """The bytes that a compressed file may unpack to, and the error for one that takes more."""
    limit = min(MAX_TEXT_BYTES, max(_UNPACKED_BYTES, _RATIO * path.stat().st_size))
    cause = f"unpacks to more than the limit of {limit >> 20} MiB for its size"
    return limit, UserError(f"{cause}; unpack it first, or save it as .npy")


def _write(file: Any, chunk: bytes) -> None:
    try:
        file.write(chunk)
        file.flush()
    except OSError as error:
        fault = f"cannot be copied to a temporary file: {error.strerror}; set TMPDIR"
        raise UserError(fault) from None
