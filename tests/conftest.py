import gc
import logging
import os
import subprocess
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from ompsr._cli import main

ROOT = Path(__file__).parents[1]
collect_ignore = ["pipeline"] * (sys.platform == "win32")  # it needs a POSIX shell


def pytest_collection_finish():
    """Each full collection would otherwise walk all imported modules and thousands of tests."""
    gc.freeze()


class Workflow:
    """A folder laid out by `ompsr init`, in which commands run as a user types them."""

    def __init__(self, folder):
        self.folder = folder
        main(["init", str(folder)])
        path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
        self.environment = os.environ | {"PATH": path, "PYTHONDONTWRITEBYTECODE": ""}

    def shell(self, command, succeeds=True, cwd=None, **variables):
        done = subprocess.run(
            command, shell=isinstance(command, str), capture_output=True, text=True,
            cwd=cwd or self.folder, env=self.environment | variables,
        )  # fmt: skip
        assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
        return done.stdout + done.stderr

    def run(self, *arguments, **options):
        return self.shell(
            [sys.executable, "-m", "snakemake", *arguments, "--cores", "8"], **options
        )


@pytest.fixture(scope="module")
def workflow(tmp_path_factory):
    if sys.platform == "win32":
        pytest.skip("the pipeline needs a POSIX shell")
    return Workflow(tmp_path_factory.mktemp("é and 'spaces'"))


@pytest.fixture(autouse=True, scope="module")
def blas_threads(request):
    """Tests run side by side, where BLAS's spinning threads would starve each other."""
    with threadpool_limits(2 if request.node.get_closest_marker("threads") else 1):
        yield


@pytest.fixture(autouse=True)
def log_level():
    """The command sets it for its whole process."""
    logging.getLogger("ompsr").setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def mirror():
    folder = os.environ.get("OMPSR_MIRROR")
    if not folder:
        pytest.skip("needs the authors' files: set OMPSR_MIRROR to a folder that holds them")
    return str(Path(folder).resolve())
