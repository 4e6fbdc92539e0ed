"""Drop or loosen one term of a bound, or one guard, at a time: the tests must notice each.

    python tools/mutants.py [WORD]    # only the mutants whose file or tests have this word

Each runs on a copy of the source, and compiles only what its own tests need.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import yaml

ROOT = Path(__file__).parents[1]
_FILES = "bounds", "int8", "guards", "true_results", "fast", "variants"
TESTS = [f"tests/solvers/test_{name}.py" for name in _FILES]
_PASSED, _FAILED = 0, 1  # pytest's exit codes
_LIMIT = 300  # seconds for one mutant, compiling included


class Mutant(NamedTuple):
    file: str
    old: str
    new: str
    tests: str


def mutants() -> list[Mutant]:
    listed = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))
    return [Mutant(file, *entry) for file, entries in listed.items() for entry in entries]


def pytest(tests: str, source: Path, seconds: float) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider", "-k", tests, *TESTS]
    environment = os.environ | {"PYTHONPATH": str(source)}
    return subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=seconds
    )


def fate(mutant: Mutant) -> str:
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "ompsr")
        shutil.copytree(ROOT / "src/ompsr", package, ignore=shutil.ignore_patterns("__pycache__"))
        path = package / "_solvers" / mutant.file
        path.write_bytes(path.read_bytes().replace(mutant.old.encode(), mutant.new.encode()))
        try:
            done = pytest(mutant.tests, Path(folder), _LIMIT)
        except subprocess.TimeoutExpired:
            return "TIMED OUT"
    if done.returncode == _PASSED:
        return "SURVIVED"
    # A mutant that selects no test, or does not compile, proves nothing.
    return "killed" if done.returncode == _FAILED and "with Numba" not in done.stdout else "BROKEN"


if __name__ == "__main__":
    word = "".join(sys.argv[1:])
    chosen = [mutant for mutant in mutants() if word in mutant.file + mutant.tests]
    unmutated = pytest(" or ".join(f"({m.tests})" for m in chosen), ROOT / "src", 3 * _LIMIT)
    if unmutated.returncode != _PASSED:
        sys.exit(f"{unmutated.stdout}\nThe tests must first pass without a mutant.")
    killed = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for mutant, outcome in zip(chosen, pool.map(fate, chosen), strict=True):
            print(f"{outcome:10}{mutant.file}: {mutant.old} → {mutant.new}", flush=True)
            killed += outcome == "killed"
    print(f"{killed} of {len(chosen)} mutants were killed.")
    sys.exit(killed < len(chosen))
