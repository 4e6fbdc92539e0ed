"""Matrix Market, in every layout, field and symmetry."""

import logging
import re
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io
import scipy.sparse

from ompsr._errors import UserError
from ompsr._files.atomic import scratch
from ompsr._files.choice import Damaged, Hints, Notes, Stored
from ompsr._files.encoding import Block, blocks
from ompsr._files.limits import require_room, require_sparse_room, spelled

_WHOLE, _REAL = r"-?\d+", r"-?(?:\d++\.?\d*+|\.\d+)(?:e[+-]?\d+)?|-?(?:nan|inf(?:inity)?)"
_VALUES = {"real": [_REAL], "double": [_REAL], "complex": [_REAL] * 2, "pattern": []}
_VALUES |= {"integer": [_WHOLE], "unsigned-integer": [_WHOLE]}
_SYMMETRIES = "general", "symmetric", "skew-symmetric", "hermitian"


class _Kind(NamedTuple):
    layout: str
    field: str
    symmetry: str

    @property
    def sparse(self) -> bool:
        return self.layout == "coordinate"


def read_market(path: Path, hints: Hints, notes: Notes) -> Stored:
    """SciPy reads the values. It would take "1,5" for 1, so it gets a copy that is checked."""
    with (
        closing(blocks(path, 2**16)) as source,
        scratch("checked.mtx") as checked,
        checked.open("w", newline="\n") as copy,
    ):
        head = next(source)
        kind = _kind(next(filter(str.strip, head.lines)).strip().lower())
        while not any(map(str.strip, map(_bare, head.lines))):
            head = next(source, Block(0, ["missing"], 1))
        place = next(i for i, line in enumerate(head.lines) if _bare(line).strip())
        shape, expected = _sizes(_bare(head.lines[place]), kind)
        stored = kind.field if kind.field in {"complex", "pattern"} else "real"
        print(f"%%MatrixMarket matrix {kind.layout} {stored} {kind.symmetry}", file=copy)
        print(*shape, *([expected] if kind.sparse else []), file=copy)
        first = head._replace(start=head.start + place + 1, lines=head.lines[place + 1 :])
        count = 0
        for block in chain([first], source):
            text = _entries(block, kind)
            count += text.count("\n")
            copy.write(text)
        copy.close()
        if count != expected or (kind.symmetry != "general" and shape[0] != shape[1]):
            which = f"this {kind.symmetry} {spelled(shape)} matrix"
            raise Damaged(f"{which} has {count} entries, not {expected}")
        matrix: Stored = scipy.io.mmread(checked) if all(shape) else np.empty(shape)
    if scipy.sparse.issparse(matrix):
        listed = matrix.nnz
        matrix = matrix.tocsr()  # which adds up repeated entries
        if matrix.nnz < listed and kind.symmetry != "general":
            advice = "keep one triangle, or call it general"
            raise UserError(f"is {kind.symmetry}, but lists an entry twice; {advice}")
        if matrix.nnz < listed:
            notes.append((logging.WARNING, f"{listed - matrix.nnz} repeated entries are added up"))
    return matrix


def _kind(banner: str) -> _Kind:
    match banner.partition("market")[2].split():
        case ["matrix", "array" | "coordinate" as layout, field, symmetry] if (
            field in _VALUES and symmetry in _SYMMETRIES
        ):
            return _Kind(layout, field, symmetry)
        case _:
            raise UserError(f"is a kind of Matrix Market file that is not read: {banner[:80]!r}")


def _bare(text: str) -> str:
    """Drop comments and plus signs, and respell Fortran's exponents."""
    return re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", re.sub(r"%.*|(?<![ed])\+", "", text.lower()))


def _sizes(line: str, kind: _Kind) -> tuple[tuple[int, int], int]:
    """The shape, and how many entries are to follow."""
    if not re.fullmatch(rf"\s*(\d{{1,18}}\s+){{{1 + kind.sparse}}}\d{{1,18}}\s*", line, re.ASCII):
        raise Damaged("its line of sizes is missing")
    rows, columns, *entries = map(int, line.split())
    if kind.sparse:
        require_sparse_room((rows, columns), 2 * entries[0])
        return (rows, columns), entries[0]
    require_room((rows, columns))
    triangle = rows * (rows + (-1 if kind.symmetry == "skew-symmetric" else 1)) // 2
    return (rows, columns), rows * columns if kind.symmetry == "general" else triangle


def _entries(block: Block, kind: _Kind) -> str:
    """The block's entries as SciPy can be trusted with them, each on a line."""
    places = [r"\d+", r"\d+"] if kind.sparse else []
    cells = places + _VALUES[kind.field]
    text = "\n".join([*block.lines, ""])
    record = np.dtype([("", float if cell == _REAL else int) for cell in cells])
    with suppress(ValueError):  # NumPy checks clean lines far sooner than a pattern does
        signs = "+" in text and text.count("+") != text.count("e+") + text.count("E+")
        if not signs and len(np.loadtxt(block.lines, record, None, ndmin=1)) == len(block.lines):
            return text
    entry = r"[ \t]+".join(f"(?:{cell})" for cell in cells)
    text = _bare(text)
    if bad := re.search(rf"^(?![ \t]*+(?:{entry})?[ \t]*+$).+", text, re.M | re.A):
        line = block.start + text.count("\n", 0, bad.start())
        raise UserError(
            f"line {line}: {bad[0][:40]!r} is no entry of a {kind.field} {kind.layout} matrix"
        )
    return re.sub(r"\n\s+", "\n", text.lstrip())
