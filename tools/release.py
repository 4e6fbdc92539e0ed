"""Record what the installed version lays out, stores and computes, for the tests of later ones.

Run it once for each release, on the final code. docs/contributing.md has the other steps.
"""

import hashlib
import io
import json
import pickle
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import ompsr
from ompsr import _init
from ompsr.sklearn import OrthogonalMatchingPursuit

ROOT = Path(__file__).parents[1]
MAJOR, MINOR, _ = ompsr.__version__.split(".")
VERSION = f"{MAJOR}.{MINOR}"


def record_digests() -> None:
    """``ompsr init`` renews a file only if it has the digest that some release gave it."""
    path = ROOT / "src/ompsr/_init_released.json"
    digests = json.loads(path.read_bytes())
    for name, file in _init._template().items():
        digests.setdefault(name, {})[VERSION] = hashlib.sha256(file.read_bytes()).hexdigest()[:16]
    lines = [f' "{name}": {json.dumps(digests[name])}' for name in sorted(digests)]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record_layout() -> None:
    with tarfile.open(ROOT / f"tests/released/layout-{VERSION}.tar.gz", "w:gz") as archive:
        for name, file in _init._template().items():
            if not name.startswith(("data/", "examples/")):
                member = tarfile.TarInfo(name)  # which names no owner and no date
                member.size = file.stat().st_size
                archive.addfile(member, io.BytesIO(file.read_bytes()))


def record_pickles() -> None:
    A, Y = np.eye(2), np.array([[1.0, 0.0], [2.0, 3.0]])
    compact, dense = ompsr.solve_many(A, Y), ompsr.solve_many(A, Y)
    assert dense.x.shape == (2, 2)  # a batch stores its dense x once that has been read
    model = OrthogonalMatchingPursuit(n_nonzero_coefs=1, fit_intercept=False).fit(A, Y[:, 0])
    stored = ompsr.solve(A, Y[:, 0]), compact, dense, ompsr.prepare(A), model
    (ROOT / f"tests/solvers/released_{VERSION}.pickle").write_bytes(pickle.dumps(stored))


def record_results() -> None:
    """Run the config that has every key, and keep each file's columns and the runs' numbers."""
    released = ROOT / "tests/pipeline/released"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _init.init(folder)
        shutil.copy(released / "config.yaml", folder)
        shutil.copytree(ROOT / "tests/files/inputs", folder / "inputs")
        subprocess.run([sys.executable, "-m", "snakemake", "--cores", "8"], cwd=folder, check=True)
        tables = {path.name: pd.read_csv(path, dtype=str) for path in folder.glob("stored/*.csv")}
    # The columns of an own method's parameters always come last.
    columns = {
        name: " ".join(column for column in tables[name] if not column.startswith("param_"))
        for name in sorted(tables)
    }
    (released / f"columns-{MINOR}.json").write_text(json.dumps(columns, indent=1) + "\n")
    by_the_clock = ["seconds", "repeats", "threads", "disturbed"]
    runs = tables["runs.csv"].drop(columns=by_the_clock).dropna(axis="columns", how="all")
    runs.to_csv(released / f"runs-{MINOR}.csv", index=False)


if __name__ == "__main__":
    record_digests()
    record_layout()
    record_pickles()
    record_results()
