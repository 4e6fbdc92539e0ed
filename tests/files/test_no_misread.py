"""Files that scripts, pipes and later edits leave in a state that invites a wrong reading."""

import io
import json
import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from stored import read_stored

from ompsr._errors import UserError
from ompsr._files.choice import Hints

INPUTS = Path(__file__).parent / "inputs"
A, y, z = (np.load(INPUTS / f"{name}.npy").reshape(12, -1) for name in "Ayz")


def assert_reads(path, expected, atol=1e-12, **hints):
    array = read_stored(path, Hints(**hints), dense=True)
    assert array.shape == np.shape(expected)
    np.testing.assert_allclose(array, expected, atol=atol, rtol=0)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "data"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("appended.mat", [[7], [8], [9]]),
        ("range.mat", [[1000, 1000.1, 1000.2, 1000.3]]),
        ("g_16bit.ppm", (5 + 37 * np.arange(12).reshape(4, 3)) / 65535),
        ("A_formatted_to_last_row.xlsx", A),
        ("A_pandas.json", A),
        ("z_re_im.h5", z),
    ],
)
def test_the_samples(name, expected):
    assert_reads(INPUTS / name, expected)


def test_a_formula_that_was_never_worked_out_is_refused_and_a_true_zero_is_read(file):
    with pytest.raises(UserError, match=r"as in A1; open .* spreadsheet program.* save"):
        read_stored(INPUTS / "y_formulas.xlsx")
    with zipfile.ZipFile(INPUTS / "y_formulas.xlsx") as old, zipfile.ZipFile(file, "w") as saved:
        for name in old.namelist():  # a spreadsheet program drops this flag
            saved.writestr(name, old.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert_reads(file, y * (np.arange(12) % 3 > 0)[:, None])


def test_the_sheet_with_numbers_is_taken_and_sizes_are_true(file):
    def save(**sheets):
        book = openpyxl.Workbook(write_only=True)  # which states no sizes
        for name, rows in {"Read me": [["Measured in May"]], **sheets}.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(file)

    save(A=A.tolist())
    assert_reads(file, A)
    save(A=A.tolist(), y=y.tolist())
    with pytest.raises(UserError, match=r"holds A \(12×20\), y \(12×1\);"):
        read_stored(file)
    save(A=[["=1+1"]], y=y.tolist())
    with pytest.raises(UserError, match="'A' has formulas without results"):
        read_stored(file)


def test_the_only_readable_array_is_not_taken_while_another_could_be_the_data(tmp_path):
    records = np.zeros(3, [("a", float), ("b", float)])
    np.savez(tmp_path / "records.npz", A=records, y=y)
    for name, entry in {"records": records, "link": h5py.ExternalLink("other.h5", "A")}.items():
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            file["A"], file["y"] = entry, y
    table = scipy.io.matlab.MatlabObject(np.zeros((1, 1), [("data", object)]), "dataset")
    scipy.io.savemat(tmp_path / "object.mat", {"A": table, "y": y})
    for name, entry in {"gap": [[None, 1.0]], "nested": {"values": A.tolist()}}.items():
        (tmp_path / f"{name}.json").write_text(json.dumps({"A": entry, "y": y.tolist()}))
    for path in [*tmp_path.iterdir(), INPUTS / "sparse_A_and_y.npz"]:
        with pytest.raises(UserError, match=r"(entry '|holds )A.*variable") as refusal:
            read_stored(path)
        assert_reads(path, y, variable="y")
    assert "scipy.sparse.save_npz" in str(refusal.value)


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


@pytest.mark.parametrize("white", [100, 1023, 65535])
@pytest.mark.parametrize("kind", "2356")
def test_netpbm_keeps_every_level(file, white, kind):
    levels = np.arange(12).reshape(4, 3) * 7
    samples = levels.repeat(3 if kind in "36" else 1).astype(">u2" if white > 255 else "u1")
    body = " ".join(map(str, samples)).encode() if kind in "23" else samples.tobytes()
    file.write_bytes(f"P{kind} 3 4 {white}\n".encode() + body)
    assert_reads(file, levels / white)


@pytest.mark.parametrize("length", [2**32 - 1, 0x7FFFF000, 0])
def test_a_wav_whose_header_has_no_length(file, length):
    content = (INPUTS / "x_from_pipe.wav").read_bytes()
    file.write_bytes(content.replace(b"\xff" * 4, struct.pack("<I", length)))
    assert_reads(file, 1000 * y / 32768, atol=1 / 32768)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "records", "table", "values"])
def test_each_orientation_of_pandas(file, orient, caplog):
    pd.DataFrame(A).add_prefix("atom").to_json(file, orient=orient)
    assert_reads(file, A)
    assert not caplog.text
    pd.DataFrame(A).to_json(file, orient=orient, lines=orient == "records")
    if orient == "index":  # with both axes numbered, the file is that of the transpose
        assert_reads(file, A.T)
        assert "if they are rows, set index to yes" in caplog.text
    assert_reads(file, A, index=orient == "index" or None)
    if orient not in {"columns", "values"}:
        pd.Series(y[:, 0]).to_json(file, orient=orient)
        assert_reads(file, y)


@pytest.mark.parametrize("fields", [("re", "im"), ("Imag", "Real"), ("real", "imaginary")])
def test_records_of_a_real_and_an_imaginary_part(tmp_path, fields):
    parts = [z.real if field[0] in "rR" else z.imag for field in fields]
    records = np.rec.fromarrays(parts, names=fields)
    np.save(tmp_path / "z.npy", records)
    np.savez(tmp_path / "z.npz", z=records)
    with h5py.File(tmp_path / "z.h5", "w") as file:
        file["z"] = records
    for path in tmp_path.iterdir():
        assert_reads(path, z)
