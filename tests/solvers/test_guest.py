"""The solver inside someone else's process: threads, forks, Ctrl-C and a cache that fails."""

import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from oracle import gaussian
from threadpoolctl import threadpool_info, threadpool_limits

import ompsr
from ompsr._solvers.core.outcomes import Collector
from ompsr._solvers.runtime import blas, compiling, threads

pytestmark = pytest.mark.threads

PROBLEM = """
import os, signal, threading, time
import numpy as np, ompsr
rng = np.random.default_rng(0)
A, Y = rng.standard_normal((200, 600)), rng.standard_normal((200, 400))
"""
# Only the kernels that read a dense Φ, which compile in a moment.
PLAIN = """
import ompsr._solvers.runtime.compiling, numpy as np
ompsr._solvers.runtime.compiling.turn_on()
print(*ompsr.solve(np.eye(3), [1, 3, 2], method="omp").support)
"""


def python(code, **variables):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(
        command, env=os.environ | variables, text=True, timeout=150
    ).strip()


def counts():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


needs_blas_to_tell = pytest.mark.skipif(not counts(), reason="this BLAS does not tell its threads")


@needs_blas_to_tell
def test_concurrent_calls_agree_and_leave_blas_to_the_caller():
    A, Y = gaussian(7, n=200, d=600)[0], np.random.default_rng(0).standard_normal((200, 300))
    expected = ompsr.solve_many(A, Y, max_atoms=20).support
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(lambda _: ompsr.solve_many(A, Y, max_atoms=20), range(12)):
            assert np.array_equal(result.support, expected)
        assert counts() == {2}
        with threadpool_limits(1):  # while the solving threads still live
            assert counts() == {1}
            pool.submit(ompsr.solve_many, A, Y, max_atoms=20).result()
            assert counts() == {1}
    assert counts() == {2}


@pytest.mark.parametrize(("limit", "expected"), [("", 6), ("0", 6), ("4", 4), ("8", 6)])
def test_a_blas_that_reports_no_threads_goes_by_the_environment(monkeypatch, limit, expected):
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", limit)
    monkeypatch.setattr(blas, "_untold_threads", blas._untold_threads.__wrapped__)
    monkeypatch.setattr(blas, "_libraries", list)
    monkeypatch.setattr(blas, "usable_cpus", lambda: 6)
    assert threads.available() == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely beside threads")
def test_a_fork_while_another_thread_holds_every_lock():
    code = """
from numba.core.compiler_lock import global_compiler_lock
from ompsr._solvers.runtime import blas
ompsr.solve_many  # which is imported on first use
before, holding = blas.allowed_threads(), threading.Event()
def hold():
    with blas.serial_blas(), blas._lock:
        with global_compiler_lock:
            holding.set()
            time.sleep(0.2)
        time.sleep(100)
threading.Thread(target=hold, daemon=True).start()
holding.wait()
if os.fork() == 0:
    signal.alarm(120)
    done = ompsr.solve_many(A, Y, max_atoms=20).n_iter.sum()
    print(done, all(library.get() == before for library in blas._libraries()), flush=True)
    os._exit(0)
os.wait()
"""
    assert python(PROBLEM + code) == "8000 True"


@needs_blas_to_tell
def test_ctrl_c_abandons_the_rest_of_a_batch(monkeypatch):
    entered, enter = [], Collector.add

    def interrupt(self, signals, *rest):
        entered.append(len(signals))
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        enter(self, signals, *rest)

    monkeypatch.setattr(Collector, "add", interrupt)
    A, Y = gaussian(0, n=64, d=256)[0], np.random.default_rng(0).standard_normal((64, 200_000))
    with pytest.raises(KeyboardInterrupt):
        ompsr.solve_many(A, Y, max_atoms=30)
    assert sum(entered) < 50_000 and counts() == {2}


def test_a_thread_that_outlives_the_main_one():
    code = """
ompsr.solve_many  # not every library can be imported while Python shuts down
def late():
    threading.main_thread().join()
    print(ompsr.solve_many(A, Y, max_atoms=20).n_iter.sum())
threading.Thread(target=late).start()
"""
    assert python(PROBLEM + code) == "8000"


def test_no_folder_for_a_cache(tmp_path):
    """Files stand where the folders would go, which stops even root."""
    package = tmp_path / "ompsr"
    shutil.copytree(
        Path(ompsr.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    blocked = dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(package / "__pycache__")
    )
    assert python(PLAIN, PYTHONPATH=str(tmp_path), **blocked) == "1 2 0"


def test_a_damaged_cache_and_a_full_disk(tmp_path):
    assert python(PLAIN, NUMBA_CACHE_DIR=str(tmp_path)) == "1 2 0"
    (code,), (index,) = tmp_path.rglob("*gather*.nbc"), tmp_path.rglob("columns.fetch*.nbi")
    data = code.read_bytes()
    code.write_bytes(data[:2000] + bytes(2000) + data[4000:])
    index.write_bytes(index.read_bytes()[:30])
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10)); "
    full *= sys.platform != "win32"
    assert (
        python(full + PLAIN, NUMBA_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1") == "1 2 0"
    )


FIRST_CALLS = """
from ompsr.sklearn import orthogonal_mp_gram
from ompsr._solvers.runtime import compiling
ompsr.solve(A.astype("f4"), Y[:, 0], max_atoms=5), ompsr.solve(A * 1j, Y[:, 0], max_atoms=5)
ompsr.solve_many(ompsr.prepare(A), A[:, :40], max_atoms=200).x
orthogonal_mp_gram(A.T @ A, A.T @ Y[:, 0], n_nonzero_coefs=5)
print(compiling.kernels_on())
"""


def test_first_calls_compile_nothing_and_count_the_time_that_they_took(tmp_path):
    start = time.perf_counter()
    assert python(PROBLEM + FIRST_CALLS, NUMBA_CACHE_DIR=str(tmp_path)) == "False"
    (pool,) = (path for path in tmp_path.rglob("*") if path.is_file())
    assert 0 < float(pool.read_text()) < (time.perf_counter() - start) / 2


def test_the_script_that_fills_the_pool_leaves_the_compiling_to_another_process(tmp_path):
    code = PROBLEM + "print(ompsr.solve(A, Y[:, 0], max_atoms=5).route)\n"
    code += "import subprocess; subprocess.Popen = lambda line, **_: print(line[-1])"
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "plain"
    (pool,) = (path for path in tmp_path.rglob("*") if path.is_file())
    pool.write_text("1000")
    first, second = (python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.startswith("plain") and first.endswith("warm_up()") and second == "plain"


def test_long_work_moves_to_the_kernels_in_the_middle_of_a_batch(monkeypatch):
    monkeypatch.setattr(compiling._account(), "on", False)
    monkeypatch.setattr(compiling._account(), "_own", 0.0)
    monkeypatch.setattr(compiling, "_ENOUGH", 0.002)
    A, Y = gaussian(0)[0], np.random.default_rng(0).standard_normal((60, 3000))
    batch = ompsr.solve_many(A, Y, max_atoms=9)
    assert batch.route != "plain"
    np.testing.assert_allclose(batch.x, ompsr.solve_many(A, Y, max_atoms=9).x, atol=1e-12)


def test_after_the_warm_up_no_call_compiles_or_loads():
    code = """
from numba.core.dispatcher import Dispatcher
ompsr.warm_up()
Dispatcher._compile_for_args = None
large = rng.standard_normal((1500, 3000))
for matrix in A, A.T, large, large.T.astype("f4"), large[:, :100].copy():
    for signals, atoms in (1, 3), (1, 90), (4, 9), (300, 9):
        Y = rng.standard_normal((len(matrix), signals))
        ompsr.solve_many(matrix, Y, max_atoms=atoms).x
print("done")
"""
    ompsr.warm_up()
    assert python(PROBLEM + code) == "done"


def test_without_the_compiler():
    code = "print(*ompsr.solve_many(A[:30, :50], A[:30, [7, 9]]).sparse.indices)\n"
    code += "from ompsr.sklearn import orthogonal_mp_gram as omp\n"
    code += "print(omp(A.T @ A, A.T @ A[:, 4], n_nonzero_coefs=1).argmax())"
    assert python(PROBLEM + code, NUMBA_DISABLE_JIT="1") == "7 9\n4"


def test_a_hold_on_per_thread_blas_leaves_us_our_threads(monkeypatch):
    """As MKL and OpenMP builds keep their counts."""

    counts = [3]
    library = blas._Library(lambda: counts[-1], counts.append, shared=False)
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    with blas.serial_blas(), blas.serial_blas():
        assert (library.get(), blas.allowed_threads()) == (1, 3)
    assert library.get() == 3


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.caching.FunctionCache",
        "sys.modules['numba.core.compiler_lock'] = None",
        "del numba.core.codegen.CPUCodegen.magic_tuple",
        "from ompsr._solvers.runtime import compiled; compiled._OPTIONS['withdrawn'] = True",
    ],
)
def test_a_numba_without_one_of_its_private_parts(tmp_path, change):
    code = f"""
import sys, warnings, numba.core.codegen, numpy as np
with warnings.catch_warnings(record=True) as said:
    {change}
    import ompsr
    ompsr.warm_up()
    result = ompsr.solve(np.eye(3), [1, 3, 2])
print(*result.support, result.route, sum("do not work with Numba" in str(w.message) for w in said))
"""
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "1 2 0 plain 1"
    assert not list(tmp_path.rglob("compiled-*"))


@pytest.mark.parametrize("stream", ["None", "Bare()"])
def test_a_standard_error_that_can_only_write(tmp_path, stream):
    code = f"""
import sys
class Bare:
    write = flush = lambda *_: None
sys.stderr = {stream}
"""
    code += PLAIN.replace('method="omp"', 'method="omp", progress=True')
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "1 2 0"
