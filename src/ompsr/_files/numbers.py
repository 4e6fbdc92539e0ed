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
_DIGITS = r"[\d.,]++(?:[eE][+-]?\d++)?+"
_COMPLEX = re.compile(rf"\(?([+-]?{_DIGITS}(?=[+-]))?([+-]?{_DIGITS})(?:im|[ij])\)?")
_IMAGINARY = re.compile(r"[\d.](?:im|[ij])\b")
_PADDING = re.compile(
    r"\( ++| (?<=[ij] ) *+\)|"
    r"(?<=[\d.]) *+[+-] *+-?\d*+(?:[.,]\d*+)?+(?:[eE][+-]?\d++)?+(?:im|[ij])\b"
)
TRUTHS = {
    word: float(word[0] in "Tt") for w in ("True", "False") for word in (w, w.upper(), w.lower())
}
_DAY = r"\d{4}-\d\d(-\d\d)?|\d{4}Q[1-4]|\d{1,4}/\d\d?/\d{1,4}|\d\d?[.-]\d\d?[.-](\d\d){1,2}"
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M|Z|[+-]\d\d:?\d\d)?"
_DATE = re.compile(rf"({_DAY})([ T]{_CLOCK})?|{_CLOCK}")
_LOOK_ALIKES = str.maketrans("OolI", "0011")
_MISSING = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#.*[!?]|#n/a|[-?.]+", re.IGNORECASE)


def parse(cell: str, decimal: Decimal) -> complex | None:
    """The cell's finite value, or None. Digits may be grouped, but only by threes."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if (value := _real(cell, decimal)) is not None:
        return value
    # As NumPy and pandas write "(1+2j)", MATLAB, Octave and R "1+2i", or Julia "1+2im".
    if parts := _COMPLEX.fullmatch(cell.replace("+-", "-")):
        real, imaginary = (_real(part or "0", decimal) for part in parts.groups())
        return None if real is None or imaginary is None else complex(real, imaginary)
    return TRUTHS.get(cell)


def _real(cell: str, decimal: Decimal) -> float | None:
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    value = float(cell.translate(_PLAIN[decimal]))
    return value if math.isfinite(value) else None


def tightened(line: str) -> str:
    """Drop the spaces that pad the parts of complex numbers, as in "( 1.5 +  2.0i)"."""
    if " " not in line or not (("i" in line or "j" in line) and _IMAGINARY.search(line)):
        return line
    return _PADDING.sub(lambda padded: padded[0].replace(" ", ""), line)


def is_number(cell: str) -> bool:
    return parse(cell, "point") is not None or parse(cell, "comma") is not None


def is_label(cell: str) -> bool:
    """Words, as opposed to a number, a mistyped number or a mark for a missing one."""
    if not cell or cell in TRUTHS or _MISSING.fullmatch(cell):
        return False
    return not re.match(r"\W*\d", cell) or bool(re.search(r"[^\W\d_]{3}", cell))


def value_of(cell: str) -> float | None:
    """A real number, by whichever decimal mark reads it."""
    value = _real(cell := cell.replace("\N{MINUS SIGN}", "-"), "point")
    return _real(cell, "comma") if value is None else value


def is_date(cell: str) -> bool:
    """A date, a time of day, or both."""
    return bool(_DATE.fullmatch(cell))


def looks_mistyped(cell: str, first: bool) -> bool:
    """Tell whether a line above a single column may be its first value, as "l.5" may.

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
