"""Matrix Market, in every layout, field and symmetry."""

import io
import logging
import re
from pathlib import Path

import numpy as np
import scipy.io

from ompsr._errors import UserError
from ompsr._files.choice import Damaged, Hints, Notes, Stored, require_room, require_sparse_room
from ompsr._files.encoding import read_decoded

_WHOLE, _REAL = r"-?\d+", r"-?(?:\d++\.?\d*+|\.\d+)(?:e[+-]?\d+)?|-?(?:nan|inf(?:inity)?)"
_VALUES = {"real": [_REAL], "double": [_REAL], "complex": [_REAL] * 2, "pattern": []}
_VALUES |= {"integer": [_WHOLE], "unsigned-integer": [_WHOLE]}
_SYMMETRIES = "general", "symmetric", "skew-symmetric", "hermitian"


def read_market(path: Path, hints: Hints, notes: Notes) -> Stored:
    """SciPy reads the values. It would take "1,5" for 1, so each line is checked first."""
    text = read_decoded(path).lower()
    banner = text.lstrip().partition("\n")[0]
    match banner.partition("market")[2].split():
        case ["matrix", "array" | "coordinate" as layout, field, symmetry] if (
            field in _VALUES and symmetry in _SYMMETRIES
        ):
            sparse = layout == "coordinate"
        case _:
            raise UserError(f"is a kind of Matrix Market file that is not read: {banner[:80]!r}")
    # Comments become blank lines, so that line numbers hold.
    text = re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", re.sub(r"%.*|(?<!e)\+", "", text))
    if not (
        sizes := re.match(
            rf"\s*((?:\d{{1,18}}[ \t]+){{{1 + sparse}}}\d{{1,18}})[ \t]*(\n|\Z)", text, re.ASCII
        )
    ):
        raise Damaged("its line of sizes is missing")
    rows, columns, *entries = map(int, sizes[1].split())
    if sparse:
        require_sparse_room((rows, columns), 2 * entries[0])
    else:
        require_room((rows, columns))

    cells = [r"\d+"] * (2 * sparse) + _VALUES[field]
    entry = r"[ \t]+".join(f"(?:{cell})" for cell in cells)
    if bad := re.compile(rf"^(?![ \t]*+(?:{entry})?[ \t]*+$).+", re.M | re.A).search(
        text, sizes.end()
    ):
        line = text.count("\n", 0, bad.start()) + 1
        raise UserError(f"line {line}: {bad[0][:40]!r} is no entry of a {field} {layout} matrix")
    body = re.sub(r"\n\s+", "\n", text[sizes.end() :].strip())
    triangle = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    expected = entries[0] if sparse else rows * columns if symmetry == "general" else triangle
    if (count := body.count("\n") + bool(body)) != expected or (
        symmetry != "general" and rows != columns
    ):
        raise Damaged(
            f"this {symmetry} {rows}×{columns} matrix has {count} entries, not {expected}"
        )
    if not rows * columns:
        return np.empty((rows, columns))
    field = field if field in {"complex", "pattern"} else "real"
    clean = f"%%MatrixMarket matrix {layout} {field} {symmetry}\n{sizes[1]}\n{body}\n"
    matrix = scipy.io.mmread(io.BytesIO(clean.encode()))
    if sparse:
        listed = matrix.nnz
        matrix.sum_duplicates()
        if matrix.nnz < listed and symmetry != "general":
            raise UserError(
                f"is {symmetry}, but lists an entry twice; keep one triangle, or call it general"
            )
        if matrix.nnz < listed:
            notes.append((logging.WARNING, f"{listed - matrix.nnz} repeated entries are added up"))
    return matrix
