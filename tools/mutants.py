"""Drop or loosen one term of a bound, or one guard, at a time: the tests must notice each.

    python tools/mutants.py [WORD]    # only the mutants whose file or tests have this word

Each runs on a copy of the source.
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import yaml
from builds import ROOT, build_core, copy_sources, run_tests

_FILES = "guards", "true_results", "fast", "variants", "corner_cases"
_FILES += "callbacks", "costs", "kinds"
TESTS = ["tests/core", *(f"tests/solvers/test_{name}.py" for name in _FILES)]
_PASSED, _FAILED = 0, 1  # pytest's exit codes
_LIMIT = 300  # seconds for one mutant's tests


class Mutant(NamedTuple):
    file: str
    old: str
    new: str
    tests: str


def mutants() -> list[Mutant]:
    listed = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))
    return [Mutant(file, *entry) for file, entries in listed.items() for entry in entries]


def fate(mutant: Mutant) -> str:
    with tempfile.TemporaryDirectory() as name:
        copy_sources(folder := Path(name))
        path = folder / "src" / mutant.file
        path.write_bytes(path.read_bytes().replace(mutant.old.encode(), mutant.new.encode()))
        try:
            # The tests in C++ compile for themselves.
            if path.suffix == ".hpp" and not mutant.tests.startswith("test_core"):
                build_core(folder, "-Og")
            done = run_tests(folder, "-k", mutant.tests, *TESTS, seconds=_LIMIT)
        except subprocess.CalledProcessError:
            return "BROKEN"
        except subprocess.TimeoutExpired:
            return "TIMED OUT"
    if done.returncode == _PASSED:
        return "SURVIVED"
    # A mutant that selects no test, or does not compile, proves nothing.
    return (
        "killed" if done.returncode == _FAILED and "CalledProcess" not in done.stdout else "BROKEN"
    )


if __name__ == "__main__":
    word = "".join(sys.argv[1:])
    chosen = [mutant for mutant in mutants() if word in mutant.file + mutant.tests]
    unmutated = run_tests(ROOT, "-k", " or ".join(f"({m.tests})" for m in chosen), *TESTS)
    if unmutated.returncode != _PASSED:
        sys.exit(f"{unmutated.stdout}\nThe tests must first pass without a mutant.")
    killed = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for mutant, outcome in zip(chosen, pool.map(fate, chosen), strict=True):
            print(f"{outcome:10}{mutant.file}: {mutant.old} → {mutant.new}", flush=True)
            killed += outcome == "killed"
    print(f"{killed} of {len(chosen)} mutants were killed.")
    sys.exit(killed < len(chosen))
