"""Tables of numbers in text, as people and spreadsheets save them.

What the file settles is detected, what is skipped is noted, and what is ambiguous is an error.
The layout is told from the first lines. The rest is read a block at a time, into one array.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from ompsr._errors import UserError
from ompsr._files.cells import ATOM, Row
from ompsr._files.choice import PLACE, Hints, Named, Notes, Stored
from ompsr._files.columns import data_columns, paired, spell_columns
from ompsr._files.delimiters import delimiter_of, split
from ompsr._files.encoding import Block, blocks
from ompsr._files.heading import split_heading, without_summary
from ompsr._files.limits import require_room
from ompsr._files.numbers import is_label
from ompsr._files.values import Parser

_BLANK = re.compile(r"[\s,;|]*|\"?sep=.\"?")
_COMMENT = re.compile(r"\s*+(%|#(?!N/A|\S*[!?]|[,;\t]))")
_NAMED = re.compile(r'\s*"[^"]*"[^"]+')
_WORDS = re.compile(r"\W*+[^\W\d]|\s*+$")
_PAIR = re.compile(r"\(([-\d][-+.\deE]*+), ?([-\d][-+.\deE]*+)\)")
_PAIRS = re.compile(rf"(?:[\s,;\"]*+{_PAIR.pattern})++[\s,;\"]*+")
# The layout is told from this many characters, and at least this many lines.
_SAMPLE, _SAMPLE_LINES = 2**16, 12
# Last lines among which a row of totals is looked for.
_FOOT = 8


class _Skipped:
    """The lines that hold no cells."""

    def __init__(self) -> None:
        self.comments: dict[int, str] = {}
        self.blanks: list[int] = []

    def sort_out(self, block: Block) -> dict[int, str]:
        """Keep count of those, and return the others by their numbers."""
        kept = {}
        for number, line in enumerate(block.lines, block.start):
            if _COMMENT.match(line):
                self.comments[number] = line
            elif _BLANK.fullmatch(line):
                self.blanks.append(number)
            else:
                kept[number] = line
        return kept

    def note(self, data: range, count: int, single_from: int | None, notes: Notes) -> None:
        """A gap may be an empty cell, or part two tables; not if every line is followed by one.

        ``data`` spans the lines of the ``count`` rows. In a single column, a gap counts from the
        line ``single_from`` on.
        """
        start = data.start if single_from is None else single_from
        blanks = [n for n in self.blanks if start < n < data.stop]
        if count > 2 and len(data) == 2 * count - 1 and all((n - data.start) % 2 for n in blanks):
            blanks = []
        remark = (
            "; an empty cell there would shift the values below" if single_from is not None else ""
        )
        within = [n for n in self.comments if n in data]
        for lines, level, kind, ending in (
            (blanks, logging.WARNING, "blank", remark),
            (within, logging.WARNING, "a comment within the data", ""),
            ([n for n in self.comments if n not in data], logging.INFO, "a comment", ""),
        ):
            if lines:
                more = f", as are {len(lines) - 1} more" if len(lines) > 1 else ""
                notes.append((level, f"line {lines[0]} is {kind} and is skipped{more}{ending}"))


def read_text(path: Path, hints: Hints, notes: Notes, delimiter: str | None = None) -> Named:
    skipped = _Skipped()
    with closing(blocks(path, _SAMPLE)) as source:
        rest = _with_foot(source if hints.decimal == "comma" else map(_with_plain_pairs, source))
        sample, share = _sample(rest, skipped)
        delimiter = delimiter or delimiter_of(sample, hints)
        header, body = split_heading(_rows(sample, delimiter), hints, notes)
        header = header or _commented_header(body[0], skipped.comments, delimiter)
        # What we write has names such as "mean" for its rows, and no totals.
        summed = header is None or header.cells[0] != ATOM
        body = without_summary(body, notes) if summed and share > 1 else body
        columns, names = data_columns(header, body, hints, notes)
        require_room((int(len(body) / min(share, 1)), len(columns)))
        parser = Parser(body, columns, delimiter, hints)
        values = _parsed({row.line: sample[row.line] for row in body}, parser, delimiter)
        last = body[-1].line
        for block in rest:
            if block.share <= 1 and (more := parser.clean(block.lines)) is not None:
                values = _extended(values, more)
                last = block.start + len(more) - 1
                continue
            lines = skipped.sort_out(block)
            if summed and block.share > 1:
                foot = _rows(dict(list(lines.items())[-_FOOT:]), delimiter)
                for row in foot[len(without_summary([body[0], *foot], notes)) - 1 :]:
                    del lines[row.line]
            if lines:
                values = _extended(values, _parsed(lines, parser, delimiter))
                last = max(lines)
    single_from = (header.line if header else 0) if len(columns) == 1 else None
    skipped.note(range(body[0].line, last + 1), len(values), single_from, notes)
    notes.append((PLACE, f"lines {body[0].line} to {last}, {spell_columns(columns)}"))
    return Named(*paired(values, names, notes))


def _with_plain_pairs(block: Block) -> Block:
    """C++ writes a complex number as "(1,2)". Beside other numbers, that may be a ledger's -1.2."""
    data = (line for line in block.lines if not _WORDS.match(line))
    if not all(map(_PAIRS.fullmatch, data)):
        return block
    return block._replace(lines=[_PAIR.sub(r"\1+\2j", line) for line in block.lines])


def _with_foot(source: Iterator[Block]) -> Iterator[Block]:
    """The last block gets an infinite share, and is joined to the one before if it is short."""
    held = next(source, Block(1, [], 1.0))
    for block in source:
        if block.share == 1 and len(block.lines) < _FOOT:
            held = block._replace(start=held.start, lines=held.lines + block.lines)
        else:
            yield held
            held = block
    yield held._replace(share=np.inf)


def _sample(source: Iterator[Block], skipped: _Skipped) -> tuple[dict[int, str], float]:
    """The first lines that have cells, and the share of the file that they are."""
    lines: dict[int, str] = {}
    for block in source:
        lines |= skipped.sort_out(block)
        if len(lines) >= _SAMPLE_LINES:
            break
    if not lines:
        raise UserError("holds no numbers")
    return lines, block.share


def _rows(lines: dict[int, str], delimiter: str | None) -> list[Row]:
    return [
        Row(n, split(line, delimiter), bool(_NAMED.fullmatch(line))) for n, line in lines.items()
    ]


def _commented_header(first: Row, comments: dict[int, str], delimiter: str | None) -> Row | None:
    """Find a header in the comments, where numpy.savetxt puts it."""
    names = split(comments.get(first.line - 1, "").lstrip("#% "), delimiter)
    fits = len(names) == len(first.cells) and all(map(is_label, names))
    return Row(first.line - 1, names) if fits else None


def _parsed(lines: dict[int, str], parser: Parser, delimiter: str | None) -> Stored:
    values = parser.clean(list(lines.values()))
    return parser.careful(_rows(lines, delimiter)) if values is None else values


def _extended(values: Stored, more: Stored) -> Stored:
    """Append in place, which the allocator can do without a copy."""
    values = np.require(values, np.result_type(values, more), ["C", "O"])
    require_room((len(values) + len(more), values.shape[1]), held=values.size)
    values.resize((len(values) + len(more), values.shape[1]), refcheck=False)
    values[-len(more) :] = more
    return values
