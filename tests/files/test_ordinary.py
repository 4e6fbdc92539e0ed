"""Files as Octave, R, pandas and others write them: read rightly, or with a question that helps."""

import io
import json
import re
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from PIL import Image
from stored import read_stored

from ompsr._errors import UserError
from ompsr._files import encoding, text
from ompsr._files.choice import Hints

INPUTS = Path(__file__).parent / "inputs"
A, y, C, z = (np.load(INPUTS / f"{name}.npy").reshape(12, -1) for name in "AyCz")
ANSWERS = {"yes": True, "no": False}


def read(path, **hints):
    return read_stored(path, Hints(**hints), dense=True)


def answered(path):
    """The array after taking the first answer that each message suggests, and those answers."""
    hints = {}
    while True:
        try:
            return read(path, **hints), hints
        except UserError as error:
            asked = re.search(r"set (\w+) to (\w+)", str(error))
            assert asked and asked[1] not in hints, error
            hints[asked[1]] = ANSWERS.get(asked[2], asked[2])


def close(array, expected):
    assert array.shape == np.shape(expected)
    np.testing.assert_allclose(array, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "expected", "asked"),
    [
        *((n, A, "") for n in ("A_save.mat", "A_pd.xlsx", "A_pd_roundtrip.csv", "A_cell.mat")),
        ("A_mi_cols_str_int.csv", A, ""),
        ("A_mi_rows_int.csv", A, "index"),
        ("idx_A.txt", A, "index"),
        ("t_y1_y2.csv", np.c_[y, -y], "index"),
        ("L_pd.csv", A > 0, ""),
        ("L_tf_bool.tif", A > 0, ""),
        ("C_dlmsemi.csv", C, ""),
        ("z_dlmprec.csv", z, ""),
        ("z_pd_reim.csv", z, ""),
        ("y_list.json", y, ""),
    ],
)
def test_samples(name, expected, asked):
    array, hints = answered(INPUTS / name)
    close(array, expected)
    assert "".join(hints) == asked


def test_hdf5_names_with_and_without_a_slash():
    for name in "/g/A", "g/A":
        close(read(INPUTS / "A_h5_gzip.h5", variable=name), A)


AXES = {
    "plain": lambda n: None,
    "named": lambda n: pd.Index([f"a{i}" for i in range(n)], name="name"),
    "numbers": lambda n: pd.MultiIndex.from_product([range(2), range(n // 2)]),
    "words": lambda n: pd.MultiIndex.from_product([["dct", "haar"], range(1, 1 + n // 2)]),
    "three": lambda n: pd.MultiIndex.from_product(
        [[2023, 2024], ["u", "v"], range(n // 4)], names=["year", "side", "run"]
    ),
}


@pytest.mark.parametrize(("rows", "columns"), list(product(AXES, AXES)))
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_pandas_with_any_index_and_header(tmp_path, rows, columns, suffix):
    frame, path = pd.DataFrame(A, AXES[rows](12), AXES[columns](20)), tmp_path / f"a.{suffix}"
    (frame.to_csv if suffix == "csv" else frame.to_excel)(path)
    close(answered(path)[0], A)
    if suffix == "csv":
        frame.to_csv(path, index=False)
        close(answered(path)[0], A)


@pytest.mark.parametrize("name", ["A_mi_cols_str_int.csv", "A_pd_roundtrip.csv"])
def test_titles_and_margins_around_such_headers(tmp_path, name):
    lines = (INPUTS / name).read_text().splitlines()
    titles = [title + "," * lines[0].count(",") for title in ("Export", "Made today", "")]
    for changed in [*titles, *lines], [f"{line}," for line in lines]:
        (tmp_path / name).write_text("\n".join(changed))
        close(read(tmp_path / name), A)


@pytest.mark.parametrize("index", [True, False])
def test_round_trips_through_pandas(tmp_path, index):
    pd.DataFrame(A).to_csv(path := tmp_path / "a.csv")
    for _ in range(3):
        pd.read_csv(path).to_csv(path, index=index)
        close(read(path), A)


@pytest.mark.parametrize(
    "matrix",
    [
        np.vander(np.linspace(0.1, 2, 12), 5),
        np.exp(-np.outer(np.arange(12), [0.1, 0.2, 0.5])),
        np.c_[np.ones(12), A],
        np.eye(12),
        np.kron(np.eye(3), np.ones((4, 4))),
        A > 0,
    ],
)
def test_a_dictionary_with_a_pattern_is_just_read(tmp_path, matrix):
    np.savetxt(path := tmp_path / "a.csv", matrix, "%.17g", ",")
    close(read(path), matrix)


@pytest.mark.parametrize(
    "spelling",
    ["{}{:+}i", "({}{:+}j)", "{:10.4f} {:+10.4f}i", "( {:9.4f}+{:9.4f}j )", "{:e} + {:e}j"],
)
@pytest.mark.parametrize(("gap", "mark"), [(",", "."), (" ", "."), ("\t", ","), (";", ",")])
@pytest.mark.parametrize("values", [C, z])
def test_complex_numbers(tmp_path, spelling, gap, mark, values):
    lines = (
        gap.join(spelling.format(v.real, v.imag).replace(".", mark) for v in row) for row in values
    )
    (path := tmp_path / "a.txt").write_text("\n".join(lines))
    close(answered(path)[0], values)


@pytest.mark.parametrize("names", ["Re,Im", "z_real,z_imag", "Re(z),Im(z)"])
def test_real_and_imaginary_columns(tmp_path, names):
    np.savetxt(path := tmp_path / "a.csv", np.c_[z.real, z.imag], delimiter=",", header=names)
    close(read(path), z)
    close(read(path, column="2"), z.imag)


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


def test_bmp_pgm_and_gif(tmp_path):
    pixels = np.asarray(Image.open(INPUTS / "G_pil.bmp"))
    Image.fromarray(pixels).save(tmp_path / "a.gif")
    Image.fromarray(pixels.astype(np.uint16) * 257).save(tmp_path / "a.pgm")
    for path in INPUTS / "G_pil.bmp", INPUTS / "G_pil.pgm", *tmp_path.iterdir():
        close(read(path), pixels / 255)


def test_a_mask_whose_zero_is_white_gets_a_warning(tmp_path, caplog):
    Image.fromarray(A > 0).save(tmp_path / "a.tif", tiffinfo={262: 0})
    close(read(tmp_path / "a.tif"), A > 0)
    assert "zero is white" in caplog.text


@pytest.mark.parametrize(
    ("dtype", "scale", "zero"), [("u1", 128, 128), ("i2", 2**15, 0), ("f4", 1, 0)]
)
def test_wav(tmp_path, dtype, scale, zero):
    sound = np.array([[0, 0.5], [-1, 0.25], [0.75, 0]])
    scipy.io.wavfile.write(path := tmp_path / "a.wav", 8000, (sound * scale + zero).astype(dtype))
    close(read(path), sound)
    np.testing.assert_allclose(read(INPUTS / "X_16.wav"), 1000 * y / 32768, atol=1 / 32768)


def test_json_by_name_and_truths(tmp_path):
    (path := tmp_path / "a").write_text(json.dumps({"note": "x", "A": (A > 0).tolist(), "y": [1]}))
    close(read(path, variable="A"), A > 0)
    path.write_text('"V1" "V2"\n"1" TRUE FALSE\n"2" FALSE FALSE\n')
    close(read(path), [[1, 0], [0, 0]])


def test_sheets_are_chosen_and_no_formula_is_run(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.create_sheet("Empty")
    book.active["B3"], book.active["B4"] = 1.5, 2
    book.save(path)
    close(read(path), [[1.5], [2]])
    book.create_sheet("Sums").append([1, "=1+1"])
    book.save(path)
    with pytest.raises(UserError, match=r"holds Sheet \(2×1\), Sums \(1×1\)"):
        read(path)
    with pytest.raises(UserError, match="formulas without results"):
        read(path, variable="Sums")


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(text, "_SAMPLE", 50)
    monkeypatch.setattr(encoding, "_BLOCK", 700)


LONG = np.random.default_rng(0).standard_normal((300, 3))


@pytest.mark.parametrize("values", [LONG, LONG > 0, LONG + 1j * LONG[::-1]])
@pytest.mark.parametrize(
    "options", [{}, {"index": False, "header": False, "sep": " "}, {"sep": ";", "decimal": ","}]
)
def test_clean_blocks_go_to_numpy(tmp_path, small_blocks, monkeypatch, values, options):
    pd.DataFrame(values).to_csv(path := tmp_path / "a.csv", **options)
    calls, careful = [], text.Parser.careful
    monkeypatch.setattr(text.Parser, "careful", lambda *a: calls.append(1) or careful(*a))
    close(read(path), values)
    assert len(calls) <= 1


@pytest.mark.parametrize("line", [40, 150, 300])
@pytest.mark.parametrize(
    ("fault", "message"),
    [("x,1,nan,2", "column 3: 'nan'"), ("x,1,2,3,4", "has 5 cells"), ("x,1,2", "has 3 cells")],
)
def test_a_fault_in_a_later_block_is_found(tmp_path, small_blocks, line, fault, message):
    lines = pd.DataFrame(LONG).to_csv().splitlines()
    lines[line - 1] = fault
    (path := tmp_path / "a.csv").write_text("\n".join(lines))
    with pytest.raises(UserError, match=f"line {line},? {message}"):
        read(path)


def test_gaps_and_totals_in_later_blocks(tmp_path, small_blocks, caplog):
    lines = pd.DataFrame(LONG).to_csv().splitlines()
    lines[200:200], lines[100:100] = ["#a,1,2,3"], [""]
    (path := tmp_path / "a.csv").write_text("\n".join([*lines, "Total,1,2,3"]))
    close(read(path), LONG)
    assert all(s in caplog.text for s in ("101 is blank", "202 is a comment within", "'Total'"))


def test_matrix_market_in_blocks(tmp_path, small_blocks):
    matrix = scipy.sparse.random_array((300, 200), density=0.1, random_state=0)
    scipy.io.mmwrite(stream := io.BytesIO(), matrix)
    lines = stream.getvalue().decode().splitlines()
    lines[4000:4000] = ["% remark", ""]
    (path := tmp_path / "a.mtx").write_text("\n".join(lines))
    close(read(path), matrix.toarray())
    path.write_text("\n".join([*lines[:5000], "1 1 1,5", *lines[5001:]]))
    with pytest.raises(UserError, match="line 5001: '1 1 1,5' is no entry"):
        read(path)
