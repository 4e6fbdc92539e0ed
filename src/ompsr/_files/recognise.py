"""Tell a file's format by its content, since names lie. Only what is left is a plain table."""

import re
from collections.abc import Callable
from pathlib import Path

from ompsr._errors import UserError
from ompsr._files import hdf5, images, market, matlab, numpy_files, text, tiff
from ompsr._files.choice import Damaged, Hints, Notes, Stored
from ompsr._files.encoding import decode

Reader = Callable[[Path, Hints, Notes], Stored]

_OCTAVE = "is in one of Octave's own formats; in Octave, load it and `save -v7` it"
_BINARY: list[tuple[bytes, Reader | str]] = [
    (rb"\x93NUMPY", numpy_files.read_npy),
    (rb"PK(\x03\x04|\x05\x06)", numpy_files.read_npz),
    (rb"\x89HDF\r|MATLAB 7\.3", hdf5.read_hdf5),
    (rb"MATLAB 5|.{124}(\0\x01IM|\x01\0MI)", matlab.read_mat),
    (rb"\x89PNG|\xff\xd8\xff", images.read_image),
    (rb"II[*+]\0|MM\0[*+]", tiff.read_tiff),
    (rb"Octave-1-[LB]", _OCTAVE),
    (rb"\x80[\x02-\x05]", "is a pickle, and pickles are never opened; save it with numpy.save"),
    (rb"\xd0\xcf\x11\xe0", "is a spreadsheet or another Office file; save the sheet as CSV"),
    (rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]", "is R's own format; in R, load it and use write.csv"),
    (rb"PAR1\x15|ARROW1\0", "is a Parquet or Arrow file; save it as CSV or .npy"),
    (rb"CDF[\x01\x02\x05]", "is a NetCDF file; save the variable as .npy"),
    (rb"SIMPLE  = ", "is a FITS file; save the array as .npy or TIFF"),
    (rb".{128}DICM", "is a DICOM file; save the pixels as .npy or TIFF"),
    (rb"RIFF....WAVE", "is a WAV file; save the samples as .npy or CSV"),
    (
        rb"GIF8[79]a|RIFF....WEBP|BM.{4}\0{4}|P[1-6]\s+(#|\d+\s+\d+\s)",
        "is an image in a format that is not read; save it as PNG or TIFF",
    ),
    (rb"%PDF-", "is a PDF document; save its numbers as CSV"),
    (
        rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|\x1f\x8b|.{257}ustar",
        "is an archive that is not read; unpack it first",
    ),
]
_TEXT: list[tuple[str, Reader | str]] = [
    (r"(?i)\A\s*%+ ?MatrixMarket", market.read_market),
    (r"(?i)%%MatrixMarket", "has text before its Matrix Market banner; remove that text"),
    (r"(?m)^[#%] (Created by Octave|name: .*\n\s*[#%] type: )", _OCTAVE),
    (r"\A\s*(\{\s*\"|\[\s*[\[{])", "is JSON or a printed array; save it as CSV or .npy"),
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


def reader_for(path: Path, suffix: str) -> Reader:
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise UserError("is empty")
    start = decode(head)
    found = [outcome for mark, outcome in _BINARY if re.match(mark, head, re.DOTALL)]
    found += [outcome for mark, outcome in _TEXT if re.search(mark, start)]
    if any(head.startswith(b"\x89HDF\r", offset) for offset in (512, 1024, 2048)):
        found.append(hdf5.read_hdf5)
    if suffix == ".mat" and 0 in head[:4]:  # version 4 has no signature
        found.append(matlab.read_mat_v4)
    if not found and suffix in _BINARY_NAMES and "\0" in start:
        raise Damaged(f"it does not start as a {suffix} file does")
    outcome = found[0] if found else text.read_text
    if isinstance(outcome, str):
        raise UserError(outcome)
    return outcome
