"""Text from bytes, however an editor saved it."""

import codecs
import io
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

from ompsr._errors import UserError
from ompsr._files.limits import MAX_TEXT_BYTES

UNREADABLE = "\N{REPLACEMENT CHARACTER}"

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Characters that are read at a time, and that one line may have.
_BLOCK, _LONGEST_LINE = 2**21, 2**29


def _encoding(head: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * head.count(0) > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def decode(data: bytes) -> str:
    """Unicode text with "\\n" line ends.

    No code page is guessed: its bytes become ``UNREADABLE``, which is harmless in a title or a
    comment and an error anywhere else.
    """
    text = data.decode(_encoding(data[:4096]), errors="replace")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


class Block(NamedTuple):
    start: int  # the number of its first line
    lines: list[str]
    share: float  # of the file that has been read with it


def blocks(path: Path, first: int = _BLOCK) -> Generator[Block, None, None]:
    """The file as ``decode`` gives it, some whole lines at a time; ``first`` sizes the first."""
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise UserError(f"is over the {MAX_TEXT_BYTES >> 30} GiB limit for text; save it as .npy")
    with path.open("rb") as raw:
        encoding, start = _encoding(raw.read(4096)), 1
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
