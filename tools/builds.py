"""A copy of the sources with a core of its own, for the checks that must alter or instrument it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from ompsr._solvers import native

ROOT = Path(__file__).parents[1]
# An editable install may hook the import, and the tests would then pass on the wrong sources.
_PYTEST_ON = """
import sys, ompsr, pytest
if not ompsr.__file__.startswith({source!r}):
    print("ompsr comes from", ompsr.__file__, "and not from the copy")
    sys.exit(pytest.ExitCode.USAGE_ERROR)
sys.exit(pytest.main())
"""


def copy_sources(folder: Path) -> None:
    shutil.copytree(ROOT / "src", folder / "src", ignore=shutil.ignore_patterns("__pycache__"))


def build_core(folder: Path, flags: str) -> None:
    """For this CPU's instruction set alone. It raises if the core does not compile."""
    settings = {
        "Python_EXECUTABLE": sys.executable,
        "OMPSR_LEVELS": native.LEVEL.replace("-", "_"),
        "CMAKE_BUILD_TYPE": "None",
        "CMAKE_CXX_FLAGS": flags,
    }
    path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    for arguments in (
        [
            "-S",
            "src/core",
            "-B",
            "build",
            "-G",
            "Ninja",
            *(f"-D{k}={v}" for k, v in settings.items()),
        ],
        ["--build", "build"],
        ["--install", "build", "--prefix", "src"],
    ):
        subprocess.run(
            ["cmake", *arguments],
            cwd=folder,
            env=os.environ | {"PATH": path},
            stdout=subprocess.DEVNULL,
            check=True,
        )


def run_tests(
    folder: Path, *arguments: str, seconds: float | None = None, **variables: str
) -> subprocess.CompletedProcess[str]:
    program = _PYTEST_ON.format(source=str(folder / "src"))
    return subprocess.run(
        [sys.executable, "-c", program, "-xq", "-p", "no:cacheprovider", *arguments],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": str(folder / "src")} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=seconds,
    )
