"""Tables of numbers in text, as people and spreadsheets save them.

What the file settles is detected, what is skipped is logged, and what is ambiguous is an error.
"""

import csv
import logging
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ompsr._errors import UserError
from ompsr._files.choice import MAX_TEXT_BYTES, Hints
from ompsr._files.encoding import decode
from ompsr._files.numbers import Decimal, is_label, is_number, parse

_log = logging.getLogger(__name__)
_INDEX_NAMES = {"", "#", "i", "id", "idx", "index", "n", "no", "no.", "nr", "row", "unnamed: 0"}
_BLANK_OR_COMMENT = re.compile(r"[\s,;|]*|\s*(%|#(?!N/A|\S*[!?]|[,;\t])).*|\"?sep=.\"?")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_text(path: Path, hints: Hints) -> NDArray[np.float64]:
    with path.open("rb") as file:
        data = b"" if path.stat().st_size > MAX_TEXT_BYTES else file.read(MAX_TEXT_BYTES + 1)
    if not 0 < len(data) <= MAX_TEXT_BYTES:
        raise UserError(f"is over the {MAX_TEXT_BYTES >> 20} MiB limit for text; save it as .npy")
    text = decode(data)
    if "\0" in text:
        raise UserError("is not text, nor .npy, .npz, .mat, PNG, JPEG or TIFF")
    lines = {n: s for n, s in enumerate(text.split("\n"), 1) if not _BLANK_OR_COMMENT.fullmatch(s)}
    if not lines:
        raise UserError("holds no numbers")
    delimiter = _delimiter(lines, hints)
    rows = [_Row(n, _split(line, delimiter)) for n, line in lines.items()]
    header, body = _heading(rows, hints)
    for row in rows[: len(rows) - len(body)]:
        _log.info("%s: line %d is read as a title or header", path, row.line)
    first, last = _filled_columns(header, body)
    if _has_index(header, body, first, last, hints):
        _log.info("%s: column %d is read as an index", path, first + 1)
        first += 1
    return _values(body, first, last, delimiter, hints)


def _delimiter(lines: dict[int, str], hints: Hints) -> str | None:
    """Judged by the lines that start with no word, if there are any; None is white space."""
    data = {n: s.strip() for n, s in lines.items() if not re.match(r"\W*[^\W\d]", s)}
    data = data or dict([max(lines.items())])
    bare = [re.sub(r'"[^"]*"', "0", line) for line in data.values()]
    for delimiter in ";\t|":
        if any(delimiter in line for line in bare):
            return delimiter
    if not any("," in line for line in bare):
        return "\t" if any("\t" in line for line in lines.values()) else None
    spaced = any(re.search(r"\d +[-+−]?\d", line) for line in bare)
    if hints.decimal == "comma" or (spaced and all(map(is_number, " ".join(bare).split()))):
        return None
    # "1,5" on every line is two columns of integers, or one column with a decimal comma.
    two_ways = all(parse(s, "comma") is not None and "." not in s for s in data.values())
    if two_ways and hints.decimal is None:
        above = [line for n, line in lines.items() if n < min(data)]
        if not any("," in line for line in data.values() if '"' not in line):
            return ","
        if any("," not in line for line in bare) or any(re.search(r",0\d", s) for s in bare):
            return None
        if above and len(_split(above[-1], ",")) == 2:
            return ","
        n = next(n for n, line in data.items() if "," in line)
        raise UserError(
            f"line {n}: {data[n]!r} may be one number or two; "
            f"set {hints.option('decimal')} to comma or point"
        )
    return ","


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        line = line.replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _heading(rows: list[_Row], hints: Hints) -> tuple[list[str], list[_Row]]:
    """Split off titles and the header; return the header's cells and the data."""
    width = len(rows[-1].cells)
    # Where rows carry labels, a label in front does not make a row a heading.
    labelled = width > 1 and all(is_label(row.cells[0]) for row in rows[-2:])

    def is_heading(row: _Row) -> bool:
        cells = [cell for cell in row.cells[labelled:] if cell]
        title = len(row.cells) != width and not labelled and is_label(row.cells[0])
        return title or all(map(is_label, cells))

    start = next((i for i, row in enumerate(rows) if not is_heading(row)), None)
    if start is None:
        raise UserError(f"holds no numbers; line {rows[0].line} starts {rows[0].cells[0][:30]!r}")
    cells = rows[start].cells
    if start == 0 and hints.header:
        start = 1
    elif hints.header is None and width > 1 and len(rows) > start + 1:
        if cells[0].lower() in _INDEX_NAMES and _counts(cells[1:]):
            start += 1  # as pandas writes a frame without names
        elif start == 0 and cells[0] == "0" and _counts(cells):
            raise UserError(
                f"line {rows[0].line} may be column numbers or data; "
                f"set {hints.option('header')} to yes or no"
            )
    if start == len(rows):
        raise UserError("holds no numbers below its header")
    header = rows[start - 1].cells if start else []
    return header if len(header) == len(rows[start].cells) else [], rows[start:]


def _counts(cells: list[str]) -> bool:
    """Whether the cells read 0, 1, 2, … or 1, 2, 3, …"""
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def _filled_columns(header: list[str], body: list[_Row]) -> tuple[int, int]:
    """The range of columns between empty margins, such as a delimiter that ends each line."""
    filled = {i for cells in (header, *(r.cells for r in body)) for i, c in enumerate(cells) if c}
    return min(filled), max(filled) + 1


def _has_index(header: list[str], body: list[_Row], first: int, last: int, hints: Hints) -> bool:
    if last - first < 2:
        return False
    if hints.index is not None:
        return hints.index
    column = [row.cells[first] if first < len(row.cells) else "" for row in body]
    if all(map(is_label, column)) or (header and not header[first]):
        return True
    if not _counts(column) or len(body) < 2:
        return False
    if header and header[first].lower() in _INDEX_NAMES:
        return True
    if len(body) > 2:
        raise UserError(
            f"line {body[0].line} onwards: column {first + 1} may be row numbers or data; "
            f"set {hints.option('index')} to yes or no"
        )
    return False


def _values(
    body: list[_Row], first: int, last: int, delimiter: str | None, hints: Hints
) -> NDArray[np.float64]:
    for row in body:
        if len(row.cells[:last]) != len(body[0].cells[:last]):
            raise UserError(
                f"line {row.line} has {len(row.cells)} cells, "
                f"but line {body[0].line} has {len(body[0].cells)}"
            )
    cells = [cell for row in body for cell in row.cells[first:last]]

    def locate(i: int) -> str:
        row, column = divmod(i, last - first)
        return f"line {body[row].line}, column {first + column + 1}"

    marks: list[Decimal] = ["point"]
    if hints.decimal is not None:
        marks = [hints.decimal]
    elif delimiter == ";" or any("," in cell for cell in cells):
        marks.append("comma")
    readings = [[parse(cell, mark) for cell in cells] for mark in marks]
    best, *others = sorted(readings, key=lambda values: values.count(None))
    if None in best:
        i = best.index(None)
        fault = f"{cells[i][:30]!r} is not a finite number" if cells[i] else "the cell is empty"
        raise UserError(f"{locate(i)}: {fault}")
    if others and None not in others[0] and others[0] != best:
        i = next(i for i, value in enumerate(best) if value != others[0][i])
        raise UserError(
            f"{locate(i)}: {cells[i]!r} may have decimals or thousands; "
            f"set {hints.option('decimal')} to comma or point"
        )
    return np.array(best).reshape(len(body), -1)
