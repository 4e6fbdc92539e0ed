import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from oracle import gaussian, textbook
from stored import read_stored

import ompsr
from ompsr._cli import main
from ompsr._files import writer
from ompsr._solve_command import _labels

A, Y, X = gaussian(0, k=5)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("A.npy", A)
    np.savetxt("row.csv", Y[None], delimiter=";")
    np.savez("many.npz", Y=np.c_[Y, -2 * Y], other=[1.0])


def test_prints_the_coefficients(capsys):
    assert main(["solve", "A.npy", "row.csv", "--max-atoms", "3"]) == 0
    out, err = capsys.readouterr()
    np.testing.assert_allclose(np.loadtxt(out.splitlines()), textbook(A, Y, 3)[1], atol=1e-14)
    assert "stopped by max_atoms" in err


@pytest.mark.parametrize(("name", "load"), [("out/x é.npy", np.load), ("x.tsv", np.loadtxt)])
def test_writes_a_column_per_signal(name, load):
    assert main(["solve", "A.npy", "many.npz", "--variable", "Y", "--output", name]) == 0
    np.testing.assert_allclose(load(name), np.c_[X, -2 * X], atol=1e-13)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("A.npy gone.csv", "gone.csv: No such file"),
        ("many.npz row.csv", "choose one with --matrix-variable"),
        ("A.npy many.npz --variable other", "many.npz is 1×1, but A.npy has 60 rows"),
        ("A.npy row.csv --max-atoms -1", "max_atoms must be at least 0"),
        ("A.npy row.csv --include age", "'age' is neither a number"),
        ("A.npy row.csv --include 1 --positive", "positive cannot be combined with include"),
        ("A.npy row.csv --exclude-self", "a signal for each of the 150 columns, not 1"),
        ("A.npy row.csv --groups gone.txt", "neither a file nor a list"),
        ("A.npy row.csv --groups a,,b", "label 2 is empty"),
        ("A.npy row.csv --groups a,b", "groups has 2 labels"),
        ("A.npy row.csv --weights row.csv", "weights must not be negative"),
        ("A.npy row.csv --weights many.npz", "choose one with --weights-variable"),
        ("A.npy row.csv --output x.xlsx", "--output must end in"),
        ("A.npy row.csv --output row.csv", "would overwrite an input"),
    ],
)
def test_errors_are_one_line(capsys, arguments, message):
    assert main(["solve", *arguments.split()]) == 1
    out, err = capsys.readouterr()
    assert out == "" and message in err and err.count("\n") == 1


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--rule ols", {"rule": "ols"}),
        ("--positive", {"positive": True}),
        ("--include 2,9 atom4", {"include": [2, 9, 4]}),
        ("--joint", {"joint": True}),
        ("--ridge 30", {"ridge": 30}),
        ("--exclude atom0 " + ",".join(map(str, range(1, 99))), {"exclude": range(99)}),
        (
            "--groups " + ",".join("abcdefghijklmnopqrstuvwxyz"[j // 6] for j in range(150)),
            {"groups": np.arange(150) // 6},
        ),
        ("--criterion loo --include 0,1", {"criterion": "loo", "include": [0, 1]}),
        ("--no-normalize", {"normalize": False}),
        ("--weights w.txt", {"weights": np.arange(60.0) % 7}),
    ],
)
def test_each_variant_has_a_flag(flags, keywords):
    rng = np.random.default_rng(0)
    matrix, signals = (A + 1) * rng.uniform(1, 3, A.shape[1]), rng.standard_normal((60, 3))
    pd.DataFrame(matrix).add_prefix("atom").to_csv("A.csv", index=False)
    np.savetxt("w.txt", np.arange(60.0) % 7)
    expected = ompsr.solve_many(matrix, signals, max_atoms=6, **keywords).x
    assert not np.allclose(expected, ompsr.solve_many(matrix, signals, max_atoms=6).x)
    signals[::7] += np.nan if "weights" in keywords else 0
    np.savetxt("Y.txt", signals)
    assert main(f"solve A.csv Y.txt --max-atoms 6 --output x.npy {flags}".split()) == 0
    np.testing.assert_allclose(np.load("x.npy"), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("terminal", "flags", "shown"),
    [
        (True, "", True),
        (False, "", False),
        (False, "--progress", True),
        (True, "--no-progress", False),
    ],
)
def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch, terminal, flags, shown):
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    assert main(f"solve A.npy row.csv --max-atoms 3 {flags}".split()) == 0
    assert ("3/3" in capsys.readouterr().err) == shown


def test_init_overwrites_nothing(capsys):
    Path("config.yaml").write_text("seed: 5")
    assert main(["init", "."]) == 0
    assert Path("config.yaml").read_text() == "seed: 5"
    assert "kept config.yaml" in capsys.readouterr().out
    assert Path("workflow/presets/quick.yaml").exists() and not Path("data/downloads").exists()


def test_complex_values_a_sparse_matrix_and_one_column(capsys):
    scipy.io.mmwrite("A.mtx", scipy.sparse.coo_array(A * 1j))
    pd.DataFrame({"time": np.arange(60) / 10, "value": Y}).to_csv("y.csv", index=False)
    assert main(["solve", "A.mtx", "y.csv", "--column", "value", "--output", "x.csv"]) == 0
    np.testing.assert_allclose(read_stored(Path("x.csv"))[:, 0], X / 1j, atol=1e-12)


@pytest.mark.parametrize("suffix", writer.SUFFIXES)
@pytest.mark.parametrize("signals", [Y, np.c_[Y, 1j * Y, 0 * Y], (1 - 2j) * Y])
def test_what_is_written_reads_back_equal(suffix, signals):
    np.save("y.npy", signals)
    assert main(["solve", "A.npy", "y.npy", "--output", f"x{suffix}"]) == 0
    expected = ompsr.solve_many(A, signals.reshape(60, -1)).x
    np.testing.assert_array_equal(read_stored(Path(f"x{suffix}"), dense=True), expected)


@pytest.mark.parametrize("suffix", writer.SPARSE)
def test_a_sparse_output_builds_no_dense_result(suffix):
    scipy.sparse.save_npz("A.npz", scipy.sparse.eye_array(3, 10**6))
    np.save("y.npy", np.zeros((3, 1100)))  # dense, x would be over the limit
    assert main(["solve", "A.npz", "y.npy", "--output", f"x{suffix}"]) == 0
    assert read_stored(Path(f"x{suffix}")).shape == (10**6, 1100)


@pytest.mark.parametrize("suffix", writer.WITH_NAMES)
def test_names_stay_text_beside_the_coefficients(suffix, capsys):
    names = ["=1+1", "# a, b", 'say "é"', "400 label", "x;y", "mean"]
    pd.DataFrame(A[:, :6], columns=names).to_csv("A.csv")
    assert main(["solve", "A.csv", "row.csv"]) == 0 and "--names" in capsys.readouterr().err
    assert main(["solve", "A.csv", "row.csv", "--names", "--output", f"x{suffix}"]) == 0
    x = read_stored(Path(f"x{suffix}"), dense=True)
    np.testing.assert_allclose(x[:, 0], np.linalg.lstsq(A[:, :6], Y)[0])
    if suffix == ".mat":
        assert scipy.io.loadmat("x.mat")["names"][2, 0] == names[2]
    else:
        written = pd.read_csv(f"x{suffix}", sep=writer.DELIMITERS[suffix]).atom
        assert list(written[:3]) == ["'=1+1", *names[1:3]]


def test_a_size_that_is_off_gets_advice_that_works(capsys):
    pd.Series(Y).to_csv("y.csv", index=False)
    np.savetxt("A.csv", np.r_[np.random.default_rng(0).random((1, 150)), A], delimiter=",")
    for files in ["A.npy", "y.csv"], ["A.csv", "row.csv"]:
        assert main(["solve", *files]) == 1
        option = re.search(r"set (--\S*header) to (yes)", capsys.readouterr().err).groups()
        assert main(["solve", *files, *option, "--output", "x.npy"]) == 0
        np.testing.assert_allclose(np.load("x.npy"), X, atol=1e-12)
    np.save("T.npy", A.T)
    np.save("long.npy", np.r_[0, Y])
    assert main(["solve", "T.npy", "row.csv"]) == 1
    assert "T.npy seems to be transposed" in capsys.readouterr().err
    assert main(["solve", "A.npy", "long.npy"]) == 1 and "--" not in capsys.readouterr().err


def test_float32_files_stop_at_their_rounding(capsys):
    np.save("y.npy", Y.astype(np.float32))
    assert main(["solve", "A.npy", "y.npy"]) == 0
    assert "up to 5 atoms" in capsys.readouterr().err


def test_groups_in_a_code_page_stay_apart():
    Path("groups.txt").write_bytes("é,è,".encode("cp1252") * 74 + b"a,b")
    assert _labels("groups.txt") == ["é", "è"] * 74 + ["a", "b"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_clustering_with_groups_from_a_file(encoding):
    labels, own = np.arange(150) // 2, np.c_[np.arange(150), np.full(150, 7)].T
    np.savetxt("groups.txt", labels, "pair %d", encoding=encoding)
    flags = "--exclude-self --exclude 7 --groups groups.txt --max-atoms 4 --output x.npy"
    assert main(["solve", "A.npy", "A.npy", *flags.split()]) == 0
    expected = ompsr.solve_many(A, A, exclude=own, groups=labels, max_atoms=4).x
    np.testing.assert_allclose(np.load("x.npy"), expected)


def command(*arguments, code="", **variables):
    code += "import sys; from ompsr._cli import main; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], env=os.environ | variables, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.decode("utf-8"), done.stderr.decode("utf-8", "replace")


def test_symbols_are_spelled_out_where_the_encoding_lacks_them_and_names_are_kept():
    assert "||r|| <= TOL" in command("solve", "--help", PYTHONIOENCODING="ascii")[0]
    Path("named.csv").write_text("α,β\n1,0\n0,1\n", encoding="utf-8")
    np.save("y.npy", [2, 3])
    out, err = command("solve", "named.csv", "y.npy", "--names", PYTHONIOENCODING="cp1252")
    assert out.splitlines()[1:] == ['"α",2.0', '"β",3.0'] and "||r|| up to 0" in err


def test_the_small_install_solves_from_text_and_numpy_files():
    """As after `pip install --no-deps`, with the packages that the manual names."""
    others = "h5py imagecodecs jinja2 matplotlib openpyxl pandas PIL pydantic yaml requests"
    others += " skimage sklearn snakemake tabulate tifffile"
    code = f"import sys; sys.modules.update(dict.fromkeys({others.split()})); "
    out, _ = command("solve", "A.npy", "row.csv", "--progress", code=code)
    np.testing.assert_allclose(np.loadtxt(out.splitlines()), X, atol=1e-12)
