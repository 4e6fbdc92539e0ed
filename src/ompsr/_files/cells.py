"""A table's rows, and the patterns by which a line or a column shows that it is no data."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ompsr._errors import UserError
from ompsr._files.choice import Hints
from ompsr._files.numbers import is_date, is_label, value_of

INDEX_NAMES = {"", "#", "i", "id", "idx", "index", "n", "no", "no.", "nr", "row", "unnamed: 0"}
SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|avg)\W*", re.I)
# The heading of the names beside coefficients that we write.
ATOM = "atom"
# The most levels of a header or an index that are looked for.
MOST_LEVELS = 4


class Row(NamedTuple):
    line: int
    cells: list[str]
    named: bool = False  # only its first cell is in quotes, as R writes a row's name


def filled_width(cells: list[str]) -> int:
    """Count the cells, without the empty ones at the end."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)


def is_name(cell: str) -> bool:
    return is_label(cell) or is_date(cell)


def ask(hints: Hints, option: str, doubt: str) -> UserError:
    return UserError(f"{doubt}; set {hints.option(option)} to yes or no")


def numbers(cells: list[str]) -> list[float]:
    """Empty unless all are numbers."""
    values = [value for cell in cells if (value := value_of(cell)) is not None]
    return values if len(values) == len(cells) else []


def is_axis(values: list[float]) -> bool:
    steps = np.diff(values)
    return len(values) > 1 and bool((steps > 0).all() or (steps < 0).all())


def is_even(values: list[float]) -> bool:
    steps = np.diff(values)
    return is_axis(values) and np.allclose(steps, steps[0], rtol=0.02, atol=0)


def counts(cells: Sequence[str]) -> bool:
    """Tell whether the cells read 0, 1, 2, … or 1, 2, 3, …"""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in (0, 1))


def is_key(cells: Sequence[str]) -> bool:
    """Tell whether each cell is a name or a whole number, or is empty, as merged cells are."""
    return all(cell.isdecimal() or not cell or is_name(cell) for cell in cells)


def levels(lines: Sequence[Sequence[str]]) -> int:
    """How many of these first rows, or columns, look like the levels of a header or index.

    That takes two or more: the first runs in groups, and together they tell all places apart.
    """
    filled: list[list[str]] = []
    for line, following in pairwise(lines[: MOST_LEVELS + 1]):
        if not is_key(line):
            break
        above = ""
        filled.append([above := cell or above for cell in line])
        groups = [key for key, _ in groupby(filled[0])]
        if not all(line) and (len(set(line)) < 3 or len(set(Counter(filled[-1]).values())) > 1):
            break  # a title, and not merged cells
        if len(groups) != len(set(groups)) or len(groups) == len(line):
            break
        if len(filled) > 1 and len(set(zip(*filled, strict=False))) == len(line):
            # Beside data of whole numbers, only a full grid is more than chance.
            grid = len(set(line)) > 2 and len(groups) * len(set(line)) == len(line)
            several = len(groups) > 1 or is_name(groups[0])
            return len(filled) if several and (grid or not is_key(following)) else 0
    return 0
