"""Which columns of a table are data. Each that is left out is named in a note."""

import logging
import re

import numpy as np

from ompsr._errors import UserError
from ompsr._files.cells import (
    ATOM,
    INDEX_NAMES,
    MOST_LEVELS,
    SUMMARY,
    Row,
    counts,
    filled_width,
    is_axis,
    is_even,
    is_key,
    is_name,
    levels,
    numbers,
)
from ompsr._files.choice import Hints, Notes, Stored

_AXIS = re.compile(r"(t|time\w*|date\w*|sec\w*|year|freq\w*|wave\w*|sample|step)(\W.*|_.*)?", re.I)
# What pandas calls an index that it has read as data, or has reset.
_FORMER_INDEX = re.compile(r"Unnamed: \d+(\.\d+)*(_level_\d+)?|level_\d+")
_PART = re.compile(r"(?<![a-z])(?:(re|real)|im|imag|imaginary)(?![a-z])")


def data_columns(
    header: Row | None, body: list[Row], hints: Hints, notes: Notes
) -> tuple[range, list[str]]:
    """The columns to read, and their names if there is a header."""
    width = len(body[0].cells)
    names = header.cells if header and len(header.cells) in (width, width - 1) else []
    short = len(names) == width - 1 > 0  # R gives the row names no heading
    names = ["", *names] if short else names
    # Empty margins, such as a delimiter that ends each line, are no columns.
    rows = names, *(row.cells for row in body)
    first = min(next(i for i, cell in enumerate(cells) if cell) for cells in rows if any(cells))
    last = max(map(filled_width, rows))
    if hints.column is not None:
        return _chosen(names, range(last), hints), []
    short &= last == width
    heads = [names[i] if short <= i < len(names) else None for i in range(first, last)]
    if skipped := _index_width(heads, short, body, first, hints):
        which = spell_columns(range(first, first + skipped))
        notes.append((logging.INFO, f"{which} {'are' if skipped > 1 else 'is'} read as an index"))
        first += skipped
    if last - first > 2 and len(names) >= last and SUMMARY.fullmatch(names[last - 1]):
        doubt = f"the column {names[last - 1]!r} may sum up the others, and is read as data"
        notes.append((logging.WARNING, doubt))
    return range(first, last), names[first:last]


def spell_columns(columns: range) -> str:
    several = f"columns {columns.start + 1} to {columns.stop}"
    return several if len(columns) > 1 else f"column {columns.stop}"


def _chosen(names: list[str], columns: range, hints: Hints) -> range:
    wanted = str(hints.column)
    if names.count(wanted) > 1:
        raise UserError(f"has several columns {wanted!r}; set {hints.option('column')} to a number")
    number = int(wanted) if wanted.isdecimal() else 0
    place = names.index(wanted) if wanted in names else number - 1
    if place not in columns:
        listed = "".join(f"{name!r}, " for name in names[:40] if name)
        raise UserError(
            f"has no column {wanted!r}; set {hints.option('column')} to "
            f"{listed}{'or ' if listed else ''}1 to {len(columns)}"
        )
    return range(place, place + 1)


def _index_width(
    names: list[str | None], unheaded: bool, body: list[Row], first: int, hints: Hints
) -> int:
    """How many columns from ``first`` on are no data; ``unheaded`` if the header is one short."""
    if hints.index is not None and hints.index is not True:
        if hints.index >= len(names):
            raise UserError(f"has {len(names)} columns, so an index of {hints.index} leaves none")
        return int(hints.index)
    columns = [
        [row.cells[i] if i < len(row.cells) else "" for row in body]
        for i in range(first, first + min(len(names), MOST_LEVELS + 2))
    ]
    clear = int(len(names) > 1 and all(row.named for row in body))
    while clear < len(columns) - 1 and _is_index(names[clear], columns[clear], clear == 0):
        clear += 1
    doubtful = max(levels(columns), clear + levels(columns[clear:]))
    doubt = "the levels of an index"
    if doubtful <= clear < len(columns) - 1 and names[:1] != [ATOM]:
        doubt = _doubt(names[clear], unheaded and not clear, columns[clear:], len(names) - clear)
        doubtful = clear + 1 if doubt else clear
    if hints.index or doubtful <= clear:
        return max(doubtful, int(bool(hints.index) and len(names) > 1))
    where = f"line {body[0].line} onwards: column {first + clear + 1}"
    if names[clear]:
        where += f" ({names[clear]!r})"
    if doubtful > clear + 1:
        where += f" to {first + doubtful}"
    choice = f"choose one column with {hints.option('column')}, or " if "axis" in doubt else ""
    raise UserError(
        f"{where} may be {doubt} or data; {choice}"
        f"set {hints.option('index')} to yes or {clear or 'no'}"
    )


def _is_index(name: str | None, cells: list[str], foremost: bool) -> bool:
    """Tell whether the file leaves no doubt of it."""
    if cells[0] and all(is_name(cell) for cell in cells if cell or foremost):
        return True
    if name is None:
        return False
    if name == "" or _FORMER_INDEX.fullmatch(name):
        return foremost or name.startswith("Unnamed: 0") or is_key(cells)
    return name == ATOM or (name.lower() in INDEX_NAMES and len(cells) > 1 and counts(cells))


def _doubt(name: str | None, unheaded: bool, columns: list[list[str]], width: int) -> str:
    """What the first of these columns may be other than data, if anything."""
    cells = columns[0]
    values = numbers(columns[0][:1000])
    distinct = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells) > 1
    counting = len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if counting or (distinct and (unheaded or (name or "-").lower() in INDEX_NAMES)):
        return "row numbers"
    if not is_axis(values):
        return ""
    called = len(cells) > 2 and bool(name and _AXIS.fullmatch(name))
    # Smooth atoms rise or fall too, but then so do their neighbours.
    alone = values[0] < values[1] and not is_axis(numbers(columns[1][:1000]))
    logged = alone and (len(cells) > 4 if is_even(values) else len(cells) > 7 and width < 10)
    return "an axis, such as time," if called or logged or (width == 2 and len(cells) > 7) else ""


def paired(values: Stored, names: list[str], notes: Notes) -> tuple[Stored, list[str]]:
    """Columns that are named as real and imaginary parts, in turn, become complex ones."""
    parts = [_PART.search(name.lower()) for name in names]
    stems = [_PART.sub("", name.lower()) for name in names]
    kinds = [part and ("real" if part[1] else "imaginary") for part in parts]
    if values.dtype.kind == "c" or not names or stems[::2] != stems[1::2]:
        return values, names
    if kinds == ["imaginary", "real"] * (len(names) // 2):
        real, imaginary = values[:, 1::2], values[:, ::2]
    elif kinds == ["real", "imaginary"] * (len(names) // 2):
        real, imaginary = values[:, ::2], values[:, 1::2]
    else:
        return values, names
    notes.append((logging.INFO, f"{names[0]!r} and {names[1]!r} are read as one complex column"))
    return real + 1j * imaginary, names[::2]
