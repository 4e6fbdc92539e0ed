"""The solver inside someone else's process: threads, forks, Ctrl-C, and no core or memory."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from oracle import gaussian
from routes import needs_core
from threadpoolctl import threadpool_info, threadpool_limits

import ompsr
from ompsr._solvers import native, threads

pytestmark = pytest.mark.threads
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it relies on Linux")

PROBLEM = """
import os, signal, sys, threading, time
import numpy as np, ompsr
rng = np.random.default_rng(0)
A, Y = rng.standard_normal((200, 600)), rng.standard_normal((200, 100))
ompsr.solve_many  # which is imported on first use
"""


def python(code, **variables):
    command = [sys.executable, "-c", code]
    environment = os.environ | variables
    return subprocess.check_output(command, env=environment, text=True, timeout=150).strip()


def counts():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


def test_concurrent_calls_agree_and_leave_blas_alone():
    A, Y = gaussian(7, n=200, d=600)[0], np.random.default_rng(0).standard_normal((200, 40))
    expected, before = ompsr.solve_many(A, Y, max_atoms=20).support, counts()
    shared = ompsr.prepare(A)
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(lambda M: ompsr.solve_many(M, Y, max_atoms=20), [shared] * 3 + [A]):
            assert np.array_equal(result.support, expected)
    assert counts() == before


@needs_core
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("route", native.ROUTES)
def test_threads_do_not_alter_the_atoms(route, order):
    A, Y = gaussian(1, n=300, d=700)[0], np.random.default_rng(0).standard_normal((300, 30))
    A = np.asarray(A, order=order)
    with native.only(route, eager=True):
        shared = ompsr.solve_many(A, Y, max_atoms=40)
        with threadpool_limits(1):
            alone = ompsr.solve_many(A, Y, max_atoms=40)
    np.testing.assert_array_equal(shared.support, alone.support)
    np.testing.assert_allclose(shared.x, alone.x, atol=1e-12)


@pytest.mark.parametrize(("limit", "expected"), [("", 6), ("0", 6), ("4", 4), ("8", 6)])
def test_a_blas_that_reports_no_threads_goes_by_the_environment(monkeypatch, limit, expected):
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", limit)
    monkeypatch.setattr(threads, "_libraries", list)
    monkeypatch.setattr(threads, "usable_cpus", lambda: 6)
    assert threads.allowed_threads() == expected


@pytest.mark.parametrize(("cpus", "expected"), [(16, 8), (3, 3)])
@pytest.mark.parametrize("numpys", ["numpy.libs/libopenblas.so", "lib/libmkl_rt.so"])
def test_a_serial_blas_of_another_package_is_ignored(monkeypatch, numpys, cpus, expected):
    libraries = [
        SimpleNamespace(filepath=path, threading_layer=layer, get_num_threads=count.__int__)
        for path, layer, count in [("scs.libs/blas.so", "disabled", 1), (numpys, "pthreads", 8)]
    ]
    controller = SimpleNamespace(select=lambda **_: SimpleNamespace(lib_controllers=libraries))
    monkeypatch.setattr(threads, "ThreadpoolController", lambda: controller)
    monkeypatch.setattr(threads, "_libraries", threads._libraries.__wrapped__)
    monkeypatch.setattr(threads, "usable_cpus", lambda: cpus)
    assert threads.allowed_threads() == expected


@on_linux
def test_a_fork_while_another_thread_solves():
    code = """
def keep_solving():
    while True:
        ompsr.solve_many(A, Y, max_atoms=20)
if ompsr._solvers.native.core:  # BLAS, which the reference calls, may hang in such a fork
    threading.Thread(target=keep_solving, daemon=True).start()
time.sleep(0.05)
if os.fork() == 0:
    signal.alarm(120)
    print(ompsr.solve_many(A, Y, max_atoms=20).n_iter.sum(), flush=True)
    os._exit(0)
os.wait()
"""
    assert python(PROBLEM + code) == "2000"  # and it exits cleanly, with that thread in the core


@pytest.mark.parametrize("shape", [(64, 4096, 300_000, 60), (5000, 6000, 1, 5000)])
def test_ctrl_c_ends_a_long_call(shape):
    code = f"""
n, d, count, k = {shape}
A, Y = rng.random((n, d), "f") - 0.5, rng.random((n, count), "f")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
ompsr._solvers.native.Answer = lambda *_: print("finished")  # which is made as the core returns
try:
    ompsr.solve_many(A, Y, max_atoms=k, rtol=0)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert python(PROBLEM + code) == "interrupted"


@needs_core
@pytest.mark.parametrize("callback", ["None", "lambda _: time.sleep(0.001)"])
def test_a_quiet_exit_while_a_daemon_thread_solves(callback):
    code = f"""
def keep_solving():
    while True:
        ompsr.solve_many(A, Y, max_atoms=20, callback={callback})
threading.Thread(target=keep_solving, daemon=True).start()
class SlowToEnd:  # so that the thread asks for the GIL while Python shuts down
    def __del__(self, sleep=time.sleep):
        sleep(0.1)
sys.slow = SlowToEnd()
time.sleep(0.1)
"""
    done = subprocess.run([sys.executable, "-c", PROBLEM + code], capture_output=True, timeout=150)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_thread_that_outlives_the_main_one():
    code = """
def late():
    threading.main_thread().join()
    print(ompsr.solve_many(A, Y, max_atoms=20).n_iter.sum())
threading.Thread(target=late).start()
"""
    assert python(PROBLEM + code) == "2000"


@on_linux
@needs_core
@pytest.mark.skipif("LD_PRELOAD" in os.environ, reason="a sanitizer needs all the address space")
def test_running_out_of_memory():
    code = """
import psutil, resource
from ompsr._solvers.native import only
wide = rng.standard_normal((20, 8000))
limit = psutil.Process().memory_info().vms + 2**27
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
try:
    with only("gram"):
        ompsr.solve(wide, Y[:20, 0])
except MemoryError:
    print(ompsr.solve_many(A, Y, max_atoms=20).n_iter.sum())
"""
    assert python(PROBLEM + code) == "2000"


@on_linux
@needs_core
@pytest.mark.skipif("LD_PRELOAD" in os.environ, reason="a sanitizer needs all the address space")
def test_a_helper_thread_that_runs_out_of_memory():
    """Each limit gets a process of its own, as the first exception of a thread is the hard one."""
    code = """
import psutil, resource
wide, Y = rng.standard_normal((400_000, 16)).T, Y[:16, :48]
ompsr._solvers.threads.allowed_threads()
for megabytes in range(24, 100, 4):
    if (child := os.fork()) == 0:
        limit = psutil.Process().memory_info().vms + megabytes * 2**20
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        try:
            ompsr.solve_many(wide, Y, max_atoms=2)
        except MemoryError:
            os._exit(1)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""
    assert {"1"} <= set(python(PROBLEM + code).split()) <= {"0", "1"}


WITHOUT = """
from ompsr._solvers import native
from ompsr.sklearn import orthogonal_mp_gram as omp
batch = ompsr.solve_many(A[:30, :50], A[:30, [7, 9]])
print(*batch.sparse.indices, batch.route, omp(A.T @ A, A.T @ A[:, 4], n_nonzero_coefs=1).argmax())
print(native.absence())
"""


def test_without_the_core():
    pytest.importorskip("sklearn")
    hidden = "import sys; sys.modules['ompsr._core'] = None\n"
    answer, notice = python(hidden + PROBLEM + WITHOUT, OMPSR_CPU="").splitlines()
    assert answer == "7 9 plain 4" and "Install GCC or Clang" in notice
    assert python(PROBLEM + WITHOUT, OMPSR_CPU="reference").splitlines() == [answer, "None"]


def test_the_reference_imports_nothing_compiled_of_ours():
    code = "import sys, ompsr._solvers.reference.loop; print('ompsr._core' in sys.modules)"
    assert python(code) == "False"


def test_a_core_that_does_not_load_is_not_called_missing(monkeypatch):
    def refuse(name):
        raise ImportError("libstdc++.so.6: version `GLIBCXX_3.4.30' not found")

    monkeypatch.delenv("OMPSR_CPU", raising=False)
    monkeypatch.setattr(native, "importlib", SimpleNamespace(import_module=refuse))
    for name, value in zip(("core", "LEVEL", "_REFUSAL"), native._load(), strict=True):
        monkeypatch.setattr(native, name, value)
    assert "GLIBCXX_3.4.30" in native.absence() and "Install GCC" not in native.absence()


def test_an_unknown_instruction_set(monkeypatch):
    monkeypatch.setenv("OMPSR_CPU", "sse9")
    with pytest.raises(ValueError, match="OMPSR_CPU must be one of avx512-vnni, avx2"):
        native._load()


@pytest.mark.parametrize("stream", [None, SimpleNamespace(write=len, flush=list)])
def test_a_standard_error_that_can_only_write(monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", stream)
    assert list(ompsr.solve(np.eye(3), [1, 3, 2], progress=True).support) == [1, 2, 0]
