"""Numbers as they are spelled in text files."""

import math
import re
from typing import Literal

Decimal = Literal["point", "comma"]

_SPACES = " '’\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_MARKS: dict[Decimal, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_PATTERNS = {
    name: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eEdD][+-]?\d+)?",
        re.ASCII,
    )
    for name, (mark, group) in _MARKS.items()
}
_PLAIN = {
    name: str.maketrans({mark: ".", "d": "e", "D": "e"} | dict.fromkeys(group + _SPACES))
    for name, (mark, group) in _MARKS.items()
}
_MISSING = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#.*[!?]|#n/a|[-?.]+", re.IGNORECASE)


def parse(cell: str, decimal: Decimal) -> float | None:
    """The cell's finite value, or None. Digits may be grouped, but only by threes."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    value = float(cell.translate(_PLAIN[decimal]))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return parse(cell, "point") is not None or parse(cell, "comma") is not None


def is_label(cell: str) -> bool:
    """Words, as opposed to a number, a mistyped number or a mark for a missing one."""
    if not cell or _MISSING.fullmatch(cell):
        return False
    return not re.match(r"\W*\d", cell) or bool(re.search(r"[^\W\d_]{3}", cell))
