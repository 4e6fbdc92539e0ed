"""Numbers as they are spelled in text files."""

import cmath
import math
import re
from contextlib import suppress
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
_DAY = r"\d{4}-\d\d(-\d\d)?|\d{4}Q[1-4]|\d{1,4}/\d\d?/\d{1,4}|\d\d?[.-]\d\d?[.-](\d\d){1,2}"
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M|Z|[+-]\d\d:?\d\d)?"
_DATE = re.compile(rf"({_DAY})([ T]{_CLOCK})?|{_CLOCK}")
_LOOK_ALIKES = str.maketrans("OolI", "0011")
_MISSING = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#.*[!?]|#n/a|[-?.]+", re.IGNORECASE)


def parse(cell: str, decimal: Decimal) -> float | None:
    """The cell's finite value, or None. Digits may be grouped, but only by threes."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    value = float(cell.translate(_PLAIN[decimal]))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return value_of(cell) is not None


def is_label(cell: str) -> bool:
    """Words, as opposed to a number, a mistyped number or a mark for a missing one."""
    if not cell or _MISSING.fullmatch(cell):
        return False
    return not re.match(r"\W*\d", cell) or bool(re.search(r"[^\W\d_]{3}", cell))


def value_of(cell: str) -> float | None:
    """By whichever decimal mark reads it."""
    value = parse(cell, "point")
    return parse(cell, "comma") if value is None else value


def parse_complex(cell: str) -> complex | None:
    """As NumPy and pandas write "(1+2j)", or MATLAB and R "1+2i"."""
    with suppress(ValueError):
        if re.fullmatch(r"\(?[-+.\deE]*[\d.][ij]\)?", cell) and cmath.isfinite(
            value := complex(cell.replace("i", "j").replace("+-", "-"))
        ):
            return value
    return None


def is_date(cell: str) -> bool:
    """A date, a time of day, or both."""
    return bool(_DATE.fullmatch(cell))


def looks_mistyped(cell: str, first: bool) -> bool:
    """Whether a line above a single column may be its first value, as "about 1.5" or "l.5" may.

    A file's ``first`` line is mostly a header, so there it takes more than a digit.
    """
    if (
        is_number(cell.translate(_LOOK_ALIKES))
        and re.search(r"\d", cell)
        and not re.fullmatch(r"[^\W\d]\d", cell)
    ):
        return True
    short = len(cell.split()) <= 3  # a longer line is a title
    return short and bool(re.search(r"[.,]\d" if first else r"[.,]\d|(?<!\w)\d|\?", cell))
