"""What all formats share: the user's hints, notes, and the choice among several arrays."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from ompsr._errors import UserError
from ompsr._files.limits import spelled

MORE_FOLLOWS = logging.WARNING, "has more after its first array, and only that is read"
TRANSPARENT = logging.WARNING, "has transparent pixels, which are read as black"
IN_COLOUR = logging.INFO, "is in colour, and was turned to grey"
# What a format's reader returns: a NumPy array, or a SciPy sparse one.
Stored = Any
# What it has to say of how it read the file, as logging levels and sentences.
Notes = list[tuple[int, str]]
# In place of a level, for a phrase that says where in the file the values were.
PLACE = logging.NOTSET


@dataclass(frozen=True)
class Hints:
    """Answers to what a file may leave open; None leaves it to the file.

    ``spelling`` is how the user gives one, such as "--{}", for use in messages.
    """

    variable: str | None = None
    decimal: Literal["point", "comma"] | None = None
    header: bool | None = None
    index: bool | int | None = None  # or how many columns it has
    spelling: str = "{}"
    column: str | None = None
    gaps: bool = False  # whether NaN may stand for a missing value

    def option(self, name: str) -> str:
        return self.spelling.format(name)


class Named(NamedTuple):
    """What a table's reader returns: the values, and their columns' names if it has any."""

    values: Stored
    names: list[str]


class Damaged(UserError):
    """The file breaks its own format."""

    def __init__(self, detail: object) -> None:
        super().__init__(f"is damaged or cut short ({detail})")


def choose(
    shapes: Mapping[str, tuple[int, ...]],
    hints: Hints,
    notes: Notes,
    unread: Mapping[str, str] | None = None,
) -> str:
    """The name of the array to read.

    ``unread`` says what is wrong with each other entry that could be the data.
    """
    labels = {name: name if name.isprintable() else ascii(name) for name in list(shapes)[:40]}
    listing = ", ".join(f"{label} ({spelled(shapes[name])})" for name, label in labels.items())
    if len(shapes) > len(labels):
        listing += f" and {len(shapes) - len(labels)} more"
    for name, fault in (unread or {}).items():
        if hints.variable in (None, name):
            others = f". It also holds {listing}, which {hints.option('variable')} can choose"
            raise UserError(f"its entry {name[:80]!r} {fault}" + (others if shapes else ""))
    if not shapes:
        raise UserError("holds no numeric array")
    # An array within a cell is read unasked only if there is no other, or a struct has that cell.
    foremost = [name for name in shapes if "{" not in name.partition(".")[0]] or list(shapes)
    if hints.variable is None and len(foremost) > 1:
        raise UserError(f"holds {listing}; choose one with {hints.option('variable')}")
    name = foremost[0] if hints.variable is None else hints.variable
    if name not in shapes:
        raise UserError(f"has no array {name!r}; it holds {listing}")
    notes.append((PLACE, f"the entry {name[:80]!r}"))
    return name


def last_place(name: str, names: list[str]) -> int:
    """What was appended under an earlier name replaces it, as in MATLAB and Octave."""
    return len(names) - 1 - names[::-1].index(name)
