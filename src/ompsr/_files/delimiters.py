"""What parts the cells of a line of text."""

import csv
import re

from ompsr._errors import UserError
from ompsr._files.choice import Hints
from ompsr._files.numbers import is_number, parse, tightened


def delimiter_of(lines: dict[int, str], hints: Hints) -> str | None:
    """Judged by the lines that start with no word, if there are any; None is white space."""
    data = {n: tightened(s).strip() for n, s in lines.items() if not re.match(r"\W*+[^\W\d]", s)}
    data = data or dict([max(lines.items())])
    bare = [re.sub(r'"[^"]*"', "0", line) for line in data.values()]
    for delimiter in ";\t|":
        if any(delimiter in line for line in bare[len(bare) > 2 :]):  # the first may be a header
            return delimiter
    if not any("," in line for line in bare):
        return "\t" if any("\t" in line for line in lines.values()) else None
    spaced = any(" " in line and re.search(r"\d +[-+−]?\d", line) for line in bare)
    if hints.decimal == "comma" or (spaced and all(map(is_number, " ".join(bare).split()))):
        return None
    # "1,5" on every line is two columns of integers, or one column with a decimal comma.
    two_ways = all(parse(s, "comma") is not None and "." not in s for s in data.values())
    if two_ways and hints.decimal is None:
        above = [line for n, line in lines.items() if n < min(data)]
        if not any("," in line for line in data.values() if '"' not in line):
            return ","
        if any("," not in line for line in bare) or any(re.search(r",0\d", s) for s in bare):
            return None
        if above and len(split(above[-1], ",")) == 2:
            return ","
        n = next(n for n, line in data.items() if "," in line)
        raise UserError(
            f"line {n}: {data[n]!r} may be one number or two; "
            f"set {hints.option('decimal')} to comma or point"
        )
    return ","


def split(line: str, delimiter: str | None) -> list[str]:
    line = tightened(line)
    if delimiter is None:
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter or " ") if delimiter or cell] or [""]
    cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    return [cell.strip() for cell in cells]
