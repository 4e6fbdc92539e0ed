"""Pictures: their levels, and the warnings where those could mislead."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from reading import INPUTS, A, assert_reads, close, read

from ompsr._errors import UserError


def test_bmp_pgm_and_gif(tmp_path):
    pixels = np.asarray(Image.open(INPUTS / "G_pil.bmp"))
    Image.fromarray(pixels).save(tmp_path / "a.gif")
    Image.fromarray(pixels.astype(np.uint16) * 257).save(tmp_path / "a.pgm")
    for path in INPUTS / "G_pil.bmp", INPUTS / "G_pil.pgm", *tmp_path.iterdir():
        close(read(path), pixels / 255)


def test_a_mask_whose_zero_is_white_gets_a_warning(tmp_path, caplog):
    Image.fromarray(A > 0).save(tmp_path / "a.tif", tiffinfo={262: 0})
    close(read(tmp_path / "a.tif"), A > 0)
    assert "zero is white" in caplog.text


@pytest.mark.parametrize("white", [100, 1023, 65535])
@pytest.mark.parametrize("kind", "2356")
def test_netpbm_keeps_every_level(file, white, kind):
    levels = np.arange(12).reshape(4, 3) * 7
    samples = levels.repeat(3 if kind in "36" else 1).astype(">u2" if white > 255 else "u1")
    body = " ".join(map(str, samples)).encode() if kind in "23" else samples.tobytes()
    file.write_bytes(f"P{kind} 3 4 {white}\n".encode() + body)
    assert_reads(file, levels / white)


@pytest.mark.parametrize("suffix", ["tif", "png", "pgm"])
def test_twelve_bits_in_a_file_of_sixteen_get_a_warning(tmp_path, caplog, suffix):
    path = tmp_path / f"scene.{suffix}"
    samples = np.array(Image.open(INPUTS / "scene_12bit.tif"))
    Image.fromarray(samples * 16).save(path)
    read(path)
    assert not caplog.text
    Image.fromarray(samples).save(path)
    close(read(path), samples / 65535)
    assert "uses little of its range" in caplog.text and "24 dB higher" in caplog.text


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_ink_on_a_transparent_ground_gets_a_warning(tmp_path, caplog, suffix):
    path, ink = tmp_path / f"ink.{suffix}", Image.open(INPUTS / "ink.png").convert("RGBA")
    ink.convert("RGB").convert("RGBA").save(path)
    read(path)
    assert not caplog.text
    ink.save(path)
    read(path)
    assert "transparent pixels" in caplog.text


def test_a_palette_whose_white_is_255():
    close(read(INPUTS / "palette_0_255.tif"), read(INPUTS / "scene_8bit.png"))


def test_a_preview_is_not_taken_for_the_picture(file):
    with pytest.raises(UserError, match="starts with a preview"):
        read(INPUTS / "preview_first.dng")
    picture = np.arange(48, dtype=np.uint8).reshape(6, 8)
    with tifffile.TiffWriter(file) as writer:
        writer.write(picture[::2, ::2], subfiletype=1)
        writer.write(picture)
    close(read(file), picture / 255)


def test_the_formats_of_phones_are_refused_by_name(file):
    file.write_bytes(b"\0\0\0\x1cftypmif1\0\0\0\0mif1avifmiaf")
    named = {INPUTS / "phone.HEIC": "HEIC", INPUTS / "phone_heic.jpg": "HEIC", file: "AVIF"}
    for path, name in named.items():
        with pytest.raises(UserError, match=f"the format {name}, which is not read"):
            read(path)
