"""After any edit exactly the affected jobs run, whether or not Snakemake has its records."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import ompsr
from ompsr._pipeline.render.csv_files import read_csv

pytestmark = pytest.mark.workflow

CONFIG = """
experiments: [tables, quality]
methods: [fast]
datasets: [bus118_sparse]
own_data: [{name: mine, path: x.npy, block_size: 1}]
own_methods: [{name: SP, path: mine.py, function: subspace_pursuit}]
"""


@pytest.fixture(scope="module")
def original(workflow):
    np.save(workflow.folder / "x.npy", np.eye(40)[:3].sum(axis=0))
    (workflow.folder / "config.yaml").write_text(CONFIG)
    (workflow.folder / "mine.py").write_text("from examples.methods.subspace_pursuit import *")
    workflow.run()
    return workflow


@pytest.fixture
def copy(original, tmp_path):
    """Without Snakemake's records, and with each stage's files older than their inputs."""
    folder = shutil.copytree(
        original.folder, tmp_path / "copy", ignore=shutil.ignore_patterns(".snakemake")
    )
    for path in folder.rglob("*"):
        os.utime(path, (2e9 - path.stat().st_mtime,) * 2)
    return folder


def to_run(workflow, folder, *arguments, **variables):
    """The first output of each job that would run, from the results folder on."""
    output = workflow.run("--dry-run", *arguments, cwd=folder, **variables)
    return set(re.findall(r"output: [^/]+/([^,\n]*)", output))


def solves(outputs):
    return {path.removeprefix("work/runs/") for path in outputs if path.startswith("work/runs/")}


def all_solves(folder):
    runs = folder / "results/work/runs"
    return {path.relative_to(runs).as_posix() for path in runs.rglob("*.json")}


def test_without_an_edit_nothing_runs_even_under_another_name(original, copy):
    (copy / "results").rename(copy / "from-the-cluster")
    output = original.run("--config", "results_dir=from-the-cluster", cwd=copy)
    assert "Nothing to be done" in output


def test_a_dry_run_leaves_the_dates_alone(original, copy):
    dates = {path: path.stat().st_mtime_ns for path in copy.glob("results/**/*")}
    assert to_run(original, copy) == set()
    assert {path: path.stat().st_mtime_ns for path in dates} == dates


def test_a_new_seed_gives_new_numbers(original, copy):
    original.run("results/table4.csv", "--config", "seed=1", cwd=copy)
    runs = read_csv(copy / "results/runs.csv")
    assert set(runs.seed) == {1}
    # The tables that were not asked for are known to be behind, and nothing else is.
    shutil.rmtree(copy / ".snakemake")
    assert to_run(original, copy, "--config", "seed=1") == {
        "table_images.csv",
        "quality.csv",
        "report.html",
    }


@pytest.mark.parametrize(
    ("edited", "affected"),
    [("x.npy", "own_mine"), ("examples/methods/subspace_pursuit.py", "/own_sp")],
)
def test_an_edit_to_own_data_or_an_own_method(original, copy, edited, affected):
    if edited == "x.npy":
        np.save(copy / edited, np.eye(40)[1:4].sum(axis=0))
    else:
        (copy / edited).write_text((copy / edited).read_text() + "EDIT = 1")
    os.utime(copy / edited, (0, 0))
    outputs, expected = to_run(original, copy), {s for s in all_solves(copy) if affected in s}
    assert solves(outputs) == expected and expected and "table3.csv" in outputs


@pytest.mark.parametrize("edited", ["_pipeline/report/answer.py", "_solvers/reference/qr.py"])
def test_an_edit_to_our_code(original, copy, tmp_path, edited):
    package = shutil.copytree(
        Path(ompsr.__file__).parent, tmp_path / "ompsr", ignore=shutil.ignore_patterns("*.nb?")
    )
    (package / edited).write_text((package / edited).read_text() + "EDIT = 1")
    outputs = to_run(original, copy, PYTHONPATH=str(tmp_path))
    if "report" in edited:
        assert outputs == {"report.html"}
    else:
        assert solves(outputs) == all_solves(copy)
        assert not any(path.startswith(("work/signals", "work/measure")) for path in outputs)


@pytest.mark.parametrize(
    ("edited", "reruns"),
    [
        ("_files/wav.py", False),
        ("_pipeline/config/settings.py", False),
        ("_files/numpy_files.py", True),
    ],
)
def test_an_edit_reruns_no_solve_that_never_ran_that_code(original, copy, tmp_path, edited, reruns):
    package = shutil.copytree(Path(ompsr.__file__).parent, tmp_path / "ompsr")
    (package / edited).write_text((package / edited).read_text() + "EDIT = 1")
    again = solves(to_run(original, copy, PYTHONPATH=str(tmp_path)))
    assert (
        again >= {name for name in all_solves(copy) if "own_mine" in name} if reruns else not again
    )


def test_a_dry_run_says_what_has_changed(original, copy):
    (copy / "results/table4.csv").write_text("edited")
    assert "results/table4.csv has changed" in original.run("--dry-run", cwd=copy)
    said = original.run("--dry-run", "--config", "seed=1", cwd=copy)
    assert "its settings have changed (seed)" in said and "forced" not in said.lower()


def test_a_result_that_came_from_another_run(original, copy):
    (copy / "results/table4.csv").write_text("dataset\nfrom a backup\n")
    assert to_run(original, copy) == {"table3.csv", "report.html"}


def test_results_of_unknown_origin_are_made_again_with_a_reason(original, copy):
    shutil.rmtree(copy / "results/work/receipts")
    assert "0.3 and earlier never do" in original.run("--dry-run", cwd=copy)
    assert solves(to_run(original, copy)) == all_solves(copy)


def test_restored_results_are_kept_though_other_settings_ran_since(original, copy, tmp_path):
    backup = shutil.copytree(copy / "results", tmp_path / "backup")
    original.run("results/runs.csv", "--config", "seed=1", "own_data=[]", cwd=copy)
    shutil.copytree(backup, copy / "results", dirs_exist_ok=True)
    assert "Nothing to be done" in original.run(cwd=copy)


def test_a_file_that_is_gone_from_a_folder_of_results(original, copy):
    next(copy.glob("results/reconstructions/*/*.npy")).unlink()
    assert to_run(original, copy) == {"quality.csv", "report.html"}


def test_an_edit_during_a_run_that_is_undone_later(original, copy):
    files = [copy / "x.npy", copy / "mine.py"]
    before = [path.read_bytes() for path in files]
    np.save(copy / "other.npy", np.eye(40)[1:4].sum(axis=0))
    meddler = "onstart:\n    shell('cp other.npy x.npy; echo \"; EDIT = 1\" >> mine.py')\n"
    (copy / "Meddling").write_text((copy / "Snakefile").read_text() + meddler)
    (signal,) = (path.relative_to(copy) for path in copy.glob("results/work/signals/own_*"))
    (solve,) = (path.relative_to(copy) for path in copy.glob("results/work/runs/bus*/own_*.json"))
    original.run(signal, solve, "--force", "--snakefile", "Meddling", cwd=copy)
    for path, content in zip(files, before, strict=True):
        path.write_bytes(content)
    assert {Path(*path.parts[1:]).as_posix() for path in (signal, solve)} <= to_run(original, copy)


def test_forcing_solve_retakes_every_time_and_retime_only_the_disturbed(original, copy):
    path = copy / "results/work/runs/bus118_sparse-noise0.0/fast.json"
    record = json.loads(path.read_text())
    for row in record["rows"]:
        row |= {"disturbed": row["block_size"] > 1, "seconds": 99.0}
    for rule, kept in ("retime", True), ("solve", False):
        path.with_suffix(".disturbed").write_text(json.dumps(record))
        if rule == "solve":
            assert solves(to_run(original, copy, "--forcerun", rule)) == all_solves(copy)
        original.run(path.relative_to(copy), "--forcerun", rule, cwd=copy)
        rows = json.loads(path.read_text())["rows"]
        assert [row["seconds"] == 99 for row in rows] == [kept, kept, False]
