"""A table of text, and its Markdown with every cell escaped."""

import re
from typing import NamedTuple

from tabulate import tabulate

from ompsr._pipeline.render.labels import DISTURBED


class Display(NamedTuple):
    """A table ready to show."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    left: int = 1  # leading columns that hold words
    notes: tuple[str, ...] = ()
    naming: int = 0  # leading columns that name a group of rows

    @property
    def grouped_rows(self) -> list[list[str]]:
        """Return the rows, with the naming cells blank where they repeat the row above."""
        rows, width = self.rows, self.naming
        return [
            [""] * width + row[width:] if i and row[:width] == rows[i - 1][:width] else row
            for i, row in enumerate(rows)
        ]

    @property
    def footnotes(self) -> list[str]:
        texts = [*self.notes, *(cell for row in self.rows for cell in row[self.left :])]
        return [*self.notes, *([DISTURBED] if any("†" in text for text in texts) else [])]


def markdown(display: Display) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text)

    rows = [[escape(cell) for cell in row] for row in display.grouped_rows]
    align = ["left"] * display.left + ["right"] * (len(display.header) - display.left)
    table = tabulate(
        rows,
        list(map(escape, display.header)),
        "pipe",
        disable_numparse=True,
        colalign=align if rows else None,
    )
    return "\n\n".join([escape(display.caption), table, *map(escape, display.footnotes)]) + "\n"
