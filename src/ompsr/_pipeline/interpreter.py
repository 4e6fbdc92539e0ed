"""The Python in which jobs run: Snakemake's own, or under `--sdm conda` the environment's."""

import os
import re
import sys
import time
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import ompsr
from ompsr._errors import UserError
from ompsr._files.atomic import replacing
from ompsr._files.encoding import decode
from ompsr._pipeline.job import PLANNED_VARIABLE
from ompsr._pipeline.runner.provenance import SNAKEMAKE_VARIABLE
from ompsr._solvers import native

_FOLDER = Path(".snakemake", "ompsr")
# A folder with nothing but ompsr, as its neighbours in site-packages would hide conda's packages.
_ALONE = _FOLDER / "path"
# By its whole path, as an active venv stays ahead of conda's environment on the PATH.
_CONDAS_PYTHON = '#!/bin/sh\nexec "$CONDA_PREFIX/bin/python" "$@"\n'


def tell_the_jobs(conda: bool) -> None:
    """Set the variables that the rules' command reads. Unlike params, they rerun nothing."""
    os.environ["OMPSR_PYTHON"] = str(_launcher()) if conda else sys.executable
    os.environ["OMPSR_PATH"] = str(_link()) if conda else os.environ.get("PYTHONPATH", "")
    os.environ[SNAKEMAKE_VARIABLE] = metadata.version("snakemake")
    os.environ[PLANNED_VARIABLE] = str(time.time_ns())


def require_the_same_python(environment: Path) -> None:
    """Refuse a conda environment whose Python could not load the compiled core."""
    if native.core is None or not environment.is_file():
        return
    pinned = re.search(r"(?m)^\s*- *python *=+ *(\d+\.\d+)", decode(environment.read_bytes()))
    ours = f"{sys.version_info.major}.{sys.version_info.minor}"
    if pinned and pinned[1] != ours:
        raise UserError(
            f"Nothing was run: under --sdm conda the jobs would use Python {pinned[1]}, but ompsr "
            f"was compiled for {ours}. Write python={ours} in {environment}."
        )


def _launcher() -> Path:
    path = _FOLDER / "python"
    if not path.exists():
        with replacing(path) as partial:
            partial.write_text(_CONDAS_PYTHON)
            partial.chmod(0o755)
    return path.absolute()


def _link() -> Path:
    """Link to this package, so that the jobs run the very code that was planned with."""
    link = _ALONE / "ompsr"
    package = Path(ompsr.__file__).parent.resolve()
    if link.resolve() != package:
        _ALONE.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        with suppress(FileExistsError):  # a cluster's jobs may start at once
            link.symlink_to(package, target_is_directory=True)
    return _ALONE.absolute()
