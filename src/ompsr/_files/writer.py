"""The coefficients of ``ompsr solve`` as a file, in a form that the reader gives back equal."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from ompsr._files.atomic import replacing
from ompsr._files.cells import ATOM

DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " "}
SPARSE = (".mat", ".npz", ".mtx")
SUFFIXES = (".npy", *DELIMITERS, *SPARSE)
WITH_NAMES = (*DELIMITERS, ".mat")
# A spreadsheet would run a cell that starts like this; a leading apostrophe stops it.
FORMULA = r"'*[=+\-@]"


def write(path: Path, x: Any, names: list[str]) -> None:
    """``x`` is a sparse array with a column for each signal; ``names`` are those of its rows."""
    suffix = path.suffix.lower()
    with replacing(path) as partial, partial.open("wb") as file:
        if suffix == ".npy":
            np.save(file, x.toarray()[:, 0] if x.shape[1] == 1 else x.toarray(order="F"))
        elif suffix == ".npz":
            scipy.sparse.save_npz(file, x)
        elif suffix == ".mtx":
            scipy.io.mmwrite(file, x, symmetry="general")
        elif suffix == ".mat":
            cells = {"names": np.array(names, dtype=object)[:, None]} if names else {}
            scipy.io.savemat(file, {"x": x} | cells)
        else:
            file.writelines(line.encode() for line in as_text(x, DELIMITERS[suffix], names))


def as_text(x: Any, delimiter: str, names: list[str]) -> Iterator[str]:
    """A line for each atom, in the shortest digits that read back exactly."""
    if names:
        yield delimiter.join([ATOM, *(f"x{i + 1}" for i in range(x.shape[1]))]) + "\n"
    for i, row in enumerate(x.toarray()):
        cells = [repr(value).strip("()") for value in row.tolist()]
        yield delimiter.join([_as_cell(names[i]), *cells] if names else cells) + "\n"


def _as_cell(name: str) -> str:
    text = ("'" if re.match(FORMULA, name) else "") + name.replace('"', '""')
    return f'"{text}"'
