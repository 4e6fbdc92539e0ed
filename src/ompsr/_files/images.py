"""Pillow's formats as upright grey levels: black is 0, white is 1, transparent is black."""

import logging
import math
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFile, ImageOps, UnidentifiedImageError

from ompsr._errors import UserError
from ompsr._files.choice import IN_COLOUR, MORE_FOLLOWS, Damaged, Hints, Notes, Stored
from ompsr._files.limits import MAX_PIXELS, require_room

# ITU-R BT.601, in thousandths so that a grey pixel keeps its exact value.
_LUMA = np.array([299.0, 587.0, 114.0])


def read_image(path: Path, hints: Hints, notes: Notes) -> Stored:
    with _open(path, 0) as image:
        if image.format in {"PNG", "GIF"} and getattr(image, "n_frames", 1) > 1:
            notes.append((logging.WARNING, "is animated, and only its first frame is read"))
        if image.format == "PPM" and re.search(rb".P[1-6]\s+\d+\s+\d+\s", path.read_bytes(), re.S):
            notes.append(MORE_FOLLOWS)
    return read_by_pillow(path, 0, notes)


def grey(colours: NDArray[Any], white: int, notes: Notes) -> NDArray[Any]:
    if (colours != colours[..., :1]).any():
        notes.append(IN_COLOUR)
    return np.asarray(colours @ _LUMA / (1000 * white))


def read_by_pillow(path: Path, page: int, notes: Notes) -> NDArray[Any]:
    with _open(path, page) as image:
        require_room((image.height, image.width), MAX_PIXELS)
        if image.tile[0].codec_name.startswith("ppm") and image.mode != "1":
            return _netpbm(path, image, notes)
        if image.mode.startswith("I"):
            levels = np.asarray(ImageOps.exif_transpose(image))
            return np.where(levels == image.info.get("transparency", -1), 0, levels) / 65535
        deep = image.format != "BMP" and any(";16" in _raw_mode(tile.args) for tile in image.tile)
        pixels, white = _rgba(image), 255
    if deep:
        pixels, white = 256 * pixels + _low_bytes(path, page), 65535
    return np.asarray(grey(pixels[..., :3], white, notes) * (pixels[..., 3] / white))


def _netpbm(path: Path, image: ImageFile.ImageFile, notes: Notes) -> NDArray[Any]:
    """For any highest level. Pillow would round colours to 8 bits."""
    codec, _, offset, arguments = image.tile[0]
    white = int(np.ravel(arguments or 0)[-1])
    shape = image.height, image.width, len(image.getbands())
    data = path.read_bytes()[offset:]
    if codec == "ppm_plain":
        samples = np.array(re.sub(rb"#.*", b"", data).split()[: math.prod(shape)], np.int32)
    else:
        samples = np.frombuffer(data, ">u2" if white > 255 else "u1", math.prod(shape))
    return grey(np.broadcast_to(samples.reshape(shape), (*shape[:2], 3)), white, notes)


@contextmanager
def _open(path: Path, page: int) -> Iterator[ImageFile.ImageFile]:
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


def _rgba(image: Image.Image) -> NDArray[Any]:
    return np.asarray(ImageOps.exif_transpose(image).convert("RGBA"), dtype=np.int32)


def _raw_mode(args: Any) -> str:
    return str(args[0] if isinstance(args, tuple) else args)


def _low_bytes(path: Path, page: int) -> NDArray[Any]:
    """Pillow keeps the high byte of 16-bit colour; told the other byte order, it keeps the low."""
    opposite = {"B": "L", "L": "B", "N": "B" if sys.byteorder == "little" else "L"}
    with _open(path, page) as image:
        for i, tile in enumerate(image.tile):
            mode = _raw_mode(tile.args)
            if mode[:-1] not in {"RGB;16", "RGBA;16"}:
                raise UserError(f"has 16-bit layout {mode}; save it as 16-bit grey, RGB or RGBA")
            mode = mode[:-1] + opposite[mode[-1]]
            args = (mode, *tile.args[1:]) if isinstance(tile.args, tuple) else mode
            image.tile[i] = tile._replace(args=args)
        return _rgba(image)
