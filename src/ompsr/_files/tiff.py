"""TIFF. Unsigned samples of up to 16 bits become grey levels; all others keep their values."""

import logging
import math
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ompsr._errors import UserError
from ompsr._files.choice import TRANSPARENT, Damaged, Hints, Notes, Stored, choose
from ompsr._files.images import grey, note_unused_bits, on_black, read_by_pillow, upright
from ompsr._files.limits import MAX_ARRAYS, MAX_PIXELS, require_room

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_PREMULTIPLIED, _ALPHA = 1, 2
_JPEG = 7


def read_tiff(path: Path, hints: Hints, notes: Notes) -> Stored:
    import tifffile  # slow to import, and few files need it

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # its complaints are checked below
    with tifffile.TiffFile(path) as file:
        pages: list[Any] = list(islice(file.pages, MAX_ARRAYS))
        if not pages:
            raise Damaged("it has no page")
        if (images := (file.imagej_metadata or {}).get("images", 1)) > len(pages):
            raise UserError(f"is an ImageJ stack of {images} images on one page; save one of them")
        if pages[0].is_reduced and pages[0].subifds:
            raise UserError(
                "starts with a preview, and keeps its picture apart, as a camera's raw file does; "
                "develop it, and save it as PNG or TIFF"
            )
        if all(page.is_reduced for page in pages):
            full_pages = pages[:1]
        else:
            full_pages = [page for page in pages if not page.is_reduced]
        planes = {}
        for page in full_pages:
            number = page.index + 1
            count = _channels(page)
            for channel in range(count):
                planes[f"{number}.{channel + 1}" if count > 1 else str(number)] = page, channel
        shapes = {name: (page.imagelength, page.imagewidth) for name, (page, _) in planes.items()}
        page, channel = planes[choose(shapes, hints, notes)]
        _require_whole(page, file.filehandle.size)
        is_raw_ycbcr = page.photometric == _YCBCR and page.compression != _JPEG
        if is_raw_ycbcr or (page.photometric == _CMYK and page.bitspersample == 8):
            return read_by_pillow(path, page.index, notes)
        if page.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _YCBCR):
            space = _name(page.photometric)
            raise UserError(f"has the colour space {space}; save it as grey or RGB")
        can_unpack = page.compression in tifffile.TIFF.DECOMPRESSORS
        if not can_unpack or page.dtype is None or page.imagedepth > 1:
            raise UserError(
                f"has an unsupported layout ({_name(page.compression)}, depth {page.imagedepth}, "
                f"{page.bitspersample} bits); save it as an uncompressed image"
            )
        planar = page.asarray(squeeze=False)[:, 0]  # planes, rows, columns, interleaved samples
        samples = np.moveaxis(planar, 0, -1).reshape(page.imagelength, page.imagewidth, -1)
        return upright(_levels(page, samples, channel, notes), page.tags.valueof("Orientation", 1))


def _name(code: Any) -> str:
    return str(getattr(code, "name", code))


def _channels(page: Any) -> int:
    """Samples of a grey page that are pictures of their own, as in microscopy."""
    opacity = {_PREMULTIPLIED, _ALPHA} & set(page.extrasamples)
    is_grey = page.photometric <= _BLACK_IS_ZERO
    return min(page.samplesperpixel, 64) if is_grey and not opacity else 1


def _require_whole(page: Any, size: int) -> None:
    """tifffile would fill in zeros for a strip that is missing."""
    require_room((page.imagelength, page.imagewidth), MAX_PIXELS)
    require_room(page.shaped, 8 * MAX_PIXELS)
    require_room(page.chunks, 8 * MAX_PIXELS)
    ends = [sum(piece) for piece in zip(page.dataoffsets, page.databytecounts, strict=False)]
    if len(ends) < math.prod(page.chunked) or max(ends, default=0) > size:
        raise Damaged("part of the image is missing")


def _levels(page: Any, samples: NDArray[Any], channel: int, notes: Notes) -> NDArray[Any]:
    if page.photometric == _PALETTE:
        colours = page.colormap.T.astype(np.int64)
        # A palette should have 16 bits. Many writers widen 8 bits to those, and some do not.
        if ((colours % 256 == 0) | (colours % 257 == 0)).all():
            colours >>= 8
        white = 255 if colours.max() <= 255 else 65535
        return grey(colours[samples[..., 0].astype(np.intp)], white, notes)
    bits = int(np.max(page.bitspersample))
    scaled = samples.dtype.kind in "bu" and bits <= 16
    stored_bits = 8 * samples.itemsize if isinstance(page.bitspersample, tuple) else bits
    white = 2**stored_bits - 1 if scaled else 1
    count = 3 if page.photometric in (_RGB, _YCBCR) else 1
    if count == 3:
        levels = grey(samples, white, notes)
    else:
        note_unused_bits(samples[..., channel], white, notes)
        levels = samples[..., channel] / white
    # tifffile calls zero white in any boolean array that it writes, and that is a mask.
    if page.photometric == _WHITE_IS_ZERO and scaled and not (bits == 1 and page.is_shaped):
        levels = 1 - levels
        if bits == 1:
            notes.append((logging.WARNING, "zero is white here, so a mask's true pixels read as 0"))
    elif page.photometric == _WHITE_IS_ZERO and not scaled:
        notes.append((logging.WARNING, "zero is white here, and the values are kept as they are"))
    extras = page.extrasamples or ((_ALPHA,) if count == 3 and samples.shape[-1] == 4 else ())
    if extras and extras[0] in (_ALPHA, _PREMULTIPLIED):
        opaque = white if scaled or samples.dtype.kind == "f" else np.iinfo(samples.dtype).max
        opacity = samples[..., count] / opaque
        if extras[0] == _ALPHA:
            levels = on_black(levels, opacity, notes)
        elif opacity.min() < 1:
            notes.append(TRANSPARENT)
    return levels
