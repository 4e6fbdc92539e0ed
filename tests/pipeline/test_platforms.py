"""Stand-ins for macOS, for Windows, and for a Snakemake that has changed."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ompsr._pipeline.data.specs import Problem
from ompsr._pipeline.runner.step import Step
from ompsr._pipeline.runner.tasks import Run, Task

ROOT = Path(__file__).parents[2]

# As with Accelerate, threadpoolctl finds nothing, and the limit counts as NumPy loads.
ACCELERATE = """
import os, runpy, sys, threadpoolctl
threadpoolctl.ThreadpoolController._load_libraries = lambda self: None
def loading(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        print(os.environ["VECLIB_MAXIMUM_THREADS"])
sys.addaudithook(loading)
runpy.run_module("ompsr._pipeline", run_name="__main__")
"""


@pytest.mark.parametrize("side", [5, 30])
def test_under_accelerate_a_run_records_the_threads_that_it_had(tmp_path, measurements, side):
    np.save(file := tmp_path / "x.npy", np.eye(side))
    facts = {"dataset": "a", "source": "own", "signal": file, "matrix": "gaussian", "seed": 0}
    problem = Problem(n_rows=20 * side, shape=(side, side), **facts)
    task = Task(experiment="e", problem=problem, runs=(Run(method="omp-sr"),))
    arguments = [Step(spec=task).order("runner.solve:run"), "--threads=8", "--rule=solve"]
    output = tmp_path / "out.json"
    arguments += ["--log", tmp_path / "log", "--input", measurements(task), "--output", output]
    limit = subprocess.check_output(
        [sys.executable, "-c", ACCELERATE, *arguments],
        env=os.environ | {"VECLIB_MAXIMUM_THREADS": "8"},
    )
    record = json.loads(output.read_text())
    assert {row["threads"] for row in record["rows"]} == {int(limit.split()[0])}
    assert record["rows"][0]["threads"] <= (1 if side == 5 else 2) and record["provenance"]["blas"]


def make_environment(folder, pythons):
    """With a stand-in for each Python, of which those that are new enough say what they do."""
    (tools := folder / "tools").mkdir()
    for name, new_enough in pythons.items():
        script = f'#!/bin/sh\n[ "$1" = -c ] && exit {int(not new_enough)}\necho {name} "$@"\n'
        (tools / name).write_text(script)
        (tools / name).chmod(0o755)
    (folder / "envs").mkdir()
    for name in "Makefile", "pyproject.toml", "envs/requirements.txt":
        shutil.copy(ROOT / name, folder / name)
    command = [shutil.which("make"), "environment"]
    done = subprocess.run(command, cwd=folder, env={"PATH": tools}, capture_output=True, text=True)
    return done.stdout + done.stderr


def test_make_passes_over_an_old_python(tmp_path):
    said = make_environment(tmp_path, {"python3": False, "python3.12": True})
    assert "python3.12 -m venv" in said


def test_make_says_which_python_it_needs_and_leaves_nothing(tmp_path):
    assert "needs Python 3.11 or later" in make_environment(tmp_path, {"python3": False})
    assert not (tmp_path / ".venv").exists()


def snakemake(workflow, change, *arguments, **options):
    code = f"import snakemake.cli, snakemake.workflow; {change}; snakemake.cli.main()"
    return workflow.shell([sys.executable, "-c", code, *arguments, "--cores", "2"], **options)


@pytest.mark.workflow
def test_on_windows_the_pipeline_points_to_wsl(workflow):
    change = "import platform; platform.system = lambda: 'Windows'"
    said = snakemake(workflow, change, succeeds=False)
    assert "on Windows run it in WSL." in said and "Traceback" not in said


@pytest.mark.workflow
def test_a_snakemake_without_its_private_parts(workflow):
    change = (
        "from ompsr._pipeline.session import Session; start = Session.__init__; "
        "Session.__init__ = lambda self, _, *rest, **more: start(self, object(), *rest, **more)"
    )
    said = snakemake(workflow, change, "results/theorems.csv")
    assert said.count("With this version of Snakemake") >= 4 and "Traceback" not in said
    assert (workflow.folder / "results/theorems.csv").exists()
