"""Files as other programs save them, and the line that says what was taken from each."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from stored import read_stored

from ompsr._errors import UserError
from ompsr._files.choice import Hints

SAVED = Path(__file__).parent / "as_saved"
y, z, flags = (np.load(SAVED / f"{name}.npy")[:, None] for name in ("y", "z", "flags"))


def read(path, **hints):
    return read_stored(SAVED / path, Hints(**hints), dense=True)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "data"


@pytest.mark.parametrize(
    ("name", "hints", "expected"),
    [
        ("text_decimal_comma.xlsx", {"decimal": "comma"}, y),
        ("struct_array.mat", {"variable": "trial(1).y"}, y),
        ("spectra.json", {}, [[1.5, 2.5, 3.5], [4.5, 5.5, 6.5]]),
        ("piped_with_trailer.wav", {}, np.c_[[1000, 2000, 3000]] / 2**15),
        ("starts_in_column_b.xlsx", {}, flags),
        ("formula_gives_empty_text.xlsx", {}, y),
        ("julia_complex.txt", {}, z),
        ("cpp_complex.txt", {}, z),
        ("constant_range.mat", {}, np.ones((1, 5))),
    ],
)
def test_the_values(name, hints, expected):
    np.testing.assert_allclose(read(name, **hints), expected, atol=1e-12, strict=False)
    assert read(name, **hints).shape == np.shape(expected)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("text_decimal_comma.xlsx", "set decimal to comma or point"),
        ("struct_array_and_axis.mat", r"t \(16×1\), trial\(1\).y \(16×1\), trial\(2\).y"),
        ("prefixed_formulas.xlsx", "formulas without results, as in B1"),
        ("strict.xlsx", "Strict Open XML"),
    ],
)
def test_the_refusals(name, message):
    with pytest.raises(UserError, match=message):
        read(name)


def test_what_follows_the_first_array_gives_a_warning(file, caplog):
    file.write_bytes(2 * b"P5 2 1 255\n\x00\xff")
    assert read(file).tolist() == [[0, 1]] and read("appended.npy").size
    assert caplog.text.count("has more after its first array") == 2


@pytest.mark.parametrize(
    ("cells", "decimal", "expected"),
    [
        ([1.125, "2,5", "1.000,5"], None, [1.125, 2.5, 1000.5]),
        ([1.125, "2,125"], "comma", [1.125, 2.125]),
        ([1.125, "2,125"], "point", [1.125, 2125]),
        ([1.125, "1,000.5", "2.125"], None, [1.125, 1000.5, 2.125]),
    ],
)
def test_numbers_and_text_in_one_sheet(file, cells, decimal, expected):
    book = openpyxl.Workbook()
    for cell in cells:
        book.active.append([cell])
    book.save(file)
    assert read(file, decimal=decimal).ravel().tolist() == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (";1\n;0\n;1\n", [[1], [0], [1]]),
        (",,1,2\n,,5,3\n,,2,7\n", [[1, 2], [5, 3], [2, 7]]),
        ("(1,2) (3,-4e-1)\n(0,0) (-1,0)\n", [[1 + 2j, 3 - 0.4j], [0, -1]]),
        ("z\n(1,2),(3,4)\n(5,6),(7,8)\n", [[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]]),
        ("1 + 2im\t3.5 - 1.0e-5im\n0 + 0im\t1 + 1im\n", [[1 + 2j, 3.5 - 1e-5j], [0, 1 + 1j]]),
    ],
)
def test_the_same_kinds_in_text(file, text, expected):
    file.write_text(text)
    assert read(file).tolist() == expected


def test_a_ledgers_brackets_are_no_complex_number(file):
    file.write_text("12,5\n(3,5)\n7,25\n")
    with pytest.raises(UserError):
        read(file)


OCTAVE = """# name: t
# type: matrix
# rows: 1
# columns: 2
 0 1


# name: trial
# type: struct
# ndims: 2
 1 1
# length: 1
# name: y
# type: cell
# rows: 1
# columns: 1
# name: <cell-element>
# type: matrix
# rows: 1
# columns: 2
 5 7
"""


@pytest.mark.parametrize(
    "text",
    [
        OCTAVE,
        json.dumps({"t": [0, 1], "trial": [{"name": "a", "y": [5, 7]}]}),
        json.dumps({"t": [0, 1], "trial": ["5.5", "7"], "labels": ["a1", "b2"]}),
    ],
)
def test_an_axis_is_not_taken_for_want_of_reading_the_rest(file, text):
    file.write_text(text)
    with pytest.raises(UserError, match="trial"):
        read(file)
    assert read(file, variable="t").ravel().tolist() == [0, 1]


def test_dates_and_labels_are_no_candidates(file):
    file.write_text(json.dumps({"day": ["2020-01-01"], "at": ["12:30"], "id": ["a1"], "y": [5]}))
    assert read(file).tolist() == [[5]]


def test_a_cell_that_holds_itself(file):
    with h5py.File(shutil.copy(SAVED / "struct_array_and_axis.mat", file), "a") as store:
        del store["trial"]
        cell = store.create_dataset("c", (1, 3), h5py.ref_dtype)
        cell.attrs["MATLAB_class"], cell[0] = np.bytes_("cell"), [cell.ref] * 3
    with pytest.raises(UserError, match="too many cells or levels"):
        read(file)


@pytest.mark.parametrize(
    ("name", "hints", "line"),
    [
        ("y.npy", {}, "took all of it: 16×1, starting 8.626, 8.223, 8.969"),
        ("struct_array_and_axis.mat", {"variable": "t"}, "took the entry 't': 16×1, starting"),
        ("starts_in_column_b.xlsx", {}, "'Sheet', lines 1 to 16, column 2: 16×1, starting 1, 0, 0"),
        ("spectra.json", {}, "as columns: 2×3, its first row starting 1.5, 2.5, 3.5"),
    ],
)
def test_one_line_says_what_was_taken(caplog, name, hints, line):
    caplog.set_level("DEBUG")
    read(name, **hints)
    assert line in caplog.text
