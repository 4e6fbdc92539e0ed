"""WAV sound, a column for each channel. Whole numbers are scaled so that full scale is 1."""

from pathlib import Path

import scipy.io.wavfile

from ompsr._files.choice import Damaged, Hints, Notes, Stored, require_room


def read_wav(path: Path, hints: Hints, notes: Notes) -> Stored:
    with path.open("rb") as file:
        head, size = file.read(8), path.stat().st_size
    claimed = int.from_bytes(head[4:], "big" if head.startswith(b"RIFX") else "little")
    if size < claimed and not head.startswith(b"RF64"):  # SciPy would only warn
        raise Damaged(f"it has {size} of {claimed + 8} bytes")
    require_room((size // 8,))
    samples = scipy.io.wavfile.read(path)[1]
    require_room(samples.shape)
    if samples.dtype.kind == "f":
        return samples
    return samples / 2.0 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u")
