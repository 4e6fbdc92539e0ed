"""WAV sound, a column for each channel. Whole numbers are scaled so that full scale is 1."""

import io
import re
import struct
from pathlib import Path

import scipy.io.wavfile

from ompsr._files.choice import Damaged, Hints, Notes, Stored
from ompsr._files.limits import require_room

_TAGS = re.compile(rb"(?:LIST|id3 |ID3 |cue |smpl|iXML)(....)", re.DOTALL)


def read_wav(path: Path, hints: Hints, notes: Notes) -> Stored:
    with path.open("rb") as file:
        head = file.read(8)
        size = path.stat().st_size
    claimed = int.from_bytes(head[4:], "big" if head.startswith(b"RIFX") else "little")
    require_room((size // 8,))
    piped = _with_lengths(path) if head.startswith(b"RIFF") and claimed + 8 != size else None
    if size < claimed and not (piped or head.startswith(b"RF64")):  # SciPy would only warn
        raise Damaged(f"it has {size} of {claimed + 8} bytes")
    samples = scipy.io.wavfile.read(piped or path)[1]
    require_room(samples.shape)
    if samples.dtype.kind == "f":
        return samples
    levels = samples / 2.0 ** (8 * samples.itemsize - 1)
    return levels - 1 if samples.dtype.kind == "u" else levels


def _with_lengths(path: Path) -> io.BytesIO | None:
    """A copy with true lengths, if the writer could not go back to fill them in, as in a pipe."""
    content = bytearray(path.read_bytes())
    start = 12
    while start + 8 <= len(content):
        name, length = struct.unpack_from("<4sI", content, start)
        if name == b"data":
            # The stand-ins of FFmpeg, of SoX and arecord, and of a header that was never updated.
            if length not in (0, 2**32 - 1) and not 2**31 - 2**16 <= length <= 2**31:
                return None
            struct.pack_into("<I", content, 4, len(content) - 8)
            struct.pack_into("<I", content, start + 4, _end_of_samples(content) - start - 8)
            return io.BytesIO(content)
        start += 8 + length + length % 2
    return None


def _end_of_samples(content: bytearray) -> int:
    """Chunks of tags may follow them, each of which states its true length."""
    end = len(content)
    for tag in reversed(list(_TAGS.finditer(content, max(0, end - 2**24)))):
        if end - tag.end() - int.from_bytes(tag[1], "little") in (0, 1):  # with a byte of padding
            end = tag.start()
    return end
