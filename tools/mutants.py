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

import yaml

ROOT = Path(__file__).parents[1]
_FILES = "bounds", "int8", "guards", "true_results", "fast", "variants"
TESTS = [f"tests/solvers/test_{name}.py" for name in _FILES]
_TESTS_FAILED = 1  # pytest's exit code


def killed(file: str, old: str, new: str, tests: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "ompsr")
        shutil.copytree(ROOT / "src/ompsr", package, ignore=shutil.ignore_patterns("__pycache__"))
        path = package / "_solvers" / file
        path.write_text(path.read_text().replace(old, new))
        command = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider", "-k", tests]
        environment = os.environ | {"PYTHONPATH": folder}
        done = subprocess.run([*command, *TESTS], cwd=ROOT, env=environment, capture_output=True)
    # A mutant that does not compile proves nothing.
    caught = done.returncode == _TESTS_FAILED and b"TypingError" not in done.stdout
    print("killed  " if caught else "SURVIVED", f"{file}: {old} → {new}", flush=True)
    return caught


def mutants() -> list[tuple[str, str, str, str]]:
    listed = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text())
    return [(file, *entry) for file, entries in listed.items() for entry in entries]


if __name__ == "__main__":
    word = "".join(sys.argv[1:])
    chosen = [mutant for mutant in mutants() if word in mutant[0] + mutant[3]]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        outcomes = list(pool.map(lambda mutant: killed(*mutant), chosen))
    print(f"{sum(outcomes)} of {len(outcomes)} mutants were killed.")
    sys.exit(not all(outcomes))
