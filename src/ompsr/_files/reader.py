"""The one reader of arrays, for the pipeline and the command line alike."""

import logging
import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ompsr._errors import UserError
from ompsr._files.choice import PLACE, Damaged, Hints, Named, Notes, Stored
from ompsr._files.limits import require_room
from ompsr._files.recognise import reader_for
from ompsr._files.streams import plain_file

_log = logging.getLogger(__name__)
_QUESTIONS = {"header": "first line is a header", "index": "first column is an index"}


def read_array(path: Path, hints: Hints | None = None) -> NDArray[np.float64]:
    """A finite float64 array of two axes; a vector comes as it was stored, or as a column."""
    array = read_named(path, hints or Hints(), dense=True).values
    if array.dtype.kind == "c":
        raise UserError(f"{path}: holds complex numbers, and only real ones will do here")
    return np.asarray(array, dtype=np.float64)


def read_named(path: Path, hints: Hints, dense: bool) -> Named:
    """Read values and column names. float32, complex and, unless ``dense``, sparse ones stay."""
    named, notes = read_with_notes(path, hints, dense)
    for level, text in notes:
        if level != PLACE:
            _log.log(level, "%s: %s", path, text)
    # So that a wrong reading shows, even one of a kind that nobody has met yet.
    place = ", ".join(text for level, text in notes if level == PLACE) or "all of it"
    _log.debug("%s: took %s: %d×%d, %s", path, place, *named.values.shape, _start(named.values))
    return named


def _start(array: Stored) -> str:
    if scipy.sparse.issparse(array):
        words = "its stored values starting"
        first = array.data[:3]
    elif array.shape[1] == 1:
        words = "starting"
        first = array[:3, 0]
    else:
        words = "its first row starting"
        first = array[0, :3]
    return f"{words} {', '.join(f'{value:.6g}' for value in first)}"


def remedy(path: Path, hints: Hints, fits: Callable[[tuple[int, int]], bool]) -> str:
    """Advise on a file whose size is off by one, if a trial of that advice gives a fit."""
    for option, answer in product(_QUESTIONS, (True, False)) if path.is_file() else ():
        changes: Any = {option: answer}
        with suppress(UserError):
            if fits(read_with_notes(path, replace(hints, **changes), False)[0].values.shape):
                line = _QUESTIONS[option]
                line = line if answer else line.replace(" is ", " is not ")
                setting = f"{hints.option(option)} to {'yes' if answer else 'no'}"
                return f"; if {path}'s {line}, set {setting}"
    return ""


def read_with_notes(path: Path, hints: Hints, dense: bool) -> tuple[Named, Notes]:
    try:
        with plain_file(path) as plain, warnings.catch_warnings(action="ignore"):
            notes: Notes = []
            reader = reader_for(plain, path.suffix.lower())
            read = reader(plain, hints, notes)
            array, names = read if isinstance(read, Named) else (read, [])
            array = _checked(array, dense, hints.gaps)
            if hints.column is not None and not isinstance(read, Named):  # a table has chosen it
                array = _checked(_column(array, hints), True, hints.gaps)
            if plain != path and os.name == "nt":  # where a mapped file cannot be deleted
                array = read = array.copy()
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    except ModuleNotFoundError as error:
        package = "pillow" if error.name == "PIL" else error.name
        raise UserError(f"{path}: this format needs a library; pip install {package}") from None
    except MemoryError:
        raise UserError(f"{path}: does not fit the free memory; close other programs") from None
    except Exception as error:  # each library has its own kinds for a damaged file
        cause = getattr(error, "strerror", None) if getattr(error, "filename", None) else None
        raise UserError(f"{path}: {cause or Damaged(error)}") from error
    return Named(array, names), notes


def _column(array: Stored, hints: Hints) -> Stored:
    number = str(hints.column)
    width = array.shape[1]
    if not (number.isdecimal() and 1 <= int(number) <= width):
        raise UserError(f"has no column {number!r}; set {hints.option('column')} to 1 to {width}")
    return (array.tocsc() if scipy.sparse.issparse(array) else array)[:, [int(number) - 1]]


def _checked(array: Stored, dense: bool, gaps: bool) -> Stored:
    if hasattr(array, "check_format"):  # SciPy's compiled code trusts the indices
        array.check_format(full_check=True)
    sparse = scipy.sparse.issparse(array)
    if sparse and (dense or array.ndim != 2):
        require_room(array.shape)
        array = array.toarray()
        sparse = False
    if array.ndim > 2:
        array = array.squeeze()
    if 0 in array.shape or array.ndim > 2:
        raise UserError(f"has shape {array.shape}, but a vector or a matrix is needed")
    widest = complex if array.dtype.kind == "c" else float
    kind = array.dtype.char if array.dtype.char in "efF" else widest
    array = (array if array.ndim == 2 else array.reshape(-1, 1)).astype(kind, copy=False)
    if sparse:
        array = array.tocoo()
    values = array.data if sparse else array
    # The sum needs no mask as large as the array, but it may also have overflowed.
    if not gaps and not np.isfinite(values.sum()) and not (finite := np.isfinite(values)).all():
        where = np.unravel_index(finite.argmin(), values.shape)
        row, column = (array.row[where], array.col[where]) if sparse else where
        raise UserError(f"row {row + 1}, column {column + 1} is {values[where]}")
    return array
