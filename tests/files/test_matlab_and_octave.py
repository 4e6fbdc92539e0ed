"""Files of MATLAB and Octave, and the choice among their variables."""

import io
import json
import shutil

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from reading import INPUTS, SAVED, A, assert_reads, close, read, y

from ompsr._errors import UserError

OCTAVE = {
    "M": [[1, 2.5, 3], [-4, 5, 6e-7]],
    "Z": [[1 + 2j, -3j], [4, 0.5 - 1j]],
    "S": [[0, 1.5], [2, 0], [0, 0]],
    "SZ": [[0, 1j], [2, 0]],
    "SB": [[0, 1], [1, 0]],
    "E": np.zeros((2, 3)),
    "D": np.diag([1, 2, 3]),
    "R": [[0, 0.1, 0.2, 0.3]],
    "B": [[1, 0, 1], [0, 0, 1]],
    "I": [[1, 2, 3], [4, 5, 6]],
    "F": [[0.5, 1.5]],
    "P": np.eye(3)[:, [1, 2, 0]],
    "x": [[2 - 1j]],
    "s.inner.y": [[7], [8]],
    "s.z": [[9]],
    "c{2}": [[1, 2]],
    "last": [[3, 4]],
}


@pytest.mark.parametrize("name", OCTAVE)
def test_what_octave_saves(name):
    close(read(INPUTS / "octave_kinds.mat", variable=name), OCTAVE[name])


def test_matlab_v4_under_any_name_and_cells(tmp_path):
    scipy.io.savemat(tmp_path / "a.dat", {"A": A}, appendmat=False, format="4")
    close(read(tmp_path / "a.dat"), A)
    cell = np.array(["words", A], dtype=object)
    scipy.io.savemat(tmp_path / "a.mat", {"c": cell, "y": y})
    close(read(tmp_path / "a.mat"), y)
    close(read(tmp_path / "a.mat", variable="c{2}"), A)
    with h5py.File(tmp_path / "b.mat", "w") as file:
        (inner := file.create_dataset("#refs#/a", data=A.T)).attrs["MATLAB_class"] = b"double"
        cell = file.create_dataset("c", data=[[inner.ref]], dtype=h5py.ref_dtype)
        cell.attrs["MATLAB_class"] = b"cell"
    close(read(tmp_path / "b.mat"), A)


OCTAVE_WITH_AN_AXIS = """# name: t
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
        OCTAVE_WITH_AN_AXIS,
        json.dumps({"t": [0, 1], "trial": [{"name": "a", "y": [5, 7]}]}),
        json.dumps({"t": [0, 1], "trial": ["5.5", "7"], "labels": ["a1", "b2"]}),
    ],
)
def test_an_axis_is_not_taken_for_want_of_reading_the_rest(file, text):
    file.write_text(text)
    with pytest.raises(UserError, match="trial"):
        read(file)
    assert read(file, variable="t").ravel().tolist() == [0, 1]


def test_a_cell_that_holds_itself(file, monkeypatch):
    monkeypatch.setattr("ompsr._files.hdf5.MAX_ARRAYS", 100)
    with h5py.File(shutil.copy(SAVED / "struct_array_and_axis.mat", file), "a") as store:
        del store["trial"]
        cell = store.create_dataset("c", (1, 3), h5py.ref_dtype)
        cell.attrs["MATLAB_class"], cell[0] = np.bytes_("cell"), [cell.ref] * 3
    with pytest.raises(UserError, match="too many cells or levels"):
        read(file)


@pytest.mark.parametrize(("version", "header"), [("4", 0), ("5", 128)])
def test_an_appended_variable_replaces_the_earlier_one(file, version, header):
    first, second = io.BytesIO(), io.BytesIO()
    scipy.io.savemat(first, {"y": A}, format=version)
    scipy.io.savemat(second, {"y": y}, format=version)
    file.write_bytes(first.getvalue() + second.getvalue()[header:])
    assert_reads(file, y)


@pytest.mark.parametrize(
    ("base", "limit", "step", "count"),
    [(1e6, 1e6 + 0.007, 0.001, 8), (-1000, -1000.3, -0.1, 4), (0, 0.39, 0.1, 4), (0, 0.3, 0.1, 4)],
)
def test_a_range_has_the_values_that_octave_gives_it(file, base, limit, step, count):
    file.write_text(f"# name: t\n# type: double_range\n{base!r} {limit!r} {step!r}\n")
    assert_reads(file, [base + step * np.arange(count)], atol=1e-9)
