import logging
import runpy
from pathlib import Path

import numpy as np
import pytest

from ompsr._errors import UserError
from ompsr._pipeline.config.settings import OwnMethod
from ompsr._pipeline.data.specs import Grid, Point
from ompsr._pipeline.runner import digests
from ompsr._pipeline.runner.own_method import own_rows
from ompsr._pipeline.runner.solve import task_rows
from ompsr._pipeline.runner.tasks import Run, Task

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
    digests._inspect.cache_clear()
    return digests.own_code(OwnMethod(name="mine", path=path, function=function))


def test_each_fault_becomes_a_status_with_its_traceback(tmp_path, caplog, measurements):
    caplog.set_level(logging.DEBUG, "ompsr")
    (tmp_path / "mine.py").write_text(FAULTY)
    run = Run(method="mine", time_limit=1, code=code(tmp_path / "mine.py"))
    task = Task(experiment="e", problem=Grid(d=40, steps=3, seed=0), runs=(run,), timed=False)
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
    for told, c in ("k", 3), ("noise", 1):
        params = {"c": c, "by_noise": told == "noise"}
        scores = []
        for run in (
            Run(method="mine", code=code(tmp_path / "mine.py"), params=params),
            Run(method="fast", block_size=c, told=told),
        ):
            task = Task(experiment="e", problem=point, runs=(run,), timed=False, trials=(0, 20))
            rows = task_rows(task, measurements(task), 1)
            scores.append([(r["found"], r["iterations"], r["nmse"], r["residual"]) for r in rows])
        np.testing.assert_allclose(*scores, rtol=1e-12)


def test_a_missing_file_or_function_is_named(tmp_path):
    with pytest.raises(UserError, match=r"mine\.py: No such file"):
        code(tmp_path / "mine.py")
    (tmp_path / "mine.py").write_text(FAULTY)
    with pytest.raises(UserError, match="no function 'other'; it defines method"):
        code(tmp_path / "mine.py", "other")


def test_the_digest_follows_code_and_helpers_but_not_comments(tmp_path):
    (tmp_path / "mine.py").write_text("from helper import method")
    seen = []
    for helper in "method = 1", "method  =  1  # why", "method = 2":
        (tmp_path / "helper.py").write_text(helper)
        seen.append(code(tmp_path / "mine.py").digest)
    assert seen[0] == seen[1] != seen[2]


def test_the_digest_is_the_same_in_every_python(tmp_path):
    (tmp_path / "mine.py").write_text(
        'def method(a, *, b=None):\n    class C: pass\n    return f"{a!r:>{b}}é" "x"'
    )
    assert (
        code(tmp_path / "mine.py").digest == "03c0ff98afd404a6"
    )  # as Python 3.11, 3.12 and 3.13 give it


def test_subspace_pursuit_recovers_a_sparse_signal():
    function = runpy.run_path(Path(__file__).parents[3] / "examples/subspace_pursuit.py")[
        "subspace_pursuit"
    ]
    rng, x = np.random.default_rng(0), np.zeros(300)
    A, x[:15] = rng.standard_normal((100, 300)), rng.standard_normal(15)
    np.testing.assert_allclose(function(A, A @ x, 15), x, atol=1e-12)
