"""Files that other programs wrote, kept in inputs/ and as_saved/, and what is said of them."""

import json

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from reading import INPUTS, SAVED, A, C, answered, assert_reads, close, read, y, z

from ompsr._errors import UserError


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
def test_samples_and_the_questions_that_they_raise(name, expected, asked):
    array, hints = answered(INPUTS / name)
    close(array, expected)
    assert "".join(hints) == asked


def saved(name):
    return np.load(SAVED / f"{name}.npy")[:, None]


@pytest.mark.parametrize(
    ("name", "hints", "expected"),
    [
        ("text_decimal_comma.xlsx", {"decimal": "comma"}, saved("y")),
        ("struct_array.mat", {"variable": "trial(1).y"}, saved("y")),
        ("spectra.json", {}, [[1.5, 2.5, 3.5], [4.5, 5.5, 6.5]]),
        ("piped_with_trailer.wav", {}, np.c_[[1000, 2000, 3000]] / 2**15),
        ("starts_in_column_b.xlsx", {}, saved("flags")),
        ("formula_gives_empty_text.xlsx", {}, saved("y")),
        ("julia_complex.txt", {}, saved("z")),
        ("cpp_complex.txt", {}, saved("z")),
        ("constant_range.mat", {}, np.ones((1, 5))),
    ],
)
def test_samples_as_people_saved_them(name, hints, expected):
    np.testing.assert_allclose(read(SAVED / name, **hints), expected, atol=1e-12, strict=False)
    assert read(SAVED / name, **hints).shape == np.shape(expected)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("text_decimal_comma.xlsx", "set decimal to comma or point"),
        ("struct_array_and_axis.mat", r"t \(16×1\), trial\(1\).y \(16×1\), trial\(2\).y"),
        ("prefixed_formulas.xlsx", "formulas without results, as in B1"),
        ("strict.xlsx", "Strict Open XML"),
    ],
)
def test_samples_that_are_refused(name, message):
    with pytest.raises(UserError, match=message):
        read(SAVED / name)


def test_what_follows_the_first_array_gives_a_warning(file, caplog):
    file.write_bytes(2 * b"P5 2 1 255\n\x00\xff")
    assert read(file).tolist() == [[0, 1]] and read(SAVED / "appended.npy").size
    assert caplog.text.count("has more after its first array") == 2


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
    read(SAVED / name, **hints)
    assert line in caplog.text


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
def test_samples_that_invite_a_wrong_reading(name, expected):
    assert_reads(INPUTS / name, expected)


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
            read(path)
        assert_reads(path, y, variable="y")
    assert "scipy.sparse.save_npz" in str(refusal.value)
