"""JSON: lists of numbers or of rows, alone or by name, and what pandas's ``to_json`` writes."""

import json
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ompsr._errors import UserError
from ompsr._files.cells import counts
from ompsr._files.choice import PLACE, Hints, Notes, Stored, choose
from ompsr._files.encoding import decode
from ompsr._files.limits import require_room
from ompsr._files.numbers import is_date

# The file is parsed whole, into several times its size.
_MAX_BYTES = 2**28
_STAMP = 13  # digits of a date in milliseconds, as pandas writes it
_DECIMAL = re.compile(r"-*(\d+\.?\d*|\.\d+)")
# One that is an item or a value, in quotes or not.
_NUMBER = re.compile(r'(?:\[|[,:] )"?-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"?[,\]}]')


def read_json(path: Path, hints: Hints, notes: Notes) -> Stored:
    if (size := path.stat().st_size) > _MAX_BYTES:
        raise UserError("is over the limit of 256 MiB for JSON; save it as CSV or .npy")
    require_room((size,))
    content = _parsed(decode(path.read_bytes()))
    if isinstance(content, dict) and not (_is_table(content) and hints.variable is None):
        entries = dict(_entries(content, ""))
        shapes = {name: _shape(value) for name, value in entries.items() if _is_table(value)}
        odd = sorted(entries.keys() - shapes)
        unread = dict.fromkeys(odd, "has numbers, but is no table of them")
        content = entries[choose(shapes, hints, notes, unread)]
    rows = _rows(content, hints, notes)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(rows[0]):
            raise UserError(f"row {number} is not a list as long as the first")
        if odd := [value for value in row if not isinstance(value, float | bool)]:
            raise UserError(f"row {number} holds {json.dumps(odd[0])[:30]}, which is no number")
    return np.array(rows, float)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        with suppress(json.JSONDecodeError):
            if text.startswith("{"):  # a record on each line
                return json.loads(f"[{','.join(text.strip().splitlines())}]", parse_int=float)
        raise UserError(
            f"line {error.lineno}, column {error.colno}: is not JSON ({error.msg}); "
            "if it is a printed array, save that with numpy.savetxt instead"
        ) from None


def _entries(content: dict[str, Any], owner: str) -> Iterator[tuple[str, Any]]:
    """Yield the entries that may be the data. One within an object is named as `rec.y`."""
    for name, value in content.items():
        if _is_table(value) or (isinstance(value, list) and _NUMBER.search(json.dumps(value))):
            yield owner + name, value
        elif isinstance(value, dict):
            yield from _entries(value, f"{owner}{name}.")


def _is_table(value: Any) -> bool:
    """An object of single numbers is a series only if it is labelled like one."""
    if not isinstance(value, dict):
        return bool(_shape(value))
    if _wraps_data(value):
        return True
    inner = [item for item in value.values() if isinstance(item, dict)]
    if inner and len(inner) == len(value):
        return all(item.keys() == inner[0].keys() for item in inner) and len(_shape(value)) == 2
    return len(_shape(value)) == 1 and _are_index(value)


def _wraps_data(value: dict[str, Any]) -> bool:
    """Tell whether the data lies within this, as in pandas's `split` and `table`."""
    split = {"data", "index"} < set(value) <= {"data", "index", "columns", "name"}
    return split or set(value) in ({"data", "columns"}, {"data", "schema"})


def _are_index(labels: Iterable[str]) -> bool:
    return all(_DECIMAL.fullmatch(label) or is_date(label) for label in labels)


def _shape(value: Any) -> tuple[int, ...]:
    """Judge the shape by the first entries. It is empty unless those are numbers or missing."""
    if isinstance(value, dict):
        value = value["data"] if _wraps_data(value) else list(value.values())
    if not (isinstance(value, list) and value):
        return ()
    if value[0] is None or isinstance(value[0], float | bool):
        return (len(value),)
    return (len(value), *inner) if (inner := _shape(value[0])) else ()


def _rows(table: Any, hints: Hints, notes: Notes) -> list[Any]:
    if isinstance(table, dict) and _wraps_data(table):
        return _lists(table["data"], table.get("schema", {}).get("primaryKey", ()))
    if not isinstance(table, dict):
        return _lists(table)
    rows = _lists(list(table.values()))
    first = next(iter(table.values()))
    if not isinstance(first, dict):
        return rows
    # The orientations `columns` and `index` differ only in which labels are outside.
    # Columns are often numbered, by wavelength say, but seldom dated or counted as rows are.
    outer, inner = _are_index(table), _are_index(first)
    dated = all(is_date(label) or len(label) == _STAMP for label in table)
    like_rows = dated or counts(list(table))
    if hints.index is None and (outer == inner or (outer and not like_rows)):
        option = hints.option("index")
        doubt = f"its outer labels are read as columns; if they are rows, set {option} to yes"
        notes.append((logging.WARNING, doubt))
    by_rows = outer and like_rows and not inner if hints.index is None else hints.index
    notes.append((PLACE, f"the outer labels as {'rows' if by_rows else 'columns'}"))
    return rows if by_rows else [list(row) for row in zip(*rows, strict=True)]


def _lists(items: list[Any], index: Iterable[str] = ()) -> list[Any]:
    """Rows from numbers, from lists, or from records less their ``index``."""
    if items and all(isinstance(item, dict) for item in items):
        if odd := [n for n, item in enumerate(items, 1) if item.keys() != items[0].keys()]:
            raise UserError(f"record {odd[0]} has other fields than the first")
        return [[item[field] for field in items[0] if field not in index] for item in items]
    return items if any(isinstance(item, list) for item in items) else [[item] for item in items]
