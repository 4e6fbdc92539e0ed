"""A table of text as Markdown or LaTeX, with every cell escaped."""

import re
import textwrap
from typing import NamedTuple

from tabulate import tabulate

from ompsr._pipeline.render.labels import DISTURBED


class Display(NamedTuple):
    """A table ready to show. A row whose first cell is empty continues the group above."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    left: int = 1  # leading columns that hold words
    notes: tuple[str, ...] = ()

    @property
    def footnotes(self) -> list[str]:
        texts = [*self.notes, *(cell for row in self.rows for cell in row[self.left :])]
        return [*self.notes, *[DISTURBED] * any("†" in text for text in texts)]


# Rows that fit a page under the caption, even with a rule between each two.
_PAGE = 27
# Letters in a line of a heading.
_HEADING = 10
_LATEX = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",  # or it would be read as an argument of the line break before it
    "*": "{*}",
    "‖": r"$\|$",
    "ε": r"$\varepsilon$",
    "≤": r"$\le$",
    "×": r"$\times$",
    "Φ": r"$\Phi$",
    "–": "--",
    "†": r"$\dagger$",
}


def markdown(display: Display) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text)

    rows = [[escape(cell) for cell in row] for row in display.rows]
    align = ["left"] * display.left + ["right"] * (len(display.header) - display.left)
    table = tabulate(
        rows,
        list(map(escape, display.header)),
        "pipe",
        disable_numparse=True,
        colalign=align if rows else None,
    )
    return "\n\n".join([escape(display.caption), table, *map(escape, display.footnotes)]) + "\n"


def latex(display: Display) -> str:
    """A whole document, right after one pass of pdflatex; a longtable would need two."""
    starts = range(0, len(display.rows) or 1, _PAGE)
    return "\n".join(
        [
            r"\documentclass{article}",
            r"\usepackage[T1]{fontenc}",
            r"\usepackage[a4paper,landscape,margin=12mm]{geometry}",
            r"\usepackage{booktabs}",
            r"\pagestyle{empty}",
            r"\begin{document}\small",
            r"\noindent " + _escape_latex(display.caption),
            *(_tabular(display, display.rows[start : start + _PAGE]) for start in starts),
            *(r"\par\noindent " + _escape_latex(note) for note in display.footnotes),
            r"\end{document}",
            "",
        ]
    )


def _tabular(display: Display, rows: list[list[str]]) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(map(_escape_latex, cells)) + r" \\"

    columns = "l" * display.left + "r" * (len(display.header) - display.left)
    return "\n".join(
        [
            rf"\begin{{center}}\begin{{tabular}}{{{columns}}}",
            r"\toprule " + " & ".join(map(_heading, display.header, columns)) + r" \\",
            *((r"\midrule " if row[0] or not i else "") + line(row) for i, row in enumerate(rows)),
            r"\bottomrule",
            r"\end{tabular}\end{center}",
        ]
    )


def _heading(text: str, side: str) -> str:
    """On several lines, so that its words do not widen a column of numbers."""
    lines = textwrap.wrap(text, _HEADING, break_long_words=False, break_on_hyphens=False)
    return rf"\shortstack[{side}]{{" + r"\\".join(map(_escape_latex, lines)) + "}"


def _escape_latex(text: str) -> str:
    def printable(character: str) -> bool:
        """ASCII, and the Latin letters that T1 has."""
        latin = "À" <= character <= "ž" and character not in "ĦħĸĿŀŉŦŧ"
        return character.isascii() or latin

    return "".join(_LATEX.get(c) or (c if printable(c) else f"(U+{ord(c):04X})") for c in text)
