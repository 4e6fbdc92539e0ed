"""MATLAB's files up to -v7, after MathWorks' "MAT-File Format".

SciPy's reader serves for version 4 only. For later ones it cannot give a field's size without
loading the whole struct, cannot list a file that holds an object, and can crash on a damaged one.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from itertools import islice, product
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse

from ompsr._files.choice import Damaged, Hints, Notes, Stored, choose, last_place
from ompsr._files.limits import MAX_ARRAYS, MAX_DEPTH, TOO_DEEP, require_room, require_sparse_room

_MATRIX, _COMPRESSED = 14, 15
_INTEGERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"}
_TYPES = _INTEGERS | {7: "f4", 9: "f8"}
_CELL, _STRUCT, _SPARSE, _SINGLE, _NUMERIC = 1, 2, 5, 7, range(5, 16)
_OBJECT, _OPAQUE = 3, 17
# Classes of objects that are never the data.
_LABELS = {"string", "categorical", "datetime", "duration", "function_handle", "inline", "missing"}
_COMPLEX, _LOGICAL = 0x800, 0x200
_CHUNK, _MAX_HEADING = 2**20, 2**20


class _Stream:
    """One variable's bytes in order, unpacked as they are asked for."""

    def __init__(self, file: IO[bytes], order: str, packed: int) -> None:
        self._file, self.order, self._packed, self.position = file, order, packed, 0
        self._inflate = zlib.decompressobj() if packed else None

    def read(self, size: int) -> bytearray:
        data = bytearray()
        while len(data) < size:
            if not (more := self._some(min(size - len(data), _CHUNK))):
                raise Damaged("a variable ends early")
            data += more
        self.position += size
        return data

    def _some(self, size: int) -> bytes:
        if self._inflate is None:
            return self._file.read(size)
        while not (data := self._inflate.decompress(self._inflate.unconsumed_tail, size)):
            source = self._file.read(min(self._packed, 2**16))
            self._packed -= len(source)
            if not source or (data := self._inflate.decompress(source, size)):
                break
        return data

    def skip_to(self, position: int) -> None:
        if self._inflate is None:
            self._file.seek(max(0, position - self.position), 1)
            self.position = max(self.position, position)
        while self.position < position:
            self.read(min(position - self.position, _CHUNK))

    def verify(self) -> None:
        """Unpack to the end, where zlib keeps its checksum."""
        while self._inflate and not self._inflate.eof:
            if not self._some(_CHUNK) and not self._inflate.eof:
                raise Damaged("a variable ends early")

    def tag(self) -> tuple[int, int]:
        kind, size = struct.unpack(self.order + "II", self.read(8))
        return kind, size

    def element(self, most: int) -> tuple[int, bytearray]:
        """The next data element's type and bytes. Up to four bytes may share the tag's eight."""
        self.skip_to(self.position + -self.position % 8)
        tag = self.read(8)
        kind, size = struct.unpack(self.order + "II", tag)
        if kind >> 16:
            return kind & 0xFFFF, tag[4 : 4 + (kind >> 16)]
        if size > most:
            raise Damaged("an element is larger than its array")
        return kind, self.read(size)

    def text(self) -> str:
        return self.element(_MAX_HEADING)[1].decode(errors="replace")

    def numbers(self, most: int) -> Any:
        kind, data = self.element(8 * most)
        if kind not in _TYPES:
            raise Damaged(f"numbers have the unknown type {kind}")
        return np.frombuffer(data, self.order + _TYPES[kind])


class _Array(NamedTuple):
    name: str
    shape: tuple[int, ...]
    flags: int
    entries: int  # if it is sparse
    fault: str = ""  # if it is an object, which is not read


def object_fault(kind: str) -> str:
    advice = "in MATLAB, save its numbers as a plain array"
    return "" if kind in _LABELS else f"is an object of the class {kind[:40]!r}; {advice}"


def read_mat(path: Path, hints: Hints, notes: Notes) -> Stored:
    with path.open("rb") as file:
        listed = [array for array, _ in islice(_variables(file), MAX_ARRAYS)]
        shapes = {array.name: array.shape for array in listed if not array.fault}
        unread = {array.name: array.fault for array in listed if array.fault}
        place = last_place(choose(shapes, hints, notes, unread), [array.name for array in listed])
        array, stream = next(islice(_variables(file), place, None))
        values = _values(array, stream)
        stream.verify()
    return values


def _variables(file: IO[bytes]) -> Iterator[tuple[_Array, _Stream]]:
    """Each numeric array, with the stream at its values."""
    end = file.seek(0, 2)
    file.seek(126)
    if (order := {b"IM": "<", b"MI": ">"}.get(file.read(2))) is None:
        raise Damaged("its header is incomplete")
    start = 128
    while start < end:
        file.seek(start)
        kind, size = (stream := _Stream(file, order, 0)).tag()
        if kind not in (_MATRIX, _COMPRESSED):
            raise Damaged("a variable has no tag")
        if not 0 < size <= end - start - 8:
            raise Damaged("a variable ends early")
        if kind == _COMPRESSED:
            (stream := _Stream(file, order, size)).tag()
        yield from ((array, stream) for array in _arrays(stream, None, 0))
        start += 8 + size


def _arrays(stream: _Stream, name: str | None, depth: int) -> Iterator[_Array]:
    """The array here, or those in its fields or cells. Text is passed over."""
    flags, entries = map(int, stream.numbers(1))
    if flags & 0xFF == _OPAQUE:
        own_name, _, kind = (stream.text() for _ in range(3))
        yield from _object(name or own_name, kind)
    if flags & 0xFF not in (_CELL, _STRUCT, _OBJECT, *_NUMERIC):
        return
    shape = tuple(map(int, stream.numbers(64)))
    own_name = stream.text()
    if min(shape, default=-1) < 0:
        raise Damaged("an array has a negative size")
    if not (name := name or own_name):  # where MATLAB keeps the insides of objects
        return
    if flags & 0xFF in _NUMERIC:
        yield _Array(name, shape, flags, entries)
    elif flags & 0xFF == _OBJECT:
        yield from _object(name, stream.text())
    elif depth == MAX_DEPTH:
        yield _Array(name, (), 0, 0, TOO_DEEP)
    else:
        for member in _members(stream, name, min(math.prod(shape), MAX_ARRAYS), flags):
            stream.skip_to(stream.position + -stream.position % 8)
            end = stream.tag()[1] + stream.position
            if end > stream.position:
                yield from _arrays(stream, member, depth + 1)
            stream.skip_to(end)


def _object(name: str, kind: str) -> list[_Array]:
    return [_Array(name, (), 0, 0, fault)] if name and (fault := object_fault(kind)) else []


def _members(stream: _Stream, name: str, count: int, flags: int) -> Iterator[str]:
    """The names of what a cell or struct array of ``count`` elements holds, in their order."""
    if flags & 0xFF == _CELL:
        return (f"{name}{{{i + 1}}}" for i in range(count))
    (width,), names = stream.numbers(1), stream.element(_MAX_HEADING)[1]
    fields = [names[i : i + width].split(b"\0")[0] for i in range(0, len(names), max(width, 1))]
    owners = [name] if count == 1 else [f"{name}({i + 1})" for i in range(count)]
    return (f"{owner}.{field.decode(errors='replace')}" for owner, field in product(owners, fields))


def _values(array: _Array, stream: _Stream) -> Stored:
    sparse = array.flags & 0xFF == _SPARSE
    count = math.prod(array.shape)
    if sparse:
        require_sparse_room(array.shape, count := array.entries)
        rows, starts = stream.numbers(count), stream.numbers(array.shape[1] + 1)
    else:
        require_room(array.shape)
    if sparse and array.flags & _LOGICAL:  # MATLAB labels these values with the wrong type
        values = np.ones(len(rows))
    else:  # whole numbers may be stored in a narrower type than they have
        dtype = np.float32 if array.flags & 0xFF == _SINGLE else np.float64
        values = stream.numbers(count).astype(dtype, copy=False)
    if array.flags & _COMPLEX:
        values = values + 1j * stream.numbers(count).astype(values.dtype)
    if not sparse:
        return values.reshape(array.shape, order="F")
    values = values[: starts[-1]]
    rows = rows[: starts[-1]].astype(np.int64)
    return scipy.sparse.csc_array((values, rows, starts.astype(np.int64)), array.shape)


def is_v4(head: bytes) -> bool:
    """Version 4 has no signature, but starts with five plausible numbers and a name."""
    for order in "<>":
        kind, rows, columns, imaginary, length = struct.unpack(order + "5I", head[:20].ljust(20))
        name = head[20 : 20 + min(length, 256)]
        is_plausible = kind < 1053 and max(rows, columns) < 2**31 and imaginary < 2
        if is_plausible and re.fullmatch(rb"\w+\0", name):
            return True
    return False


def read_mat_v4(path: Path, hints: Hints, notes: Notes) -> Stored:
    listed = scipy.io.whosmat(path, appendmat=False)
    shapes = {name: shape for name, shape, kind in listed if kind != "char"}
    name = choose(shapes, hints, notes)
    _, shape, kind = listed[last_place(name, [other for other, _, _ in listed])]
    if kind == "sparse":
        require_sparse_room(shape, path.stat().st_size // 24)
    else:
        require_room(shape)
    wanted = [name for other, _, _ in listed if other == name]  # SciPy stops once it has them all
    return scipy.io.loadmat(path, appendmat=False, variable_names=wanted)[name]
