"""A table of text as Markdown or LaTeX, with every cell escaped."""

import re
from typing import NamedTuple

from tabulate import tabulate


class Display(NamedTuple):
    """A table ready to show. A row whose first cell is empty continues the group above."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    left: int = 1  # leading columns that hold words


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
}


def markdown(display: Display) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text)

    rows = [[escape(cell) for cell in row] for row in display.rows]
    align = ["left"] * display.left + ["right"] * (len(display.header) - display.left)
    table = tabulate(
        rows, display.header, "pipe", disable_numparse=True, colalign=align if rows else None
    )
    return f"{escape(display.caption)}\n\n{table}\n"


def latex(display: Display) -> str:
    """A whole document that plain pdflatex compiles; the longtable can be lifted out of it."""

    def line(cells: list[str]) -> str:
        return " & ".join(map(_escape_latex, cells)) + r" \\"

    columns = "l" * display.left + "r" * (len(display.header) - display.left)
    body = [
        (r"\midrule " if row[0] and i else "") + line(row) for i, row in enumerate(display.rows)
    ]
    return "\n".join(
        [
            r"\documentclass{article}",
            r"\usepackage[T1]{fontenc}",
            r"\usepackage[a4paper,landscape,margin=12mm]{geometry}",
            r"\usepackage{booktabs,longtable}",
            r"\pagestyle{empty}",
            r"\begin{document}\small",
            r"\noindent " + _escape_latex(display.caption),
            rf"\begin{{longtable}}{{{columns}}}",
            r"\toprule " + line(display.header) + r" \midrule \endhead",
            *body,
            r"\bottomrule",
            r"\end{longtable}",
            r"\end{document}",
            "",
        ]
    )


def _escape_latex(text: str) -> str:
    def printable(character: str) -> bool:
        """ASCII, and the Latin letters that T1 has."""
        latin = "À" <= character <= "ž" and character not in "ĦħĸĿŀŉŦŧ"
        return character.isascii() or latin

    return "".join(_LATEX.get(c) or (c if printable(c) else f"(U+{ord(c):04X})") for c in text)
