"""The one reader of arrays, for the pipeline and the command line alike."""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.lib import format as npy
from numpy.typing import NDArray

from ompsr._errors import UserError
from ompsr._files.choice import Hints, choose, require_room
from ompsr._files.images import read_image
from ompsr._files.text import read_text

_MATLAB_OTHER = {"cell", "struct", "object", "char", "function", "opaque", "unknown"}


def read_array(path: Path, hints: Hints | None = None) -> NDArray[np.float64]:
    """A finite float64 array of two axes; a vector comes as it was stored, or as a column."""
    try:
        with path.open("rb") as file:
            reader = _reader_for(file.read(128), path.suffix.lower())
        return _checked(reader(path, hints or Hints()))
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    except Exception as error:  # each library has its own kinds for a damaged file
        cause = getattr(error, "strerror", None) or f"is damaged or cut short ({error})"
        raise UserError(f"{path}: {cause}") from error


def _reader_for(head: bytes, suffix: str) -> Callable[[Path, Hints], NDArray[Any]]:
    """By content first, since names lie."""
    if not head:
        raise UserError("is empty")
    if head.startswith(npy.MAGIC_PREFIX):
        return _read_npy
    if suffix in {".xlsx", ".xls", ".ods"}:
        raise UserError("is a spreadsheet; save the sheet as CSV")
    if head.startswith(b"PK\x03\x04"):
        return _read_npz
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise UserError("is a v7.3 (HDF5) file; in MATLAB, load it and save(name, '-v7')")
    if head.startswith(b"MATLAB 5") or (suffix == ".mat" and 0 in head):
        return _read_mat
    if head.startswith((b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return read_image
    if head.startswith(b"\x80") or suffix in {".npy", ".npz", ".png", ".jpg", ".jpeg", ".tif"}:
        raise UserError(f"is not a readable {suffix or 'array'} file; pickles are never opened")
    return read_text


def _npy_shape(file: IO[bytes]) -> tuple[int, ...] | None:
    """The shape, or None for anything but numbers."""
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    return shape if dtype.kind in "biufc" else None


def _read_npy(path: Path, hints: Hints) -> NDArray[Any]:
    with path.open("rb") as file:
        shape = _npy_shape(file)
    if shape is None:
        raise UserError("holds objects or text, not numbers; pickles are never opened")
    require_room(shape)
    return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))


def _read_npz(path: Path, hints: Hints) -> NDArray[Any]:
    shapes = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            with archive.open(member) as file:
                if member.endswith(".npy") and (shape := _npy_shape(file)) is not None:
                    shapes[member.removesuffix(".npy")] = shape
        with archive.open(choose(shapes, hints) + ".npy") as file:
            return npy.read_array(file, allow_pickle=False)


def _read_mat(path: Path, hints: Hints) -> NDArray[Any]:
    listing = scipy.io.whosmat(path, appendmat=False)
    name = choose({n: shape for n, shape, kind in listing if kind not in _MATLAB_OTHER}, hints)
    array = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
    return np.asarray(array.toarray() if scipy.sparse.issparse(array) else array)


def _checked(array: NDArray[Any]) -> NDArray[np.float64]:
    if array.dtype.kind == "c":
        raise UserError("holds complex numbers; only real ones are supported")
    if array.ndim > 2:
        array = array.squeeze()
    if array.size == 0 or array.ndim > 2:
        raise UserError(f"has shape {array.shape}, but a vector or a matrix is needed")
    array = np.asarray(array if array.ndim == 2 else array.reshape(-1, 1), dtype=np.float64)
    if not (np.isfinite(array.min()) and np.isfinite(array.max())):
        row, column = np.unravel_index(np.argmin(np.isfinite(array)), array.shape)
        raise UserError(f"row {row + 1}, column {column + 1} is {array[row, column]}")
    return array
