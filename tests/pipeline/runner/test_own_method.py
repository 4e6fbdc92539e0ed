import compileall
import json
import logging
import os
import runpy
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import psutil
import pytest

from ompsr._errors import UserError
from ompsr._pipeline.data import reads
from ompsr._pipeline.data.specs import Grid, Point
from ompsr._pipeline.runner import worker
from ompsr._pipeline.runner.own_code import own_code
from ompsr._pipeline.runner.own_method import own_rows
from ompsr._pipeline.runner.solve import solve_rows
from ompsr._pipeline.runner.solve_specs import RunSpec, SolveSpec

FAULTY = """
import os, numpy as np
def method(A, y, k):
    x, A[:], n = np.linalg.lstsq(A, y)[0], 0, len(y)
    if (n, k) == (12, 2): raise KeyError("my mistake")
    if (n, k) == (12, 5): return x[1:]
    if (n, k) == (12, 7): return x * np.nan
    if (n, k) == (24, 10): os.abort()
    while (n, k) == (24, 14): pass
    return x
"""


def code(path, function="method"):
    return own_code("mine", Path(path), function)


def test_each_fault_becomes_a_status_with_its_traceback(tmp_path, caplog, measurements):
    caplog.set_level(logging.DEBUG, "ompsr")
    (tmp_path / "mine.py").write_text(FAULTY)
    run = RunSpec(method="mine", time_limit=1, code=code(tmp_path / "mine.py"))
    task = SolveSpec(experiment="e", problem=Grid(d=40, steps=3, seed=0), runs=(run,), timed=False)
    rows = own_rows(task, measurements(task), 1)
    statuses = "error", "wrong-shape", "not-finite", "ok", "crashed", "time-limit", *["skipped"] * 3
    assert tuple(row["status"] for row in rows) == statuses
    assert rows[0]["error"] == "KeyError: 'my mistake'" and "time limit" in rows[5]["error"]
    assert rows[3]["residual"] < 1e-12  # scored on the Φ that it could not overwrite
    assert all(
        text in caplog.text for text in ("my mistake", "line 8 in method", "line 9 in method")
    )


def test_a_method_that_only_calls_solve_scores_as_ours_does(tmp_path, measurements):
    (tmp_path / "mine.py").write_text(
        "import ompsr\n"
        "def method(A, y, k, c, noise_norm, by_noise=False):\n"
        "    stop = {'tol': noise_norm} if by_noise else {'max_atoms': k}\n"
        "    result = ompsr.solve(A, y, block_size=c, **stop)\n"
        "    return result.x, result.n_iter\n"
    )
    point = Point(
        sweep="a", matrix="coherent", coefficients="signs", d=60, n_rows=40, k=7, snr_db=25, seed=0
    )
    for told, c in ("k", 1), ("noise", 3):
        params = {"c": c, "by_noise": told == "noise"}
        scores = []
        for run in (
            RunSpec(method="mine", code=code(tmp_path / "mine.py"), params=params),
            RunSpec(method="fast", block_size=c, told=told),
        ):
            task = SolveSpec(
                experiment="e", problem=point, runs=(run,), timed=False, trials=(0, 20)
            )
            rows = solve_rows(task, measurements(task), 1)
            scores.append([(r["found"], r["iterations"], r["nmse"], r["residual"]) for r in rows])
        np.testing.assert_allclose(*scores, rtol=1e-12)


def test_a_missing_file_or_function_is_named(tmp_path):
    with pytest.raises(UserError, match=r"mine\.py: No such file"):
        code(tmp_path / "mine.py")
    (tmp_path / "mine.py").write_text(FAULTY)
    with pytest.raises(UserError, match="no function 'other'; it defines method"):
        code(tmp_path / "mine.py", "other")


@pytest.fixture
def run_once(tmp_path, measurements, monkeypatch):
    """Gives the row of the method with this source, and the files that it read."""
    monkeypatch.chdir(tmp_path)

    def run(source, time_limit=None):
        Path("mine.py").write_text(source)
        method = RunSpec(method="mine", time_limit=time_limit, code=code(Path("mine.py")))
        task = SolveSpec(
            experiment="e", problem=Grid(d=20, steps=1, seed=0), runs=(method,), timed=False
        )
        file = measurements(task)
        with reads.recording() as read:
            (row,) = own_rows(task, file, 1)
        return row, {str(path): intact for path, intact in read.items()}

    return run


LOADER = """
import importlib, runpy, subprocess, numpy as np
import beside, package.part
def method(A, y, k):
    importlib.import_module("la" + "te")
    runpy.run_path("package/script.py")
    subprocess.run("sh tool.sh scratch.txt", shell=True, check=True)
    open("scratch.txt").read(), open("cache.txt").read(), open("cache.txt", "w").write("new")
    return np.load("weights.npy")
"""


def test_the_files_that_a_method_loads_are_recorded(run_once):
    Path("beside").mkdir(), Path("package").mkdir()
    loaded = ["beside.py", "late.py", *(f"package/{n}.py" for n in ("__init__", "part", "script"))]
    for name in *loaded, "unused.py", "cache.txt":
        Path(name).touch()
    Path("tool.sh").write_text('echo 1 > "$1"')
    np.save("weights.npy", np.zeros(20))
    compileall.compile_file("late.py", quiet=1)
    row, read = run_once(LOADER)
    assert row["status"] == "ok"
    assert read == dict.fromkeys([*loaded, "mine.py", "tool.sh", "weights.npy"], True)


@pytest.mark.parametrize(
    ("line", "again"),
    [
        ("import not_installed", True),
        ("subprocess.run(['not-installed'])", True),
        ("subprocess.run('echo >> mine.py', shell=True)", True),
        ("1 / 0", False),
    ],
)
def test_a_job_is_not_final_if_something_was_missing_or_edited(run_once, line, again):
    _, read = run_once(f"import subprocess\ndef method(A, y, k):\n    {line}\n")
    assert read == {"mine.py": not again}


POOL = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
def square(value): return value * value
pool = ProcessPoolExecutor(1, multiprocessing.get_context({!r}))
def method(A, y, k): return pool.submit(square, A[0]).result()
"""


@pytest.mark.parametrize("start", [None, "spawn"])
def test_a_process_pool_works(run_once, start):
    assert run_once(POOL.format(start))[0]["status"] == "ok"


FAMILY = """
import os, subprocess, time
def method(A, y, k):
    ways = {}, {"start_new_session": True}, {"env": {}}
    numbers = [subprocess.Popen(["/bin/sleep", "999"], **way).pid for way in ways]
    if number := os.fork():
        open("numbers", "w").write(str([*numbers, number]))
    time.sleep(999)
"""


def test_the_time_limit_ends_all_that_a_method_has_started(run_once):
    assert run_once(FAMILY, time_limit=1)[0]["status"] == "time-limit"
    numbers = json.loads(Path("numbers").read_text())
    alive = [p.pid for p in psutil.process_iter(["status"]) if p.info["status"] != "zombie"]
    assert len(numbers) == 4 and not set(numbers) & set(alive)


def test_the_digest_follows_code_but_not_comments(tmp_path):
    seen = []
    for source in "method = 1", "method  =  1  # why", "method = 2":
        (tmp_path / "mine.py").write_text(source)
        seen.append(code(tmp_path / "mine.py").digest)
    assert seen[0] == seen[1] != seen[2]


def test_the_digest_is_the_same_in_every_python(tmp_path):
    (tmp_path / "mine.py").write_text(
        'def method(a, *, b=None):\n    class C: pass\n    return f"{a!r:>{b}}é" "x"'
    )
    assert (
        code(tmp_path / "mine.py").digest == "9815234001d36a15"
    )  # as Python 3.11, 3.12 and 3.13 give it


def test_subspace_pursuit_recovers_a_sparse_signal():
    function = runpy.run_path(Path(__file__).parents[3] / "examples/subspace_pursuit.py")[
        "subspace_pursuit"
    ]
    rng, x = np.random.default_rng(0), np.zeros(300)
    A, x[:15] = rng.standard_normal((100, 300)), rng.standard_normal(15)
    np.testing.assert_allclose(function(A, A @ x, 15), x, atol=1e-12)


@pytest.mark.parametrize("environ", [dict, Mock(side_effect=SystemError)])
def test_a_family_is_found_with_the_quirks_of_macos(monkeypatch, environ):
    """It lists a process 0, and does not always tell a process's variables."""
    start = "import subprocess as s; print(s.Popen(['sleep', '99'], start_new_session=True).pid)"
    code = f"{start}; import sys, time; sys.stdout.flush(); time.sleep(99)"
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as leader:
        detached = int(leader.stdout.readline())
        kernel, listed, getsid = Mock(pid=0), list(psutil.process_iter()), os.getsid
        monkeypatch.setattr(psutil, "process_iter", lambda: [kernel, *listed])
        monkeypatch.setattr(psutil.Process, "environ", lambda _: environ())
        monkeypatch.setattr(os, "getsid", lambda pid: getsid(pid or leader.pid))
        family = {process.pid for process in worker._family(leader.pid, "mark")}
        worker._end_family(leader.pid, "mark")
    assert family == {leader.pid, detached}
