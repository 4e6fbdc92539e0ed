"""Text from bytes, however an editor saved it."""

import codecs
from pathlib import Path

from ompsr._errors import UserError
from ompsr._files.choice import MAX_TEXT_BYTES

UNREADABLE = "\N{REPLACEMENT CHARACTER}"

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    """Unicode text with "\\n" line ends.

    No code page is guessed: its bytes become ``UNREADABLE``, which is harmless in a title or a
    comment and an error anywhere else.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:4096]
    if encoding == "utf-8" and 4 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_decoded(path: Path) -> str:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise UserError(f"is over the {MAX_TEXT_BYTES >> 20} MiB limit for text; save it as .npy")
    text = decode(path.read_bytes())
    if "\0" in text:
        raise UserError("is not text, nor .npy, .npz, .mat, HDF5, PNG, JPEG or TIFF")
    return text
