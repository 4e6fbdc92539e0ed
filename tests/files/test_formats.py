"""Files as each format's own library writes them, and as time damages them."""

import bz2
import gzip
import os
import threading
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import tifffile
from PIL import Image
from stored import read_stored

from ompsr._errors import UserError
from ompsr._files.choice import Hints
from ompsr._files.images import read_by_pillow
from ompsr._files.reader import read_array
from ompsr._machine import MEMORY_VARIABLE

INPUTS = Path(__file__).parent / "inputs"
FIVE = scipy.sparse.coo_array(([1.5, 2.5, -1, 4, 7], ([0, 1, 2, 3, 4], [0, 2, 1, 3, 0]))).toarray()
SIX = np.loadtxt(INPUTS / "R_table_subset.txt", skiprows=1, usecols=range(1, 9))
RNG = np.random.default_rng(0)
A = RNG.standard_normal((7, 5)) * (RNG.random((7, 5)) < 0.6)


def same(path, expected, **hints):
    array = read_stored(path, Hints(**hints), dense=True)
    np.testing.assert_allclose(array, expected, rtol=1e-14, atol=1e-15)
    assert array.shape == np.shape(expected)


@pytest.mark.parametrize(
    ("name", "hints", "expected", "warning"),
    [
        ("coo.mtx", {}, FIVE, ""),
        ("scipy_sparse.npz", {}, FIVE, ""),
        ("with_string.mat", {}, np.eye(3), ""),
        *(
            (name, {}, SIX, "")
            for name in ("data.h5", "R_table_subset.txt", "pd.csv.gz", "pd_wavelengths.csv")
        ),
        ("pd_wavelengths_noindex.csv", {"header": True}, SIX, ""),
        ("pd_wavelengths.csv", {"column": "410"}, SIX[:, [1]], ""),
        ("data.h5", {"column": "3"}, SIX[:, [2]], ""),
        ("pd_dates_named.csv", {}, pd.read_csv(INPUTS / "pd_dates_named.csv")[["y"]], ""),
        *(
            ("tv.csv", hint, pd.read_csv(INPUTS / "tv.csv")[["value"]], "")
            for hint in ({"column": "value"}, {"column": "2"}, {"index": True})
        ),
        ("gap.csv", {}, [[1.5], [2.5], [3.5]], "line 3 is blank"),
        (
            "total_row.csv",
            {},
            [[1.5, 0.25], [-2.25, 3.5], [1234.5, 0.75], [0.125, -4.5]],
            "'Total'",
        ),
        ("i16_be_zlib.tif", {}, [[-5, 0, 300, 32767], [1, 2, 3, 4]], ""),
        ("f64.tif", {}, [[0.5, -2, 3e5, 1], [1, 2, 3, 4]], ""),
        ("u16_white0.tif", {}, 1 - np.array([[0, 1000, 30000, 65535], [5, 6, 7, 8]]) / 65535, ""),
    ],
)
def test_samples_that_are_read(caplog, name, hints, expected, warning):
    same(INPUTS / name, expected, **hints)
    said = "".join(
        record.getMessage() for record in caplog.records if record.levelname == "WARNING"
    )
    assert warning in said and bool(said) == bool(warning)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("oct_x_y.mat", r"x \(6×1\), y \(6×1\)"),
        ("struct_plus_t.mat", r"rec\.y \(1×6\), t \(6×1\)"),
        ("pd_wavelengths_noindex.csv", "set header to"),
        ("tv.csv", "choose one column"),
        ("dirty_first.csv", "line 2"),
    ],
)
def test_samples_that_need_a_word(name, message):
    with pytest.raises(UserError, match=message):
        read_array(INPUTS / name)


def test_matrix_market(tmp_path):
    square, path = A[:5], tmp_path / "a.mtx"
    cases = [
        (A, "general"),
        (np.rint(9 * A).astype(int), "general"),
        (square + square.T, "symmetric"),
        (square - square.T, "skew-symmetric"),
        (square + square.T + 1j * (square - square.T), "hermitian"),
    ]
    for (matrix, symmetry), layout in product(cases, [np.array, scipy.sparse.coo_array]):
        scipy.io.mmwrite(path, layout(matrix), comment="1 2 3", symmetry=symmetry)
        same(path, matrix)
    scipy.io.mmwrite(path, scipy.sparse.coo_array(A), field="pattern")
    same(path, A != 0)
    assert scipy.sparse.issparse(read_stored(path))
    path.write_text(
        "%%MatrixMarket matrix array real general\n2 1\n+1.5D+02\n.5", "utf-16", newline="\r\n"
    )
    same(path, [[150], [0.5]])


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_scipys_sparse_files(tmp_path, layout):
    for compressed in True, False:
        scipy.sparse.save_npz(
            tmp_path / "a.npz", scipy.sparse.coo_array(A).asformat(layout), compressed
        )
        same(tmp_path / "a.npz", A)


def test_pandas_tables_also_compressed(tmp_path):
    columns = [
        None,
        list("abcde"),
        400 + 2.5 * np.arange(5),
        pd.date_range("2024-01-01", periods=5),
    ]
    indices = [None, list("tuvwxyz"), pd.date_range("2024-01-01", periods=7, freq="90min")]
    for i, (names, index, separator) in enumerate(product(columns, indices, ",;\t")):
        path = tmp_path / f"a.csv{['', '.gz', '.bz2', '.xz'][i % 4]}"
        pd.DataFrame(A, index, names).to_csv(path, sep=separator, decimal=".,"[separator == ";"])
        same(path, A)
    np.savetxt(path := tmp_path / "a.txt", A + 1j * A[::-1])
    same(path, A + 1j * A[::-1])


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_loses_nothing(tmp_path, pack):
    os.mkfifo(pipe := tmp_path / "pipe")
    values = np.arange(5000)[:, None] / 2
    text = "".join(f"{value}\n" for value in values.flat).encode()
    threading.Thread(target=pipe.write_bytes, args=[pack(text)]).start()
    same(pipe, values)


@pytest.mark.parametrize(
    "dtype", ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8"]
)
def test_tiff_of_every_width(tmp_path, dtype):
    values = np.abs(30 * A).astype(dtype) if dtype[0] == "u" else (30 * A).astype(dtype)
    white = {"u1": 255, "u2": 65535}.get(dtype, 1)
    for order, compression, tile in product(
        "<>", [None, "zlib", "lzw", "packbits"], [None, (16, 16)]
    ):
        tifffile.imwrite(
            tmp_path / "a.tif",
            values,
            byteorder=order,
            compression=compression,
            tile=tile,
            bigtiff=bool(tile),
        )
        same(tmp_path / "a.tif", values.astype(float) / white)


def test_tiff_colour_planes_and_orientations(tmp_path):
    path, colours = tmp_path / "a.tif", RNG.integers(0, 65536, (6, 5, 3), dtype="u2")
    for planar, data in ("contig", colours), ("separate", np.moveaxis(colours, 2, 0)):
        tifffile.imwrite(path, data, photometric="rgb", planarconfig=planar, byteorder=">")
        same(path, colours @ [0.299, 0.587, 0.114] / 65535)
    image = Image.fromarray(RNG.integers(0, 256, (6, 5, 4), dtype="u1"))
    for orientation, mode in enumerate(["1", "L", "LA", "P", "RGB", "RGBA", "CMYK", "L"], 1):
        (exif := Image.Exif())[0x0112] = orientation
        (image.convert("RGB") if mode == "P" else image).convert(mode).save(path, exif=exif)
        same(path, read_by_pillow(path, 0, []))


@pytest.mark.parametrize("compressed", [True, False])
def test_matlab_structs_beside_other_things(tmp_path, compressed):
    arrays = {
        "sparse": scipy.sparse.csc_array(A),
        "complex": A * (1 + 2j),
        "single": A.astype("f4"),
        "small": np.rint(9 * A).astype("i1"),
        "mask": A > 0,
        "scalar": np.array([[3]], "u1"),
        "sparse_mask": scipy.sparse.csc_array(A > 0),
    }
    others = {"text": "words", "cell": np.array([[1.0], "a"], dtype=object)}
    path = tmp_path / "a.mat"
    scipy.io.savemat(
        path, others | arrays | {"rec": others | {"inner": arrays}}, do_compression=compressed
    )
    for (name, array), prefix in product(arrays.items(), ["", "rec.inner."]):
        same(path, array.toarray() if "sparse" in name else array, variable=prefix + name)


def test_hdf5_in_both_orientations(tmp_path):
    export = pytest.importorskip("ompsr._pipeline.data.export", exc_type=ImportError)  # under Wine
    export._save_v73(path := tmp_path / "a.mat", {"A": A})
    with h5py.File(path, "r+") as file:
        matrix, group = scipy.sparse.csc_array(A), file.create_group("rec/S")
        group.attrs.update(MATLAB_class=b"double", MATLAB_sparse=7)
        group.update(
            data=matrix.data, ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8")
        )
        file.create_dataset("note", data=[104, 105]).attrs["MATLAB_class"] = b"char"
        file.create_dataset("plain/B", data=A, compression="gzip")
    with pytest.raises(UserError, match=r"holds A \(7×5\), plain/B \(7×5\), rec.S \(7×5\);"):
        read_array(path)
    for name in "A", "plain/B", "rec.S":
        same(path, A, variable=name)


def test_hdf5_reads_no_other_file(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (4,), "u1", external=[(str(INPUTS / "gap.csv"), 0, 4)])
    with pytest.raises(UserError, match="in other files"):
        read_array(tmp_path / "a.h5")


@pytest.mark.parametrize("name", [p.name for p in sorted(INPUTS.iterdir()) if p.suffix != ".h5"])
def test_a_damaged_file_gives_an_array_or_a_message(tmp_path, monkeypatch, name):
    monkeypatch.setenv(MEMORY_VARIABLE, "2")  # asking the system takes longest
    rng, original, path = np.random.default_rng(1), (INPUTS / name).read_bytes(), tmp_path / name
    for _ in range(100):
        data = bytearray(original)
        for _ in range(rng.integers(1, 4)):
            at, filler = (
                rng.integers(len(data) + 1),
                rng.choice([rng.bytes(1), b"\xff\xff\x7f", b'"', b",\n", b"9999"]),
            )
            data[at : at + rng.choice([0, len(filler), 10**6], p=[0.2, 0.7, 0.1])] = filler
        path.unlink(missing_ok=True)  # overwriting would make the file system flush
        path.write_bytes(data)
        try:
            array = read_stored(path, Hints("rec.y" if name.startswith("struct") else None))
        except UserError as error:
            assert str(error).startswith(f"{path}: ")
            # In text, a fault that only the catch-all caught is a fault of the parser.
            assert path.suffix not in {".csv", ".txt"} or error.__cause__ is None
        else:
            assert array.ndim == 2
            del array  # Windows would not let us write a file that is still mapped
