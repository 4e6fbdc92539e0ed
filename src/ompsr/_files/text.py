"""Tables of numbers in text, as people and spreadsheets save them.

What the file settles is detected, what is skipped is noted, and what is ambiguous is an error.
"""

import csv
import logging
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from ompsr._errors import UserError
from ompsr._files.choice import Hints, Notes, Stored
from ompsr._files.encoding import read_decoded
from ompsr._files.layout import Row, data_columns, split_heading, without_summary
from ompsr._files.numbers import Decimal, is_label, is_number, parse, parse_complex

_BLANK = re.compile(r"[\s,;|]*|\"?sep=.\"?")
_COMMENT = re.compile(r"\s*+(%|#(?!N/A|\S*[!?]|[,;\t]))")
_NAMED = re.compile(r'\s*"[^"]*"[^"]+')


def read_text(path: Path, hints: Hints, notes: Notes) -> Stored:
    every = dict(enumerate(read_decoded(path).split("\n"), 1))
    comments = {n: line for n, line in every.items() if _COMMENT.match(line)}
    lines = {n: s for n, s in every.items() if n not in comments and not _BLANK.fullmatch(s)}
    if not lines:
        raise UserError("holds no numbers")
    delimiter = _delimiter(lines, hints)
    rows = [
        Row(n, _split(line, delimiter), bool(_NAMED.fullmatch(line))) for n, line in lines.items()
    ]
    header, body = split_heading(rows, hints, notes)
    if header is None and (above := comments.get(body[0].line - 1)):  # as numpy.savetxt puts it
        names = _split(above.lstrip("#% "), delimiter)
        if len(names) == len(body[0].cells) and all(map(is_label, names)):
            header = Row(body[0].line - 1, names)
    body = without_summary(body, notes)
    columns = data_columns(header, body, hints, notes)
    values = _values(body, columns.start, columns.stop, delimiter, hints)
    _note_gaps(header, body, comments, len(columns) == 1, notes)
    return values


def _note_gaps(
    header: Row | None, body: list[Row], comments: dict[int, str], single: bool, notes: Notes
) -> None:
    """A gap may be an empty cell, or part two tables; not if every line is followed by one."""
    numbers = [row.line for row in body]
    if single:
        numbers.insert(0, header.line if header else 0)
    spaced = len(body) > 2 and all(b.line - a.line == 2 for a, b in pairwise(body))
    gaps = [n for a, b in pairwise(numbers) for n in range(a + 1, b)]
    blanks = [n for n in gaps if n not in comments and not spaced]
    remark = "; an empty cell there would shift the values below" * single
    for lines, level, kind in (
        (blanks, logging.WARNING, "blank"),
        (
            [n for n in comments if body[0].line < n < body[-1].line],
            logging.WARNING,
            "a comment within the data",
        ),
        ([n for n in comments if not body[0].line < n < body[-1].line], logging.INFO, "a comment"),
    ):
        if lines:
            more = f", as are {len(lines) - 1} more" * (len(lines) > 1)
            notes.append(
                (
                    level,
                    f"line {lines[0]} is {kind} and is skipped{more}{remark * (kind == 'blank')}",
                )
            )


def _delimiter(lines: dict[int, str], hints: Hints) -> str | None:
    """Judged by the lines that start with no word, if there are any; None is white space."""
    data = {n: s.strip() for n, s in lines.items() if not re.match(r"\W*+[^\W\d]", s)}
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
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter or " ") if delimiter or cell] or [""]
    cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _values(body: list[Row], first: int, last: int, delimiter: str | None, hints: Hints) -> Stored:
    for row in body:
        filled = max(last, len(body[0].cells))
        if len(row.cells[:last]) != len(body[0].cells[:last]) or any(row.cells[filled:]):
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
        mixed = [
            parse_complex(cell) if value is None else value
            for cell, value in zip(cells, best, strict=True)
        ]
        if None not in mixed and not others:
            return np.array(mixed, dtype=complex).reshape(len(body), -1)
        i = (best if others else mixed).index(None)
        fault = f"{cells[i][:30]!r} is not a finite number" if cells[i] else "the cell is empty"
        if last - first > 1 and not any(map(is_number, cells[i % (last - first) :: last - first])):
            fault += f"; remove that column, or choose one with {hints.option('column')}"
        raise UserError(f"{locate(i)}: {fault}")
    if others and None not in others[0] and others[0] != best:
        i = next(i for i, value in enumerate(best) if value != others[0][i])
        raise UserError(
            f"{locate(i)}: {cells[i]!r} may have decimals or thousands; "
            f"set {hints.option('decimal')} to comma or point"
        )
    return np.array(best).reshape(len(body), -1)
