"""From a table's lines to its numbers: by NumPy where they are clean, and else cell by cell."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from ompsr._errors import UserError
from ompsr._files.cells import Row
from ompsr._files.choice import Hints, Stored
from ompsr._files.numbers import TRUTHS, Decimal, is_number, parse

# A missing value, as NumPy, MATLAB and R write it.
_GAPS = {"nan", "NaN", "NA"}


class Parser:
    """Reads further lines as it has read ``sample``, the table's first rows."""

    def __init__(
        self, sample: list[Row], columns: range, delimiter: str | None, hints: Hints
    ) -> None:
        self._first = sample[0]
        self._columns = columns
        self._delimiter, self._hints = delimiter, hints
        self._data = slice(columns.start, columns.stop)
        cells = sample[0].cells
        # Columns that are not read. Those that are empty throughout must stay so.
        self._unread = [i for i in range(len(cells)) if i not in columns]
        self._margins = [
            i for i in self._unread if not any(any(r.cells[i : i + 1]) for r in sample)
        ]
        commas = delimiter == ";" or any("," in "".join(row.cells[self._data]) for row in sample)
        possible: list[Decimal] = ["point", "comma"] if commas else ["point"]
        # The decimal marks that read all lines so far.
        self._marks = [hints.decimal] if hints.decimal else possible
        self._truths = any(cell in TRUTHS for cell in cells[self._data])
        self._complex = any(cell.endswith(("i", "j", "j)")) for cell in cells[self._data])

    def clean(self, lines: list[str]) -> Stored | None:
        """Parse the lines at once. None means that one is not plainly a row of finite numbers."""
        if (plain := self._respelled(lines)) is None:
            return None
        # For an empty cell these give 0, and for any other in a margin NaN.
        others: Any = dict.fromkeys(self._unread, lambda _: 0.0)
        others |= dict.fromkeys(self._margins, lambda cell: np.nan if cell.strip() else 0.0)
        dtype = complex if self._complex else float
        with suppress(ValueError):
            values = np.loadtxt(
                plain, dtype, None, self._delimiter, others or None, ndmin=2, quotechar='"'
            )
            if values.shape == (len(lines), len(self._first.cells)) and np.isfinite(values).all():
                return values[:, self._data]
        return None

    def _respelled(self, lines: list[str]) -> list[str] | None:
        """Spell numbers as NumPy wants them, or return None if the text alone cannot tell."""
        if self._marks == ["point"] and not (self._truths or self._complex or self._unread):
            return lines
        text = "\n".join(lines)
        if self._unread and re.search(r"\n\s*[#%]", "\n" + text):  # may be a comment
            return None
        if len(self._marks) > 1 and ("." in text or "," in text):
            return None
        if self._marks == ["comma"]:
            if self._delimiter == "," or re.search(r"\.\d{3}", text):
                return None
            text = text.replace(".", "?").replace(",", ".")
        for word, value in TRUTHS.items() if self._truths else ():
            text = text.replace(word, f" {value:.0f} ")
        return (text.replace("i", "j") if self._complex else text).split("\n")

    def careful(self, rows: list[Row]) -> Stored:
        """Takes every spelling of a number, and names the first cell that is none."""
        width = len(self._columns)
        hints = self._hints
        for row in rows:
            self._require_width(row)
        cells = [cell for row in rows for cell in row.cells[self._data]]

        def locate(i: int) -> str:
            row, column = divmod(i, width)
            return f"line {rows[row].line}, column {self._columns[column] + 1}"

        gaps = _GAPS if hints.gaps else ()
        readings = {
            mark: [np.nan if cell in gaps else parse(cell, mark) for cell in cells]
            for mark in self._marks
        }
        best, *others = sorted(readings.values(), key=lambda values: values.count(None))
        if None in best:
            i = best.index(None)
            fault = f"{cells[i][:30]!r} is not a finite number" if cells[i] else "the cell is empty"
            if width > 1 and not any(map(is_number, cells[i % width :: width])):
                fault += f"; remove that column, or choose one with {hints.option('column')}"
            raise UserError(f"{locate(i)}: {fault}")
        if others and None not in others[0] and others[0] != best:
            i = next(i for i, value in enumerate(best) if value not in (np.nan, others[0][i]))
            raise UserError(
                f"{locate(i)}: {cells[i]!r} may have decimals or thousands; "
                f"set {hints.option('decimal')} to comma or point"
            )
        self._marks = [mark for mark, values in readings.items() if None not in values]
        values = np.array(best).reshape(len(rows), -1)
        self._complex |= values.dtype.kind == "c"
        return values

    def _require_width(self, row: Row) -> None:
        model, last = self._first.cells, self._columns.stop
        margins = [cell for i in self._margins for cell in row.cells[i : i + 1]]
        beyond = row.cells[max(last, len(model)) :]
        if len(row.cells[:last]) != len(model[:last]) or any(margins + beyond):
            raise UserError(
                f"line {row.line} has {sum(map(bool, row.cells))} cells, "
                f"but line {self._first.line} has {sum(map(bool, model))}"
            )
