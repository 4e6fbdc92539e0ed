"""Stand-ins for macOS, for Windows, and for a Snakemake that has changed."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ompsr._pipeline.data.specs import Problem
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.solve_specs import RunSpec, SolveSpec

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
    task = SolveSpec(experiment="e", problem=problem, runs=(RunSpec(method="omp-sr"),))
    arguments = [
        PlannedJob(spec=task).instructions("runner.solve:run"),
        "--threads=8",
        "--rule=solve",
    ]
    output = tmp_path / "out.json"
    arguments += ["--log", tmp_path / "log", "--input", measurements(task), "--output", output]
    limit = subprocess.check_output(
        [sys.executable, "-c", ACCELERATE, *arguments],
        env=os.environ | {"VECLIB_MAXIMUM_THREADS": "8"},
    )
    record = json.loads(output.read_text())
    assert {row["threads"] for row in record["rows"]} == {int(limit.split()[0])}
    assert record["rows"][0]["threads"] <= (1 if side == 5 else 2) and record["provenance"]["blas"]


def make_environment(folder, pythons, compiler=False):
    """Each mock of a Python answers make's question as that version would, or says what it does."""
    (tools := folder / "tools").mkdir()
    for name, minor in pythons.items():
        (tools / name).write_text(
            f"#!{sys.executable} -S\nimport ensurepip, shutil, sys\n"
            f"sys.version_info = (3, {minor}, 0)\n"
            f"exec(sys.argv[2]) if sys.argv[1] == '-c' else print('{name}', *sys.argv[1:])"
        )
        (tools / name).chmod(0o755)
    for program in ["rm", "cc"] if compiler else ["rm"]:
        (tools / program).symlink_to(shutil.which("rm"))
    (folder / "envs").mkdir()
    for name in "Makefile", "pyproject.toml", "envs/requirements.txt":
        shutil.copy(ROOT / name, folder / name)
    command = [shutil.which("make"), ".venv/.build-tools"]
    done = subprocess.run(command, cwd=folder, env={"PATH": tools}, capture_output=True, text=True)
    return done.stdout + done.stderr


@pytest.mark.parametrize("minor", [9, 14, 15])
def test_make_prefers_a_python_for_which_the_pins_have_wheels(tmp_path, minor):
    said = make_environment(tmp_path, {"python3": minor, "python3.12": 12}, compiler=True)
    assert "python3.12 -m venv" in said


def test_make_takes_python_3_14_if_there_is_a_compiler(tmp_path):
    assert "python3 -m venv" in make_environment(tmp_path, {"python3": 14}, compiler=True)


@pytest.mark.parametrize(("minor", "compiler"), [(10, True), (14, False), (15, True)])
def test_make_says_which_python_to_install_and_leaves_nothing(tmp_path, minor, compiler):
    assert "Install Python 3.13" in make_environment(tmp_path, {"python3": minor}, compiler)
    assert not (tmp_path / ".venv").exists()


def test_a_checkout_is_imported_without_a_pth_file(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / ".venv"], check=True)
    (site,) = tmp_path.glob(".venv/lib/*/site-packages")
    shutil.copy(ROOT / "tools/import_from_checkout.py", site / "ompsr.py")
    (tmp_path / "src").symlink_to(ROOT / "src")
    code = "import ompsr._errors, ompsr; print(ompsr.__file__)"
    variables = os.environ | {"PYTHONPATH": ""}
    said = subprocess.check_output([tmp_path / ".venv/bin/python", "-c", code], env=variables)
    assert said.decode().strip() == str(tmp_path / "src/ompsr/__init__.py")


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


@pytest.mark.workflow
@pytest.mark.parametrize(
    "change",
    [
        "del snakemake.dag.DAG.update_needrun",
        "snakemake.dag.DAG.toposorted = lambda dag, more: []",
    ],
)
def test_a_snakemake_that_cannot_follow_the_receipts_runs_nothing(workflow, change):
    said = snakemake(workflow, change, "results/work/signals/ct.npy", succeeds=False)
    (pin,) = re.findall(r"^snakemake==.*", (ROOT / "envs/requirements.txt").read_text(), re.M)
    assert f"pip install {pin}" in said and "Traceback" not in said
