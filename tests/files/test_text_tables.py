"""Tables in text: headers, indexes, complex numbers, encodings and long files."""

import io
from itertools import product

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from reading import INPUTS, A, C, answered, close, read, z

from ompsr._errors import UserError
from ompsr._files import encoding, text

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
def test_numbers_with_mixed_decimal_marks(file, text, expected):
    file.write_text(text)
    assert read(file).tolist() == expected


def test_a_ledgers_brackets_are_no_complex_number(file):
    file.write_text("12,5\n(3,5)\n7,25\n")
    with pytest.raises(UserError):
        read(file)


@pytest.mark.parametrize("rows", [2, 2000])
@pytest.mark.parametrize("header", ["größe,µ", "é,è", "Température,Énergie", "año,señal"])
@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_header_keeps_its_letters(file, codec, header, rows):
    file.write_bytes((f"{header}\r\n" + "1.5,2\r\n" * rows).encode(codec))
    close(read(file, column=header.split(",")[1]), np.full((rows, 1), 2))


@pytest.mark.parametrize("header", ["T (°C),Δ", "naïve,€", "α,β", "±,x²"])
def test_a_short_table_in_utf_8_is_nothing_else(file, header):
    file.write_text(f"{header}\n1,−2\n3,4\n", encoding="utf-8")
    close(read(file, column=header.split(",")[1]), [[-2], [4]])


@pytest.mark.parametrize("shift", range(3))
def test_the_sample_does_not_end_within_a_character(file, shift):
    header = "a" * shift + ",".join(f"温度{j}" for j in range(1000))
    file.write_text(header + "\n" + ",".join(["1"] * 1000), encoding="utf-8")
    assert next(encoding.blocks(file)).lines[0] == header
