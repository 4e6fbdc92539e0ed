"""A result in a few lines, as text and as HTML."""

import html
from collections.abc import Mapping
from typing import Any, NamedTuple

SHOWN = 8


class Summary(NamedTuple):
    title: str
    columns: Mapping[str, Any]  # of which only the first rows are shown

    def text(self) -> str:
        rows, more = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  " + "  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join(
            [self.title, *(lines if rows[1:] else []), *(f"  {each}" for each in more)]
        )

    def html(self) -> str:
        def cells(tag: str, row: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in row) + "</tr>"

        (header, *body), more = self._rows()
        table = cells("th", header) + "".join(cells("td", row) for row in body)
        # The classes keep MathJax from a name with dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(self.title)}</p>'
            f"<table>{table}</table>{''.join(f'<p>{each}</p>' for each in more)}</div>"
        )

    def _rows(self) -> tuple[list[list[str]], list[str]]:
        """The header and the first rows, and a line on the rest if there are more."""
        first = zip(*(column[:SHOWN] for column in self.columns.values()), strict=True)
        hidden = len(next(iter(self.columns.values()))) - SHOWN
        rows = [list(self.columns), *(list(map(_cell, row)) for row in first)]
        return rows, [f"and {hidden} more"] if hidden > 0 else []


def _cell(value: Any) -> str:
    text = f"{value:.6g}" if isinstance(value, float | complex) else str(value)
    text = text if text.isprintable() else ascii(text)
    return text if len(text) <= 40 else text[:39] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
