"""What the tests of the file readers share."""

import re
from pathlib import Path

import numpy as np
from stored import read_stored

from ompsr._errors import UserError
from ompsr._files.choice import Hints

INPUTS, SAVED = (Path(__file__).parent / "files" / name for name in ("inputs", "as_saved"))
# The true values of the files in inputs/.
A, y, C, z = (np.load(INPUTS / f"{name}.npy").reshape(12, -1) for name in "AyCz")
_ANSWERS = {"yes": True, "no": False}


def read(path, **hints):
    return read_stored(path, Hints(**hints), dense=True)


def answered(path):
    """Return the array after taking the first answer of each message, and those answers."""
    hints = {}
    while True:
        try:
            return read(path, **hints), hints
        except UserError as error:
            asked = re.search(r"set (\w+) to (\w+)", str(error))
            assert asked and asked[1] not in hints, error
            hints[asked[1]] = _ANSWERS.get(asked[2], asked[2])


def close(array, expected, atol=1e-12):
    assert array.shape == np.shape(expected)
    np.testing.assert_allclose(array, expected, atol=atol, rtol=0)


def assert_reads(path, expected, atol=1e-12, **hints):
    close(read(path, **hints), expected, atol)
