""".npy, and .npz as NumPy and ``scipy.sparse.save_npz`` write it. Nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse
from numpy.lib import format as npy

from ompsr._errors import UserError
from ompsr._files.choice import MORE_FOLLOWS, Hints, Notes, Stored, choose
from ompsr._files.limits import require_room, require_sparse_room
from ompsr._files.records import as_numbers, is_numeric, records_fault


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    return shape, dtype


def read_npy(path: Path, hints: Hints, notes: Notes) -> Stored:
    with path.open("rb") as file:
        shape, dtype = _header(file)
        end = file.tell() + math.prod(shape) * dtype.itemsize
    if path.stat().st_size > end:
        notes.append(MORE_FOLLOWS)
    if not is_numeric(dtype):
        raise UserError(_fault(dtype))
    require_room(shape)
    mode: Any = "r" if math.prod(shape) else None
    return as_numbers(np.asarray(np.load(path, mmap_mode=mode, allow_pickle=False)))


def _fault(dtype: np.dtype[Any]) -> str:
    if dtype.names:
        return records_fault(dtype)
    return (
        "holds objects or text, not numbers; pickles are never opened. "
        "If it is a sparse matrix, give it a file of its own with scipy.sparse.save_npz"
    )


def read_npz(path: Path, hints: Hints, notes: Notes) -> Stored:
    with zipfile.ZipFile(path) as archive:
        headers = {}
        for member in _members(archive):
            with archive.open(member) as file:
                headers[member.removesuffix(".npy")] = _header(file)

        def load(name: str) -> Any:
            require_room(_in_numbers(*headers[name]))
            with archive.open(f"{name}.npy") as file:
                return npy.read_array(file, allow_pickle=False)

        if {"format", "shape", "data"} <= set(headers) and headers["format"][1].kind in "SU":
            entries = max(math.prod(_in_numbers(*header)) for header in headers.values())
            require_sparse_room(tuple(map(int, load("shape")[:32])), entries)
            return scipy.sparse.load_npz(path)
        shapes = {name: shape for name, (shape, dtype) in headers.items() if is_numeric(dtype)}
        others = {name: dtype for name, (_, dtype) in headers.items() if name not in shapes}
        unread = {name: _fault(dtype) for name, dtype in others.items() if dtype.kind in "OV"}
        return as_numbers(load(choose(shapes, hints, notes, unread)))


def _in_numbers(shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, ...]:
    """An item that is longer than a complex number, such as text, counts as several."""
    return (*shape, math.ceil(dtype.itemsize / 16)) if dtype.itemsize > 16 else shape


def _members(archive: zipfile.ZipFile) -> list[str]:
    names = archive.namelist()
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise UserError("is an office document that is not read; save the sheet as .xlsx or CSV")
    if any(name.endswith("data.pkl") for name in names):
        raise UserError("is a PyTorch file, and pickles are never opened; save it with numpy.save")
    if names and not any(name.endswith(".npy") for name in names):
        raise UserError("is a zip archive without NumPy arrays; unpack it first")
    usual = {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA}
    if any(info.flag_bits & 1 or info.compress_type not in usual for info in archive.infolist()):
        raise UserError("is encrypted, or packed in a way that is not read; unpack it first")
    return [name for name in names if name.endswith(".npy")]
