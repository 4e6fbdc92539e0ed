"""The Python in which jobs run: Snakemake's own, or under `--sdm conda` the environment's."""

import os
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import ompsr
from ompsr._pipeline.runner.provenance import SNAKEMAKE_VARIABLE

# A folder with nothing but ompsr, as its neighbours in site-packages would hide conda's packages.
_ALONE = Path(".snakemake", "ompsr", "path")


def tell_the_jobs(conda: bool) -> None:
    """Through variables that the rules' shell command reads, since none should rerun anything."""
    os.environ["OMPSR_PYTHON"] = "python" if conda else sys.executable
    os.environ["OMPSR_PATH"] = str(_link()) if conda else os.environ.get("PYTHONPATH", "")
    os.environ[SNAKEMAKE_VARIABLE] = metadata.version("snakemake")


def _link() -> Path:
    """So that the jobs run the very code whose digests are in their orders."""
    link, package = _ALONE / "ompsr", Path(ompsr.__file__).parent.resolve()
    if link.resolve() != package:
        _ALONE.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        with suppress(FileExistsError):  # a cluster's jobs may start at once
            link.symlink_to(package, target_is_directory=True)
    return _ALONE.absolute()
