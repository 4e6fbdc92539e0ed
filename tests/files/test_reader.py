import bz2
import gzip
import lzma
import pickle
import re
import struct
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
import tifffile
from PIL import Image, ImageOps

from ompsr._errors import UserError
from ompsr._files import streams
from ompsr._files.choice import Hints
from ompsr._files.limits import MAX_TEXT_BYTES
from ompsr._files.reader import read_array

TABLE = [[1.5, -2], [1000.25, 0.003], [0, 7]]
CLEAN = "1.5,-2\n1000.25,3e-3\n0,7\n"
COLUMN = [[1.5], [-2], [0.25]]


@pytest.fixture
def read(tmp_path):
    def read(content, name="données 1.csv", **hints):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_array(tmp_path / name, Hints(**hints)).tolist()

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
        *(CLEAN.replace(",", gap) for gap in ("\t", "   ", ", ", ";", "|")),
        *(CLEAN.replace(",", gap).replace(".", ",") for gap in (";", "\t", " ")),
        "sep=;\n1,5;−2\n1.000,25;0,003\n0;7",
        '"1.5","-2"\n"1,000.25","3D-3"\n"0","7"',
        '"1,5",-2\n"1000,25","0,003"\n0,7',
        "a,b\n" + CLEAN,
        "Run 3 of 2024; final\n\nx1,x2\n" + CLEAN,
        "# comment, 1\n% another\n" + CLEAN,
        ("größe,µ\n" + CLEAN).encode("cp1252"),
        ",0,1\n0,1.5,-2\n1,1000.25,3e-3\n2,0,7",
        "id,a,b\n1,1.5,-2\n2,1000.25,3e-3\n3,0,7",
        "name,a,b\nu,1.5,-2\nv,1000.25,3e-3\nw,0,7",
        "u\t1.5\t-2\nv\t1000.25\t3e-3\nw\t0\t7",
        '"a" "b"\n"4" 1.5 -2\n"9" 1000.25 3e-3\n"2" 0 7',
        '"","a","b"\n"4",1.5,-2\n"9",1000.25,3e-3\n"2",0,7',
        "a b\nu 1.5 -2\nv 1000.25 3e-3\nw 0 7",
        ",,\n,1.5,-2\n,1000.25,3e-3\n,0,7",
    ],
)
def test_a_table_as_people_save_it(read, content):
    assert read(content) == TABLE


@pytest.mark.parametrize(
    "content",
    ["1.5\n-2\n0.25", "y\n1,5\n-2\n0,25", "My signal\n1.5\n\n-2\n.25", ",0\n0,1.5\n1,-2\n2,.25"],
)
def test_a_column(read, content):
    assert read(content) == COLUMN


@pytest.mark.parametrize(
    ("content", "option", "answers"),
    [
        ("1,5\n3,25", "decimal", {"comma": [[1.5], [3.25]], "point": [[1, 5], [3, 25]]}),
        ("1.234;5", "decimal", {"comma": [[1234, 5]], "point": [[1.234, 5]]}),
        ("0,1\n2.5,3", "header", {True: [[2.5, 3]], False: [[0, 1], [2.5, 3]]}),
        ("400,410,420\n3,1,2\n.5,4,2", "header", {True: [[3, 1, 2], [0.5, 4, 2]]}),
        ("1 .5\n2 4\n3 6", "index", {True: [[0.5], [4], [6]], False: [[1, 0.5], [2, 4], [3, 6]]}),
    ],
)
def test_what_is_ambiguous_is_asked(read, content, option, answers):
    with pytest.raises(UserError, match=f"données 1.csv: line 1.*set {option} to"):
        read(content)
    for answer, expected in answers.items():
        assert read(content, **{option: answer}) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1.5,2\n\n3,\n4,5", "line 3, column 2: the cell is empty"),
        ("1.5,2\n3,oops", "line 2, column 2: 'oops' is not a finite number"),
        ("1.5,oops\n3,4", "line 1, column 2: 'oops'"),
        ("oops,2.5\n3,4\n5,6", "line 1, column 1: 'oops'"),
        ("NaN\n1\n2", "line 1, column 1: 'NaN'"),
        ("#N/A\n1\n2", "line 1, column 1: '#N/A'"),
        ("1.2.3\n1\n2", "line 1, column 1: '1.2.3'"),
        ("1\n1e999", "line 2, column 1: '1e999'"),
        ("1\n2\nTotal", "line 3, column 1: 'Total'"),
        ("1.5,2\n3,4,5", "line 2 has 3 cells, but line 1 has 2"),
        ("a,b\n", "holds no numbers"),
        ("", "is empty"),
        (bytes(range(100)), "is not text"),
        (pickle.dumps([1.0]), "pickles are never opened"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "is damaged or cut short"),
        (b"GIF89a" + bytes(20), "is damaged or cut short"),
        ("[1. 2.]", "if it is a printed array"),
        ("[[1, 2], [3, null]]", "row 2 holds null"),
        ("[[1, 2], [3]]", "row 2 is not a list as long"),
        ("l.5\n2\n3", "line 1: 'l.5' is not a number"),
        ("%%MatrixMarket matrix array real general\n2 1\n1,5\n2", "line 3: '1,5' is no entry"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 3\n2 1 3", "an entry twice"),
        (b"\x89PNG\r\n\x1a\n", "is damaged or cut short"),
    ],
)
def test_faults_name_the_file_the_line_and_the_cause(read, content, message):
    with pytest.raises(UserError, match=f"données 1.csv: .*{re.escape(message)}"):
        read(content)


def test_binary_formats(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(TABLE, dtype=">f8"))
    np.savez_compressed(tmp_path / "a.npz", a=TABLE, note="text")
    scipy.io.savemat(tmp_path / "a.mat", {"a": TABLE, "note": "text"})
    scipy.io.savemat(tmp_path / "v4.mat", {"a": TABLE}, format="4")
    scipy.io.savemat(tmp_path / "sparse.mat", {"a": scipy.sparse.csc_array(TABLE)})
    for path in tmp_path.iterdir():
        assert read_array(path).tolist() == TABLE


def test_several_arrays_are_listed(tmp_path):
    np.savez(tmp_path / "a.npz", A=TABLE, y=COLUMN)
    scipy.io.savemat(tmp_path / "a.mat", {"A": TABLE, "y": COLUMN})
    for path in tmp_path.iterdir():
        for hints in Hints(), Hints("z"):
            with pytest.raises(UserError, match=r"holds A \(3×2\), y \(3×1\)"):
                read_array(path, hints)
        assert read_array(path, Hints("y")).tolist() == COLUMN


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}]), "pickles are never opened"),
        (np.array([1j]), "complex"),
        (np.ones((2, 2, 2)), "a vector or a matrix"),
        (np.array([[1, np.nan]]), "row 1, column 2 is nan"),
    ],
)
def test_unusable_arrays(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(UserError, match=message):
        read_array(tmp_path / "a.npy")


def png(width, height, depth, colour, rows, **others):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = struct.pack(">IIBBBBB", width, height, depth, colour, 0, 0, 0)
    chunks = {"IHDR": header, **others, "IDAT": zlib.compress(rows), "IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(k.encode(), data) for k, data in chunks.items())


def test_sizes_are_refused_from_the_header(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.write(tmp_path / "a.npy", "a.npy")
    for side in 10_000, 50_000:
        (tmp_path / f"{side}.png").write_bytes(png(side, side, 8, 0, b""))
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    with (tmp_path / "long.csv").open("wb") as file:  # by its start, of 2³² numbers
        file.write(b"1.5\n" * 10**6)
        file.truncate(2**34)
    with (tmp_path / "a.json").open("wb") as file:
        file.write(b"[" + b"1," * 5000)
        file.truncate(2**29)
    (tmp_path / "a.oct").write_text("# name: a\n# type: double_range\n# base\n0 1e12 1\n")
    (tmp_path / "b.oct").write_text("# name: a\n# type: matrix\n# rows: 99999\n# columns: 99999\n1")
    (tmp_path / "a.pgm").write_bytes(b"P5 9000 9000 255\n")
    (book := openpyxl.Workbook()).active["XFD1048576"] = book.active["A1"] = 1
    book.save(tmp_path / "a.xlsx")
    for side in 10**6, 10**12:
        huge = scipy.sparse.coo_array(([1.0], ([0], [0])), (side, side))
        scipy.io.mmwrite(tmp_path / f"{side}.mtx", huge)
        scipy.sparse.save_npz(tmp_path / f"{side}.npz", huge)
    (tmp_path / "b.mtx").write_text("%%MatrixMarket matrix array real general\n99999 99999\n1")
    scipy.io.savemat(tmp_path / "a.mat", {"s": {"a": scipy.sparse.csc_array((10**7, 1000))}})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (10**6, 10**6), "f8", chunks=(9, 9))
    tifffile.imwrite(tmp_path / "a.tif", shape=(9000, 9000), dtype="u1")
    for path in tmp_path.iterdir():
        with pytest.raises(UserError, match="limit"):
            read_array(path)


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, bz2.compress])
def test_a_file_that_unpacks_to_too_much(read, monkeypatch, pack):
    monkeypatch.setattr(streams, "_UNPACKED_BYTES", 10**5)
    with pytest.raises(UserError, match="unpack it first"):
        read(pack(b"1\n" * 10**5))


GREY = np.array([[0, 51, 102], [153, 204, 255]], dtype=np.uint8)


@pytest.mark.parametrize("suffix", ["png", "tiff"])
@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA", "I;16"])
def test_images_give_upright_grey_levels(tmp_path, suffix, mode):
    turned, exif = np.rot90(GREY), Image.Exif()
    exif[0x0112] = 6
    deep = mode == "I;16"
    image = Image.fromarray(turned.astype(np.uint16) * 257 if deep else turned)
    (image if deep else image.convert(mode)).save(tmp_path / f"a.{suffix}", exif=exif)
    np.testing.assert_allclose(read_array(tmp_path / f"a.{suffix}"), GREY / 255)


def test_a_rotated_jpeg(tmp_path):
    large, exif = np.kron(GREY, np.ones((8, 8), np.uint8)), Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(large)).convert("RGB").save(tmp_path / "a.jpg", exif=exif, quality=95)
    np.testing.assert_allclose(read_array(tmp_path / "a.jpg"), large / 255, atol=0.01)


def test_colour_alpha_and_sixteen_bits(read):
    pixels = [65535, 0, 0, 65535, 1, 1, 1, 65535, 65535, 65535, 65535, 0]
    content = png(3, 1, 16, 6, b"\0" + struct.pack(">12H", *pixels))
    np.testing.assert_allclose(read(content), [[0.299, 1 / 65535, 0]])


def test_sixteen_bit_grey_with_alpha(read):
    content = png(2, 1, 16, 4, b"\0" + struct.pack(">4H", 1, 65535, 65535, 13107))
    np.testing.assert_allclose(read(content), [[1 / 65535, 0.2]])


def test_sixteen_bit_colour_with_a_transparent_one_and_a_turn(read):
    rows, exif = b"\0" + struct.pack(">6H", 257, 257, 257, 258, 258, 258), Image.Exif()
    exif[0x0112] = 8
    content = png(2, 1, 16, 2, rows, tRNS=rows[1:7], eXIf=exif.tobytes().removeprefix(b"Exif\0\0"))
    np.testing.assert_allclose(read(content), [[258 / 65535], [0]])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_each_orientation_is_turned_as_pillow_turns_it(tmp_path, orientation):
    (exif := Image.Exif())[0x0112] = orientation
    Image.fromarray(GREY).save(tmp_path / "a.png", exif=exif)
    with Image.open(tmp_path / "a.png") as image:
        expected = np.asarray(ImageOps.exif_transpose(image)) / 255
    np.testing.assert_allclose(read_array(tmp_path / "a.png"), expected)


def test_tiff_pages_are_listed(tmp_path):
    pages = [Image.fromarray(GREY.astype(np.float32) * i) for i in (1, -2)]
    pages[0].save(tmp_path / "a.tif", save_all=True, append_images=pages[1:])
    with pytest.raises(UserError, match=r"holds 1 \(2×3\), 2 \(2×3\)"):
        read_array(tmp_path / "a.tif")
    np.testing.assert_array_equal(read_array(tmp_path / "a.tif", Hints("2")), GREY * -2.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,y\n2024-01-01,\n2024-01-02,1\n2024-01-03,5\n", "line 2, column 2"),
        ("2024-01-01,about 3\n2024-01-02,1\n2024-01-03,5\n", "line 1, column 2"),
        ("name,a,b\nx,,\ny,1,7\nz,5,2\n", "line 2, column 2"),
        ("name,y\nx,1.O5\ny,1\nz,5\n", "line 2, column 2"),
        ("Title\n%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5\n", "banner"),
    ],
)
def test_a_spoilt_start_is_not_passed_over(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(UserError, match=message):
        read_array(tmp_path / "a.csv")
