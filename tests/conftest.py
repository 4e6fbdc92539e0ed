import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ompsr
from ompsr._cli import main

# The least that still reaches every rule of `all`.
TINY = """
datasets: [bus118_sparse]
noise_dataset: bus118_sparse
noise_levels: [0.5]
block_sizes: [3]
trials: 1
scaling: {mnist7: []}
phase: {dimension: 40, steps: 2, trials: 1}
"""


class Workflow:
    """A folder laid out by `ompsr init`, with a copy of the package that tests may edit."""

    def __init__(self, folder):
        self.folder, self.package = folder, folder / "code" / "ompsr"
        main(["init", str(folder)])
        shutil.copytree(Path(ompsr.__file__).parent, self.package)
        (folder / "config.yaml").write_text(TINY)
        self.command = [sys.executable, "-m", "snakemake", "--cores", "8"]
        self.where = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(self.package.parent)}}

    def run(self, *arguments, succeeds=True):
        done = subprocess.run(
            [*self.command, *arguments], capture_output=True, text=True, **self.where
        )
        assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
        return done.stdout + done.stderr


@pytest.fixture(scope="module")
def workflow(tmp_path_factory):
    return Workflow(tmp_path_factory.mktemp("é and 'spaces'"))


@pytest.fixture(scope="session")
def mirror():
    folder = os.environ.get("OMPSR_MIRROR")
    if not folder:
        pytest.skip("needs the authors' files: set OMPSR_MIRROR to a folder that holds them")
    return str(Path(folder).resolve())
