"""Workbooks: the choice of a sheet, formulas, and numbers stored as text."""

import zipfile

import numpy as np
import openpyxl
import pytest
from reading import INPUTS, A, assert_reads, close, read, y

from ompsr._errors import UserError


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


def test_a_formula_that_was_never_worked_out_is_refused_and_a_true_zero_is_read(file):
    with pytest.raises(UserError, match=r"as in A1; open .* spreadsheet program.* save"):
        read(INPUTS / "y_formulas.xlsx")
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
        read(file)
    save(A=[["=1+1"]], y=y.tolist())
    with pytest.raises(UserError, match="'A' has formulas without results"):
        read(file)
