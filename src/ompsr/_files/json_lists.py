"""JSON: a list of numbers, a list of rows, or an object that has such lists by name."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ompsr._errors import UserError
from ompsr._files.choice import Hints, Notes, Stored, choose, require_room
from ompsr._files.encoding import decode

# The file is parsed whole, into several times its size.
_MAX_BYTES = 2**28


def read_json(path: Path, hints: Hints, notes: Notes) -> Stored:
    if (size := path.stat().st_size) > _MAX_BYTES:
        raise UserError("is over the limit of 256 MiB for JSON; save it as CSV or .npy")
    require_room((size,))
    try:
        content = json.loads(decode(path.read_bytes()), parse_int=float)
    except json.JSONDecodeError as error:
        raise UserError(
            f"line {error.lineno}, column {error.colno}: is not JSON ({error.msg}); "
            "if it is a printed array, save that with numpy.savetxt instead"
        ) from None
    if isinstance(content, dict):
        lists = {name: value for name, value in content.items() if _shape(value)}
        content = lists[choose({name: _shape(value) for name, value in lists.items()}, hints)]
    rows = content if any(isinstance(row, list) for row in content) else [[v] for v in content]
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(rows[0]):
            raise UserError(f"row {number} is not a list as long as the first")
        if odd := [value for value in row if not isinstance(value, float | bool)]:
            raise UserError(f"row {number} holds {json.dumps(odd[0])[:30]}, which is no number")
    return np.array(rows, float)


def _shape(value: Any) -> tuple[int, ...]:
    """By the first entries; empty for all but a list of numbers."""
    if not (isinstance(value, list) and value):
        return ()
    if isinstance(value[0], float | bool):
        return (len(value),)
    return (len(value), *inner) if (inner := _shape(value[0])) else ()
