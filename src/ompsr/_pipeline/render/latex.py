"""A table of text in LaTeX, with every cell escaped: as a whole document, or to be input."""

import textwrap
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from ompsr._pipeline.render.typeset import Display

# Rows that fit a landscape page under the caption, even with a rule between each two.
_PAGE = 27
# Lines that fit a portrait page, in small print under a long caption.
_PORTRAIT_PAGE = 36
# LaTeX can hold back only so many floats.
_MOST_FLOATS = 10
# Letters in a line of a heading.
_HEADING = 11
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
    "Ψ": r"$\Psi$",
    "“": "``",
    "”": "''",
    "†": r"$\dagger$",
}


def document(*displays: Display) -> str:
    """It is right after one pass of pdflatex; a longtable would need two."""
    return "\n".join(
        [
            r"\documentclass{article}",
            r"\usepackage[T1]{fontenc}",
            r"\usepackage[a4paper,landscape,margin=12mm]{geometry}",
            r"\usepackage{booktabs}",
            r"\pagestyle{empty}",
            r"\begin{document}\small",
            "\n\\clearpage\n".join(map(_landscape_pages, displays)),
            r"\end{document}",
            "",
        ]
    )


def _landscape_pages(display: Display) -> str:
    lines = [
        (r"\midrule " if row[0] and i % _PAGE else "") + _line(row)
        for i, row in enumerate(display.grouped_rows)
    ]
    tables = (_tabular(display.header, display.left, page) for page in _pages(lines, _PAGE))
    return "\n".join(
        [
            r"\noindent " + _escape_latex(display.caption),
            *(rf"\begin{{center}}{table}\end{{center}}" for table in tables),
            *(r"\par\noindent " + _escape_latex(note) for note in display.footnotes),
        ]
    )


def write_fragments(displays: list[Display], heading: str, path: Path) -> None:
    """The first label is ``tab:`` and the file's stem. Later ones end in -2, -3 and so on."""
    parts = [r"% Needs \usepackage[T1]{fontenc} and \usepackage{booktabs,graphicx}."]
    for number, display in enumerate(displays, 1):
        label = path.stem if number == 1 else f"{path.stem}-{number}"
        parts += _floats(display, heading, label)
        if number % _MOST_FLOATS == 0:
            parts.append(r"\clearpage")
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(parts) + "\n", "utf-8")


def _floats(display: Display, heading: str, label: str) -> list[str]:
    """Make a float for each page, no wider than the text."""
    header = display.header[display.naming : -1 if display.header[-1] == "Note" else None]
    pages = _pages(list(_narrow_lines(display, len(header))), _PORTRAIT_PAGE)
    # The paper's tables name themselves, and their numbers would clash with the document's.
    text = display.caption if "Table" in heading else f"{heading}. {display.caption}"
    caption = rf"\caption[{{{_escape_latex(heading)}}}]{{{_escape_latex(text)}}}"
    parts = []
    for number, lines in enumerate(pages, 1):
        notes = display.footnotes if number == len(pages) else []
        parts += [
            r"\begin{table}[tbp]",
            rf"{caption}\label{{tab:{label}}}" if number == 1 else r"Table~\thetable, continued.",
            r"\par\smallskip\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            _tabular(header, max(display.left - display.naming, 0), lines) + "}",
            *(r"\par\smallskip\raggedright " + _escape_latex(note) for note in notes),
            r"\end{table}",
        ]
        if number % _MOST_FLOATS == 0:
            parts.append(r"\clearpage")
    return parts


def _narrow_lines(display: Display, width: int) -> Iterator[str]:
    """A group's name and a row's note each get a line, so that they take no column."""

    def spanning(text: str, side: str) -> str:
        return rf"\multicolumn{{{width}}}{{{side}}}{{\itshape {_escape_latex(text)}}} \\"

    naming = display.naming
    for names, rows in groupby(display.rows, lambda row: row[:naming]):
        if names:
            details = map(": ".join, zip(display.header[1:naming], names[1:], strict=True))
            yield r"\addlinespace " + spanning("; ".join([names[0], *details]), "l")
        for row in rows:
            yield _line(row[naming : naming + width])
            yield from (spanning(note, "r") for note in row[naming + width :] if note)


def _pages(lines: list[str], length: int) -> list[list[str]]:
    pages: list[list[str]] = [[]]
    for line in lines:
        starts_group = line.startswith(r"\addlinespace")
        if len(pages[-1]) >= length - 5 * starts_group:
            pages.append([])
        pages[-1].append(line)
    return pages


def _line(cells: list[str]) -> str:
    return " & ".join(map(_escape_latex, cells)) + r" \\"


def _tabular(header: list[str], left: int, lines: list[str]) -> str:
    columns = "l" * left + "r" * (len(header) - left)
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule " + " & ".join(map(_heading, header, columns)) + r" \\ \midrule",
            *lines,
            r"\bottomrule",
            r"\end{tabular}",
        ]
    )


def _heading(text: str, side: str) -> str:
    """Set a heading on several lines, so that it does not widen a column of numbers."""
    lines = textwrap.wrap(text, _HEADING, break_long_words=False, break_on_hyphens=False)
    return rf"\shortstack[{side}]{{" + r"\\".join(map(_escape_latex, lines)) + "}"


def _escape_latex(text: str) -> str:
    def printable(character: str) -> bool:
        """ASCII, and the Latin letters that T1 has."""
        latin = "À" <= character <= "ž" and character not in "ĦħĸĿŀŉŦŧ"
        return character.isascii() or latin

    return "".join(_LATEX.get(c) or (c if printable(c) else f"(U+{ord(c):04X})") for c in text)
