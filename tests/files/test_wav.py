"""WAV files of each width, also from a pipe."""

import struct

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from reading import INPUTS, assert_reads, close, read, y


@pytest.mark.parametrize(
    ("dtype", "scale", "zero"), [("u1", 128, 128), ("i2", 2**15, 0), ("f4", 1, 0)]
)
def test_wav(tmp_path, dtype, scale, zero):
    sound = np.array([[0, 0.5], [-1, 0.25], [0.75, 0]])
    scipy.io.wavfile.write(path := tmp_path / "a.wav", 8000, (sound * scale + zero).astype(dtype))
    close(read(path), sound)
    np.testing.assert_allclose(read(INPUTS / "X_16.wav"), 1000 * y / 32768, atol=1 / 32768)


@pytest.mark.parametrize("length", [2**32 - 1, 0x7FFFF000, 0])
def test_a_wav_whose_header_has_no_length(file, length):
    content = (INPUTS / "x_from_pipe.wav").read_bytes()
    file.write_bytes(content.replace(b"\xff" * 4, struct.pack("<I", length)))
    assert_reads(file, 1000 * y / 32768, atol=1 / 32768)
