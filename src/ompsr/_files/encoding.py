"""Text from bytes, however an editor saved it."""

import io
import math
from collections.abc import Generator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from charset_normalizer import from_bytes

from ompsr._errors import UserError
from ompsr._files.limits import MAX_TEXT_BYTES

# Characters that are read at a time, and that one line may have.
_BLOCK, _LONGEST_LINE = 2**21, 2**29
_HEAD_BYTES = 4096
# Latin-1 reads any bytes, so there is always an answer.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def _encoding(head: bytes) -> str:
    # The library judges text by how much it looks like prose, which a short table never does. So
    # it may drop no encoding for that, nor rank another above UTF-8 that has no zero bytes.
    ranked = from_bytes(head, threshold=math.inf, cp_isolation=_ENCODINGS)
    return min(ranked, key=lambda match: match.encoding != "utf_8" or 0 in head).encoding


def read_head(file: BinaryIO) -> bytes:
    """Read the start of a file, and do not stop within a character."""
    head = file.read(_HEAD_BYTES)
    while not head[-1:].isascii() and len(head) < 2 * _HEAD_BYTES and (more := file.read(4)):
        head += more
    return head


def decode(data: bytes) -> str:
    """Return the text, with "\\n" line ends."""
    text = data.decode(_encoding(data), errors="replace")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


class Block(NamedTuple):
    start: int  # the number of its first line
    lines: list[str]
    share: float  # of the file that has been read with it


def blocks(path: Path, first: int = _BLOCK) -> Generator[Block, None, None]:
    """Yield the text some whole lines at a time, the first time about ``first`` characters."""
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise UserError(f"is over the {MAX_TEXT_BYTES >> 30} GiB limit for text; save it as .npy")
    with path.open("rb") as raw:
        encoding = _encoding(read_head(raw))
        start = 1
        raw.seek(0)
        with io.TextIOWrapper(raw, encoding, errors="replace") as file:
            while text := file.read(first if start == 1 else _BLOCK):
                if "\0" in text:
                    raise UserError("is not text, nor in a binary format that is read")
                if len(rest := file.readline(_LONGEST_LINE)) == _LONGEST_LINE:
                    raise UserError("has a line over the limit of 512 MiB; save it as .npy")
                text = text.lstrip("\ufeff") + rest
                lines = text.removesuffix("\x1a").removesuffix("\n").split("\n")
                yield Block(start, lines, raw.tell() / size)
                start += len(lines)
