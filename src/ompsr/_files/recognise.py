"""Tell a file's format by its content, since names lie. Only what is left is a plain table."""

import importlib
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from ompsr._errors import UserError
from ompsr._files import matlab
from ompsr._files.choice import Damaged, Hints, Notes, Stored
from ompsr._files.encoding import decode, read_head

Reader = Callable[[Path, Hints, Notes], Stored]


def _on_demand(module: str, function: str) -> Reader:
    """A format's module is imported only for such a file, so that no other job depends on it."""

    def read(path: Path, hints: Hints, notes: Notes) -> Stored:
        reader = getattr(importlib.import_module(f"ompsr._files.{module}"), function)
        return reader(path, hints, notes)

    return read


def _read_zip(path: Path, hints: Hints, notes: Notes) -> Stored:
    with zipfile.ZipFile(path) as archive:
        workbook = "xl/workbook.xml" in archive.namelist()
    if workbook:
        return _on_demand("spreadsheet", "read_xlsx")(path, hints, notes)
    return _on_demand("numpy_files", "read_npz")(path, hints, notes)


_OCTAVE = "is in Octave's binary format; in Octave, load it and `save -v7` it"
_UNREAD_IMAGE = "is an image in the format {}, which is not read; save it as PNG or TIFF"
_BINARY: list[tuple[bytes, Reader | str]] = [
    (rb"\x93NUMPY", _on_demand("numpy_files", "read_npy")),
    (rb"PK(\x03\x04|\x05\x06)", _read_zip),
    (rb"\x89HDF\r|MATLAB 7\.3", _on_demand("hdf5", "read_hdf5")),
    (rb"MATLAB 5|.{124}(\0\x01IM|\x01\0MI)", matlab.read_mat),
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM.{4}\0{4}|P[1-6]\s+(#|\d+\s+\d+\s)",
        _on_demand("images", "read_image"),
    ),
    (rb"II[*+]\0|MM\0[*+]", _on_demand("tiff", "read_tiff")),
    (rb"Octave-1-[LB]", _OCTAVE),
    (rb"\x80[\x02-\x05]", "is a pickle, and pickles are never opened; save it with numpy.save"),
    (rb"\xd0\xcf\x11\xe0", "is an older or encrypted Office file; save the sheet as .xlsx or CSV"),
    (rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]", "is R's own format; in R, load it and use write.csv"),
    (rb"PAR1\x15|ARROW1\0", "is a Parquet or Arrow file; save it as CSV or .npy"),
    (rb"CDF[\x01\x02\x05]", "is a NetCDF file; save the variable as .npy"),
    (rb"SIMPLE  = ", "is a FITS file; save the array as .npy or TIFF"),
    (rb".{128}DICM", "is a DICOM file; save the pixels as .npy or TIFF"),
    (rb"(RIF[FX]|RF64)....WAVE", _on_demand("wav", "read_wav")),
    (rb"RIFF....WEBP", _UNREAD_IMAGE.format("WebP")),
    (rb"....ftyp(....){0,8}avi[fs]", _UNREAD_IMAGE.format("AVIF")),
    (rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)", _UNREAD_IMAGE.format("HEIC")),
    (rb"%PDF-", "is a PDF document; save its numbers as CSV"),
    (
        rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|\x1f\x8b|.{257}ustar",
        "is an archive that is not read; unpack it first",
    ),
]
_TEXT: list[tuple[str, Reader | str]] = [
    (r"(?i)\A\s*%+ ?MatrixMarket", _on_demand("market", "read_market")),
    (r"(?i)%%MatrixMarket", "has text before its Matrix Market banner; remove that text"),
    (r"(?m)^[#%] name: .*\n\s*[#%] type: ", _on_demand("octave", "read_octave")),
    (
        r"\A\s*(\{\s*\"|\[\s*([-\d\[\]{\"]|true|false|NaN|Inf|null))",
        _on_demand("json_lists", "read_json"),
    ),
    (
        r"(?i)\A\s*<(\?xml|!doctype|html)",
        "is a web page or XML, not data; if it was downloaded, get the raw file",
    ),
    (r"\Aversion https://git-lfs", "is a Git LFS pointer; run `git lfs pull` to get the data"),
    (
        r"(?mi)^\s*[rcpi][surhz][ae] +\d+ +\d+ +\d+.*\n\s*\(",
        "is in Harwell-Boeing format; save it as Matrix Market",
    ),
]
_BINARY_NAMES = {".npy", ".npz", ".png", ".jpg", ".jpeg", ".tif", ".tiff", ".h5", ".hdf5"}
_BINARY_NAMES |= {".bmp", ".gif", ".pgm", ".wav", ".xlsx"}


def reader_for(path: Path, suffix: str) -> Reader:
    with path.open("rb") as file:
        head = read_head(file)
    if not head:
        raise UserError("is empty")
    start = decode(head)
    found = [outcome for mark, outcome in _BINARY if re.match(mark, head, re.DOTALL)]
    found += [outcome for mark, outcome in _TEXT if re.search(mark, start)]
    if any(head.startswith(b"\x89HDF\r", offset) for offset in (512, 1024, 2048)):
        found.append(_on_demand("hdf5", "read_hdf5"))
    if matlab.is_v4(head) or (suffix == ".mat" and 0 in head[:4]):
        found.append(matlab.read_mat_v4)
    if not found and suffix in _BINARY_NAMES and "\0" in start:
        raise Damaged(f"it does not start as a {suffix} file does")
    outcome = found[0] if found else _on_demand("text", "read_text")
    if isinstance(outcome, str):
        raise UserError(outcome)
    return outcome
