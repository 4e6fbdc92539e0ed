"""What lies in the user's folder and environment does not reach the jobs."""

import os
import subprocess
import sys
import tarfile

import numpy as np
import pytest
from PIL import Image
from routes import needs_core

from ompsr._errors import UserError
from ompsr._pipeline.interpreter import require_the_same_python, tell_the_jobs
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.figures import figure

CONFIG = """
experiments: [reconstructions]
methods: [fast]
datasets: []
own_data: [{name: mine, path: x.npy, block_size: 1}]
own_methods: [{name: zero, path: methods/zero.py, function: zero}]
"""


def test_a_users_style_changes_no_figure(tmp_path):
    import matplotlib as mpl

    pictures = []
    for style in {}, {"image.origin": "lower", "savefig.bbox": "tight", "text.usetex": True}:
        with mpl.rc_context(style):
            job = Job(None, [], [tmp_path / "a.png", tmp_path / "a.pdf"], 1)
            with figure(job, "a", 1, 1) as canvas:
                canvas.subplots().imshow(np.tri(4))
        pictures.append(np.asarray(Image.open(tmp_path / "a.png")))
    np.testing.assert_array_equal(*pictures)


def test_under_conda_an_active_venv_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    for name in "conda", "venv":
        (python := tmp_path / name / "bin/python").parent.mkdir(parents=True)
        python.write_text(f'#!/bin/sh\necho {name} "$@"')
        python.chmod(0o755)
    tell_the_jobs(conda=True)
    variables = {"CONDA_PREFIX": str(tmp_path / "conda"), "PATH": str(tmp_path / "venv/bin")}
    said = subprocess.check_output([os.environ["OMPSR_PYTHON"], "a b"], env=variables, text=True)
    assert said == "conda a b\n"


@needs_core
def test_conda_with_another_python_is_refused_before_any_job(tmp_path):
    environment = tmp_path / "environment.yaml"
    ours = "{}.{}".format(*sys.version_info)
    environment.write_text(f"dependencies:\n  - python={ours}.1\n  - python-dateutil=2.9\n")
    require_the_same_python(environment)
    environment.write_text("dependencies:\n  - python=3.9\n")
    with pytest.raises(UserError, match=f"would use Python 3.9, .* Write python={ours} in"):
        require_the_same_python(environment)


@pytest.fixture(scope="module")
def study(workflow):
    """A run from a notebook, among files that have the names of Python's own."""
    folder = workflow.folder
    np.save(folder / "x.npy", np.eye(6))
    (folder / "config.yaml").write_text(CONFIG)
    (folder / "methods").mkdir()
    (folder / "methods/zero.py").write_text("from helper import zero")
    (folder / "helper.py").write_text("def zero(A, y, k): return 0 * A[0]")
    for name in "signal", "random", "decimal", "secrets":
        (folder / f"{name}.py").write_text("raise SystemExit('this is not the module')")
    notebook = "module://matplotlib_inline.backend_inline"
    workflow.output = workflow.shell("snakemake --cores 2", MPLBACKEND=notebook)
    return workflow


@pytest.mark.workflow
def test_a_run_from_a_notebook_among_files_named_like_modules(study):
    assert (study.folder / "results/figure_images.png").exists() and "failed" not in study.output


@pytest.mark.workflow
def test_an_archive_outside_git_has_the_settings_and_the_methods(study):
    # Packing the conda environment would need the network.
    without_conda = (
        "from snakemake import cli, dag, jobs; dag.DAG.create_conda_envs = lambda *_: None; "
        "jobs.Job.archive_conda_env = lambda _: 'envs'; cli.main()"
    )
    study.shell(["python", "-P", "-c", without_conda, "--archive", "study.tar"])
    with tarfile.open(study.folder / "study.tar") as archive:
        names = set(archive.getnames())
    assert names >= {"config.yaml", "x.npy", "methods/zero.py", "helper.py", "Snakefile"}
    assert "profiles/default/config.yaml" in names
