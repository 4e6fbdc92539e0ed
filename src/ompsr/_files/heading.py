"""Which lines of a table are data. Each that is left out is named in a note."""

import logging
from itertools import dropwhile, product

from ompsr._errors import UserError
from ompsr._files.cells import (
    INDEX_NAMES,
    MOST_LEVELS,
    SUMMARY,
    Row,
    ask,
    counts,
    filled_width,
    is_axis,
    is_even,
    is_key,
    is_name,
    levels,
    numbers,
)
from ompsr._files.choice import Hints, Notes
from ompsr._files.numbers import is_date, is_label, is_number, looks_mistyped


def split_heading(rows: list[Row], hints: Hints, notes: Notes) -> tuple[Row | None, list[Row]]:
    """The last line above the data, if there is one, and the data."""
    width = len(rows[-1].cells)
    # Where rows carry labels, a label in front does not make a row a heading.
    labelled = width > 1 and all(is_name(row.cells[0]) for row in rows[-2:])

    def is_heading(row: Row) -> bool:
        title = len(row.cells) != width and is_label(row.cells[0])
        words = [cell for cell in row.cells[labelled:] if cell]
        return all(map(is_label, words)) or (title and (not labelled or is_label(words[0])))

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
    whole = [i for i in range(start) if len(rows[i].cells) == width]
    top = whole[0] if whole and whole[-1] == start - 1 and len(whole) == start - whole[0] else start
    if hints.header is not False and width > 1 and (end := _levels_end(rows, top, start, hints)):
        start = end
    elif hints.header is False and fits and len(rows[start - 1].cells) == width:
        start -= 1  # then it is data, and its words are faults
    elif hints.header and not fits:
        start += 1
    elif hints.header is None and width > 1 and len(rows) > start + 1:
        start += _is_numeric_header(rows[start], rows[start + 1 :], labelled, fits, hints)
    if start == len(rows):
        raise UserError("holds no numbers below its header")
    for i, row in enumerate(rows[:start]):
        text = " ".join(row.cells).strip()
        declared = hints.header and start == 1
        if width == 1 and not declared and looks_mistyped(text, first=i == 0):
            advice = (
                f", or if it is a header, set {hints.option('header')} to yes" if start == 1 else ""
            )
            raise UserError(f"line {row.line}: {text[:30]!r} is not a number; mend it{advice}")
        notes.append((logging.INFO, f"line {row.line} is read as a title or header: {text[:30]!r}"))
    # Below a header of several levels, pandas gives the index's name a line of its own.
    bare = start > 1 and len(rows[start - 2].cells) == width > 2 and not rows[start - 1].cells[-1]
    bare = bare and all(rows[start - 2].cells[-2:]) and not rows[start - 1].cells[-2]
    return rows[start - 1 - bare] if start else None, rows[start:]


def _levels_end(rows: list[Row], top: int, start: int, hints: Hints) -> int:
    """Find where data starts below a header of several levels with numbers in it; else 0.

    The lines from ``top`` to ``start`` are of words, and as wide as the table.
    """
    filled = filled_width(rows[-1].cells)
    firsts = range(max(top, start - MOST_LEVELS), start + 1)
    for first, corner in product(firsts, [*range(1, MOST_LEVELS + 1), 0]):
        if not is_key(rows[first].cells[corner:filled]):
            continue
        lines = [row.cells[corner:filled] for row in rows[first : first + MOST_LEVELS + 2]]
        lines = [line for i, line in enumerate(lines) if any(line) or i == 0]
        end = first + (levels(lines) if lines and len(lines[0]) > 3 else 0)
        if end > start and end > first:
            end += end < len(rows) - 1 and not any(rows[end].cells[corner:])
            # With no number above the index, these lines cannot be data.
            clear = corner and not any(is_number(row.cells[0]) for row in rows[first:end])
            if not (clear or hints.header):
                lines_meant = f"lines {rows[first].line} to {rows[end - 1].line}"
                raise ask(hints, "header", f"{lines_meant} may be the levels of a header, or data")
            return end
    return 0


def _is_numeric_header(
    row: Row, body: list[Row], labelled: bool, has_header: bool, hints: Hints
) -> bool:
    """Tell whether a line with numbers in it names the columns, as pandas's do."""
    if not any(other.cells[0] for other in (row, *body)):  # an empty margin is no index
        row, *body = (other._replace(cells=other.cells[1:] or [""]) for other in (row, *body))
        return len(row.cells) > 1 and _is_numeric_header(row, body, labelled, has_header, hints)
    corner, names = row.cells[0], row.cells[1:]
    index = [other.cells[0] for other in body]
    columns = list(dropwhile(lambda name: not is_number(name), names))  # past the index's names
    follows_names = 2 < len(columns) < len(names) and not is_number(corner)
    if (corner.lower() in INDEX_NAMES and counts(names)) or (follows_names and counts(columns)):
        return True
    if any(cell.startswith("Unnamed: ") for cell in row.cells[:2]):
        return True
    if not corner and all(index):
        if not has_header and (labelled or counts(index)):
            return True
        doubt = f"line {row.line}, column 1: the cell is empty, so the line may be a header"
        raise ask(hints, "header", doubt)
    if has_header:
        return False
    if all(map(is_date, names)) and not any(map(is_date, body[0].cells[1:])):
        return True
    if corner == "0" and counts(row.cells):
        raise ask(hints, "header", f"line {row.line} may be column numbers or data")
    skip = int(not is_number(corner))
    has_axis = skip and not labelled and counts(index) and is_axis(numbers(names))
    if has_axis or _stands_apart(row, body, skip):
        raise ask(hints, "header", f"line {row.line} may name the columns, or be data")
    return False


def _stands_apart(row: Row, body: list[Row], skip: int) -> bool:
    """Tell whether a line runs one way, as wavelengths or years do, and unlike the lines below."""
    values = numbers(row.cells[skip:]) if is_axis(numbers(row.cells[skip:][:20])) else []
    if len(values) < 3 or not is_axis(values) or is_even(numbers(body[0].cells[skip:])):
        return False
    rest = numbers([cell for other in body[:100] for cell in other.cells[skip:]])
    outside = len(body) > 1 and len(rest) and (min(values) > max(rest) or max(values) < min(rest))
    return bool(outside) or (len(values) > 3 and is_even(values))


def without_summary(body: list[Row], notes: Notes) -> list[Row]:
    end = len(body)
    while end > 1 and any(map(is_number, (row := body[end - 1]).cells[1:])):
        if not SUMMARY.fullmatch(name := next(filter(None, row.cells))):
            break
        note = f"line {row.line}: the row {name!r} sums up the others, and is left out"
        notes.append((logging.WARNING, note))
        end -= 1
    return body[:end]
