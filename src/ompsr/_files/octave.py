"""What Octave's plain ``save`` writes: lines of "# key: value" above each variable's numbers."""

import math
import re
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ompsr._files.choice import Damaged, Hints, Notes, Stored, choose, last_place
from ompsr._files.encoding import blocks
from ompsr._files.limits import MAX_ARRAYS, require_room, require_sparse_room

_KEY = re.compile(r"[#%] (\w+): *(.*?)\s*")
_NUMERIC = re.compile(
    r"(global )?((u?int\d+|float|sparse|complex|bool|diagonal|permutation) )*"
    r"(scalar|matrix|bool|(double_)?range)"
)


class _Variable(NamedTuple):
    name: str
    keys: dict[str, str]
    shape: tuple[int, ...]
    lines: Iterator[str]  # of its numbers, and only until the next variable is asked for


def read_octave(path: Path, hints: Hints, notes: Notes) -> Stored:
    with closing(blocks(path)) as source:
        variables = _variables(chain.from_iterable(block.lines for block in source))
        listed = list(islice(variables, MAX_ARRAYS))
    name = choose({variable.name: variable.shape for variable in listed}, hints, notes)
    place = last_place(name, [variable.name for variable in listed])
    with closing(blocks(path)) as source:
        variables = _variables(chain.from_iterable(block.lines for block in source))
        return _values(next(islice(variables, place, None)))


def _variables(lines: Iterator[str]) -> Iterator[_Variable]:
    """Each numeric one. Those within structs and cells are named as `s.a` and `c{1}`."""
    owners: list[list[str]] = []  # for each container that is open, the prefixes of those to come
    keys: dict[str, str] = {}
    for line in lines:
        if line[:1] in ("#", "%"):
            if not (pair := _KEY.fullmatch(line)):
                continue
            if pair[1] == "name":
                keys = {"name": _named(pair[2], keys, owners)}
            else:
                keys[pair[1]] = pair[2]
            if pair[1] == "ndims":
                keys["shape"] = next(lines, "")
            elif pair[1] == "length" and "string" in keys.get("type", ""):
                left = int(pair[2])  # its text may look like anything
                while left > 0 and (text := next(lines, None)) is not None:
                    left -= len(text.encode()) + 1
        elif _NUMERIC.fullmatch(keys.get("type", "")):
            rest = chain([line], takewhile(str.strip, lines)) if line.strip() else iter(())
            if "range" in keys["type"]:
                keys["range"] = line
            yield _Variable(keys.get("name", ""), keys, _shape(keys), rest)
            keys = {}


def _named(name: str, before: dict[str, str], owners: list[list[str]]) -> str:
    """A variable's whole name; ``before`` are the keys of the one above it, which may hold it."""
    kind = before.get("type", "").removeprefix("global ")
    owner = before.get("name")
    if kind == "cell":
        count = min(math.prod(_shape(before)), MAX_ARRAYS)
        owners.append([f"{owner}{{{i}}}" for i in range(count, 0, -1)])
    elif kind.endswith("struct"):
        owners.append([f"{owner}."] * min(int(before.get("length", 0)), MAX_ARRAYS))
    while owners and not owners[-1]:
        owners.pop()
    prefix = owners[-1].pop() if owners else ""
    return prefix if prefix.endswith("}") else prefix + name


def _shape(keys: dict[str, str]) -> tuple[int, ...]:
    if "range" in keys:
        base, limit, step = map(float, keys["range"].split()[:3])
        if step == 0:  # a constant row, which has its length in place of a limit
            return 1, int(limit)
        steps = (limit - base) / step
        # Like Octave, count a last value that misses the limit by a few roundings of either end.
        slack = 3 * math.ulp(1) * max(abs(base), abs(limit), abs(limit - base))
        arrives = abs(base + round(steps) * step - limit) <= slack
        return 1, max(0, (round(steps) if arrives and steps >= 0 else math.floor(steps)) + 1)
    if "size" in keys:
        return (int(keys["size"]),) * 2
    if "shape" in keys:
        return tuple(map(int, keys["shape"].split()))
    return int(keys.get("rows", 1)), int(keys.get("columns", 1))


def _values(variable: _Variable) -> Stored:
    _, keys, shape, lines = variable
    kind = keys["type"]
    if "sparse" in kind or "diagonal" in kind or "permutation" in kind:
        require_sparse_room(shape, count := int(keys.get("nnz", min(shape))))
    else:
        require_room(shape)
        count = math.prod(shape)
    if "range" in kind:
        base, limit, step = map(float, keys["range"].split()[:3])
        return np.clip(base + step * np.arange(count), min(base, limit), max(base, limit))[None]
    # A complex number is written as (real,imaginary).
    plain = (line.replace("NA", "NaN") for line in lines)
    if "complex" in kind:
        plain = (line.replace("(", " ").replace(",", " ").replace(")", " ") for line in plain)
    table = np.loadtxt(plain, ndmin=2, comments=None)
    places, table = np.split(table, [2 if "sparse" in kind else 0], axis=1)
    if "complex" in kind:
        table = np.ascontiguousarray(table).view(complex)
    if table.size != count:
        raise Damaged(f"{variable.name} has {table.size} values, not {count}")
    if "float" in kind:
        table = table.astype(np.complex64 if "complex" in kind else np.float32)
    if "sparse" in kind and count:
        rows, columns = places.T.astype(np.int64) - 1
    elif "permutation" in kind:
        rows = table.ravel().astype(np.int64) - 1
        columns = np.arange(count)
        table = np.ones(count)
        rows, columns = (rows, columns) if keys.get("orient") == "c" else (columns, rows)
    elif "diagonal" in kind or "sparse" in kind:
        rows = columns = np.arange(count)
    else:  # rows of a matrix stand on a line each; any other array is listed by columns
        return table.reshape(shape, order="F" if "shape" in keys else "C")
    return scipy.sparse.coo_array((table.ravel(), (rows, columns)), shape)
