"""Run the core's tests under the address, undefined-behaviour and thread sanitizers of GCC.

These builds also keep the core's assertions.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from builds import build_core, copy_sources, run_tests

_FILES = "core_and_reference", "guards", "hard_input", "variants", "corner_cases", "callbacks"
TESTS = [f"tests/solvers/test_{name}.py" for name in _FILES]
TESTS += ["tests/solvers/test_guest.py::test_concurrent_calls_agree_and_leave_blas_alone"]
TESTS += ["tests/solvers/test_guest.py::test_threads_do_not_alter_the_atoms"]
TESTS += ["tests/solvers/test_costs.py::test_a_large_block_among_many_ties_and_copies"]
RUNTIMES = {"address,undefined": "libasan.so", "thread": "libtsan.so"}


def library(name: str) -> str:
    return subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()


def passes(sanitizers: str) -> bool:
    with tempfile.TemporaryDirectory() as name:
        copy_sources(folder := Path(name))
        build_core(folder, f"-O1 -g1 -fsanitize={sanitizers} -fno-sanitize-recover=all")
        done = run_tests(
            folder,
            "--capture=sys",  # so that a report outlives the process
            *TESTS,
            # Python is not instrumented, and without the second the first cannot follow a throw.
            LD_PRELOAD=f"{library(RUNTIMES[sanitizers])} {library('libstdc++.so')}",
            ASAN_OPTIONS="detect_leaks=0",
            TSAN_OPTIONS="halt_on_error=1 ignore_noninstrumented_modules=1",
            PYTHONMALLOC="malloc",
        )
    print(f"{sanitizers}:", done.stdout if done.returncode else done.stdout.splitlines()[-1])
    return done.returncode == 0


if __name__ == "__main__":
    results = [passes(sanitizers) for sanitizers in RUNTIMES]
    sys.exit(not all(results))
