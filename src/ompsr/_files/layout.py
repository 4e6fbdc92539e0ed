"""Which lines and columns of a table are data. Each that is left out is named in a note."""

import logging
import re
from typing import NamedTuple

import numpy as np

from ompsr._errors import UserError
from ompsr._files.choice import Hints, Notes
from ompsr._files.numbers import is_date, is_label, is_number, looks_mistyped, value_of

_INDEX_NAMES = {"", "#", "i", "id", "idx", "index", "n", "no", "no.", "nr", "row", "unnamed: 0"}
_AXIS = re.compile(r"(t|time\w*|date\w*|sec\w*|year|freq\w*|wave\w*|sample|step)(\W.*|_.*)?", re.I)
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|avg)\W*", re.I)


class Row(NamedTuple):
    line: int
    cells: list[str]
    named: bool = False  # only its first cell is in quotes, as R writes a row's name


def _is_name(cell: str) -> bool:
    return is_label(cell) or is_date(cell)


def _ask(hints: Hints, option: str, doubt: str) -> UserError:
    return UserError(f"{doubt}; set {hints.option(option)} to yes or no")


def split_heading(rows: list[Row], hints: Hints, notes: Notes) -> tuple[Row | None, list[Row]]:
    """The last line above the data, if there is one, and the data."""
    width = len(rows[-1].cells)
    # Where rows carry labels, a label in front does not make a row a heading.
    labelled = width > 1 and all(_is_name(row.cells[0]) for row in rows[-2:])

    def is_heading(row: Row) -> bool:
        title = len(row.cells) != width and is_label(row.cells[0])
        words = [is_label(cell) for cell in row.cells[labelled:] if cell]
        return all(words) or (title and (not labelled or any(words[:1])))

    def is_spoilt(i: int) -> bool:
        """A labelled row of data whose values are missing or mistyped also holds no number."""
        label, *values = rows[i].cells
        if not (labelled and label and len(values) == width - 1):
            return False
        above = sum(
            len(row.cells) >= max(2, width - 1) and all(row.cells[1:]) for row in rows[:i][-2:]
        )
        mistyped = any(looks_mistyped(cell, first=False) for cell in values if cell)
        return is_date(label) or (above == 1 and (mistyped or not any(values)))

    start = next((i for i, row in enumerate(rows) if not is_heading(row) or is_spoilt(i)), None)
    if start is None:
        raise UserError(f"holds no numbers; line {rows[0].line} starts {rows[0].cells[0][:30]!r}")
    fits = start > 0 and len(rows[start - 1].cells) in (width, width - 1)
    if hints.header is False and fits and len(rows[start - 1].cells) == width:
        start -= 1  # then it is data, and its words are faults
    elif hints.header and not fits:
        start += 1
    elif hints.header is None and width > 1 and len(rows) > start + 1:
        start += _is_numeric_header(rows[start], rows[start + 1 :], labelled, fits, hints)
    if start == len(rows):
        raise UserError("holds no numbers below its header")
    for i, row in enumerate(rows[:start]):
        text, declared = " ".join(row.cells).strip(), hints.header and start == 1
        if width == 1 and not declared and looks_mistyped(text, first=i == 0):
            advice = f", or if it is a header, set {hints.option('header')} to yes" * (start == 1)
            raise UserError(f"line {row.line}: {text[:30]!r} is not a number; mend it{advice}")
        notes.append((logging.INFO, f"line {row.line} is read as a title or header: {text[:30]!r}"))
    return rows[start - 1] if start else None, rows[start:]


def _is_numeric_header(
    row: Row, body: list[Row], labelled: bool, has_header: bool, hints: Hints
) -> bool:
    """Whether a line with numbers in it names the columns, as pandas's do."""
    corner, names = row.cells[0], row.cells[1:]
    index = [other.cells[0] for other in body]
    if corner.lower() in _INDEX_NAMES and _counts(names):
        return True
    if has_header:
        return False
    if not corner and all(index):
        if labelled or _counts(index):
            return True
        raise _ask(
            hints,
            "header",
            f"line {row.line}, column 1: the cell is empty, so the line may be a header",
        )
    if all(map(is_date, names)) and not any(map(is_date, body[0].cells[1:])):
        return True
    if corner == "0" and _counts(row.cells):
        raise _ask(hints, "header", f"line {row.line} may be column numbers or data")
    skip = int(not is_number(corner))
    if (skip and not labelled and _counts(index) and _is_axis(_numbers(names))) or _stands_apart(
        row, body, skip
    ):
        raise _ask(hints, "header", f"line {row.line} may name the columns, or be data")
    return False


def _stands_apart(row: Row, body: list[Row], skip: int) -> bool:
    """Whether a line runs one way, as wavelengths or years do, and unlike the lines below."""
    values, below = _numbers(row.cells[skip:]), _numbers(body[0].cells[skip:])
    if len(values) < 3 or not _is_axis(values) or _is_even(below):
        return False
    rest = _numbers([cell for other in body[:100] for cell in other.cells[skip:]])
    outside = len(body) > 1 and len(rest) and (min(values) > max(rest) or max(values) < min(rest))
    return bool(outside) or (len(values) > 3 and _is_even(values))


def _numbers(cells: list[str]) -> list[float]:
    """Empty unless all are numbers."""
    values = [value for cell in cells if (value := value_of(cell)) is not None]
    return values if len(values) == len(cells) else []


def _is_axis(values: list[float]) -> bool:
    steps = np.diff(values)
    return len(values) > 1 and bool((steps > 0).all() or (steps < 0).all())


def _is_even(values: list[float]) -> bool:
    return _is_axis(values) and bool(
        np.allclose(np.diff(values), values[1] - values[0], rtol=0.02, atol=0)
    )


def _counts(cells: list[str]) -> bool:
    """Whether the cells read 0, 1, 2, … or 1, 2, 3, …"""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in (0, 1))


def without_summary(body: list[Row], notes: Notes) -> list[Row]:
    end = len(body)
    while (
        end > 1
        and any(map(is_number, (row := body[end - 1]).cells[1:]))
        and _SUMMARY.fullmatch(next(filter(None, row.cells)))
    ):
        name = next(filter(None, row.cells))
        notes.append(
            (
                logging.WARNING,
                f"line {row.line}: the row {name!r} sums up the others, and is left out",
            )
        )
        end -= 1
    return body[:end]


def data_columns(header: Row | None, body: list[Row], hints: Hints, notes: Notes) -> range:
    width = len(body[0].cells)
    names = header.cells if header and len(header.cells) in (width, width - 1) else []
    short = len(names) == width - 1 > 0  # R gives the row names no heading
    names = [""] * short + names
    # Empty margins, such as a delimiter that ends each line, are no columns.
    filled = {
        i for cells in (names, *(r.cells for r in body)) for i, cell in enumerate(cells) if cell
    }
    first, last = min(filled), max(filled) + 1
    if hints.column is not None:
        return _chosen(names, range(last), hints)
    short &= last == width
    if last - first > 1 and _has_index(
        names[first] if names and not short else None, short, body, range(first, last), hints
    ):
        notes.append((logging.INFO, f"column {first + 1} is read as an index"))
        first += 1
    if last - first > 2 and len(names) >= last and _SUMMARY.fullmatch(names[last - 1]):
        notes.append(
            (
                logging.WARNING,
                f"the column {names[last - 1]!r} may sum up the others, and is read as data",
            )
        )
    return range(first, last)


def _chosen(names: list[str], columns: range, hints: Hints) -> range:
    wanted = str(hints.column)
    if names.count(wanted) > 1:
        raise UserError(f"has several columns {wanted!r}; set {hints.option('column')} to a number")
    place = (
        names.index(wanted) if wanted in names else int(wanted) - 1 if wanted.isdecimal() else -1
    )
    if place not in columns:
        listed = "".join(f"{name!r}, " for name in names[:40] if name)
        raise UserError(
            f"has no column {wanted!r}; set {hints.option('column')} to "
            f"{listed}{'or ' * bool(listed)}1 to {len(columns)}"
        )
    return range(place, place + 1)


def _has_index(
    name: str | None, unheaded: bool, body: list[Row], columns: range, hints: Hints
) -> bool:
    """``name`` is the first column's heading; ``unheaded`` if the header is one cell short."""
    if hints.index is not None:
        return hints.index
    cells = [row.cells[columns[0]] if columns[0] < len(row.cells) else "" for row in body]
    if all(map(_is_name, cells)) or all(row.named for row in body) or name == "":
        return True
    distinct = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells) > 1
    if name is not None and name.lower() in _INDEX_NAMES and distinct and _counts(cells):
        return True
    where = f"line {body[0].line} onwards: column {columns[0] + 1}"
    if (len(body) > 2 and _counts(cells)) or (
        distinct and (unheaded or (name or "-").lower() in _INDEX_NAMES)
    ):
        raise _ask(hints, "index", f"{where} may be row numbers or data")
    values = _numbers(cells[:1000])
    called = len(body) > 2 and bool(name and _AXIS.fullmatch(name))
    if _is_axis(values) and (called or (len(columns) == 2 and len(body) > 7)):
        raise UserError(
            f"{where}{f' ({name!r})' * bool(name)} may be an axis, such as time, or data; "
            f"choose one column with {hints.option('column')}, "
            f"or set {hints.option('index')} to yes or no"
        )
    return False
