"""Pillow's formats as upright grey levels: black is 0, white is 1, transparent is black."""

import logging
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ompsr._errors import UserError
from ompsr._files.choice import IN_COLOUR, MORE_FOLLOWS, TRANSPARENT, Damaged, Hints, Notes, Stored
from ompsr._files.limits import MAX_PIXELS, require_room

# ITU-R BT.601, in thousandths so that a grey pixel keeps its exact value.
_LUMA = np.array([299.0, 587.0, 114.0])
_ORIENTATION = 0x0112
_WHITE_OF_16_BITS = 65535


def read_image(path: Path, hints: Hints, notes: Notes) -> Stored:
    with _open(path, 0) as image:
        if image.format in {"PNG", "GIF"} and getattr(image, "n_frames", 1) > 1:
            notes.append((logging.WARNING, "is animated, and only its first frame is read"))
        if image.format == "PPM" and re.search(rb".P[1-6]\s+\d+\s+\d+\s", path.read_bytes(), re.S):
            notes.append(MORE_FOLLOWS)
    return read_by_pillow(path, 0, notes)


def grey(pixels: NDArray[Any], white: int, notes: Notes) -> NDArray[Any]:
    """Turn one sample a pixel, or three, to grey. Any opacity is left to the caller."""
    colours = pixels[..., :3] if pixels.shape[-1] >= 3 else pixels[..., :1].repeat(3, axis=-1)
    if (colours != colours[..., :1]).any():
        notes.append(IN_COLOUR)
    note_unused_bits(colours, white, notes)
    return np.asarray(colours @ _LUMA / (1000 * white))


def note_unused_bits(samples: NDArray[Any], white: int, notes: Notes) -> None:
    """Warn of a camera's 10 to 14 bits in a file of 16, as a score is relative to white."""
    if white == _WHITE_OF_16_BITS and 0 < (brightest := int(samples.max())) <= white // 4:
        gain = 20 * math.log10(white / brightest)
        finding = f"uses little of its range: its brightest sample is {brightest} of {white}"
        effect = f"so it reads as dark, and a PSNR is {gain:.0f} dB higher than if it were scaled"
        notes.append((logging.WARNING, f"{finding}, {effect}"))


def on_black(levels: NDArray[Any], opacity: Any, notes: Notes) -> NDArray[Any]:
    if np.min(opacity) < 1:
        notes.append(TRANSPARENT)
    return np.asarray(levels * opacity)


def upright(image: NDArray[Any], orientation: int) -> NDArray[Any]:
    """The tag counts the corner that comes first, clockwise; from 5 on, rows are columns."""
    image = image.T if orientation in (5, 6, 7, 8) else image
    image = image[::-1] if orientation in (3, 4, 7, 8) else image
    return image[:, ::-1] if orientation in (2, 3, 6, 7) else image


def read_by_pillow(path: Path, page: int, notes: Notes) -> NDArray[Any]:
    with _open(path, page) as image:
        require_room((image.height, image.width), MAX_PIXELS)
        if image.tile[0].codec_name.startswith("ppm") and image.mode != "1":
            return _netpbm(path, image, notes)
        if image.mode.startswith("I"):
            samples = np.asarray(image)
            opacity = samples != image.info.get("transparency", -1)
            note_unused_bits(samples, _WHITE_OF_16_BITS, notes)
            levels = on_black(samples / _WHITE_OF_16_BITS, opacity, notes)
        else:
            pixels, white = _pixels(path, image)
            opacity = pixels[..., -1] / white if pixels.shape[-1] in (2, 4) else 1
            levels = on_black(grey(pixels, white, notes), opacity, notes)
        return upright(levels, image.getexif().get(_ORIENTATION, 1))


def _pixels(path: Path, image: Any) -> tuple[NDArray[Any], int]:
    """Return the samples and the level of white. Pillow would keep 8 bits of a PNG's 16."""
    if image.format == "PNG" and ";16" in image.tile[0].args:
        import imagecodecs

        return imagecodecs.png_decode(path.read_bytes()), _WHITE_OF_16_BITS
    return np.asarray(image.convert("RGBA")), 255


def _netpbm(path: Path, image: Any, notes: Notes) -> NDArray[Any]:
    """Read a picture of any highest level. Pillow would round colours to 8 bits."""
    codec, _, offset, arguments = image.tile[0]
    white = int(np.ravel(arguments or 0)[-1])
    shape = image.height, image.width, len(image.getbands())
    data = path.read_bytes()[offset:]
    if codec == "ppm_plain":
        samples = np.array(re.sub(rb"#.*", b"", data).split()[: math.prod(shape)], np.int32)
    else:
        samples = np.frombuffer(data, ">u2" if white > 255 else "u1", math.prod(shape))
    return grey(samples.reshape(shape), white, notes)


@contextmanager
def _open(path: Path, page: int) -> Iterator[Any]:
    from PIL import Image, UnidentifiedImageError  # which the small install lacks

    # Given a path, Pillow maps an uncompressed TIFF to memory, which scrambles a rotated one.
    with path.open("rb") as file:
        try:
            with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
                image = Image.open(file, formats=["PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM"])
        except Image.DecompressionBombError:
            raise UserError(f"has more than the limit of {MAX_PIXELS:,} pixels") from None
        except UnidentifiedImageError:
            raise Damaged("its header is not that of an image") from None
        image.seek(page)
        yield image
