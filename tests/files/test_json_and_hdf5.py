"""JSON and HDF5, as pandas and h5py write them."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from reading import INPUTS, A, assert_reads, close, read, y, z


def test_hdf5_names_with_and_without_a_slash():
    for name in "/g/A", "g/A":
        close(read(INPUTS / "A_h5_gzip.h5", variable=name), A)


def test_json_by_name_and_truths(tmp_path):
    (path := tmp_path / "a").write_text(json.dumps({"note": "x", "A": (A > 0).tolist(), "y": [1]}))
    close(read(path, variable="A"), A > 0)
    path.write_text('"V1" "V2"\n"1" TRUE FALSE\n"2" FALSE FALSE\n')
    close(read(path), [[1, 0], [0, 0]])


def test_dates_and_labels_are_no_candidates(file):
    file.write_text(json.dumps({"day": ["2020-01-01"], "at": ["12:30"], "id": ["a1"], "y": [5]}))
    assert read(file).tolist() == [[5]]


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
