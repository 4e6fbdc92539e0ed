"""A run through the real Slurm plugin, which submits to stand-ins for Slurm's commands."""

import json
import os
import shlex
import sys
from pathlib import Path

import pytest

from ompsr._pipeline.render.csv_files import read_csv

pytestmark = pytest.mark.workflow

# The login node's memory would leave out every solve.
CONFIG = """
experiments: [tables]
methods: [omp-sr, fast]
datasets: [bus118_sparse]
memory_gb: 0.5
"""
COMMAND = (
    "snakemake results/runs.csv --profile workflow/profiles/slurm --cores 2"
    " --slurm-status-command squeue --slurm-init-seconds-before-status-checks 1"
    " --seconds-between-status-checks 1"
    " --default-resources \"slurm_extra='--mail-type=FAIL'\""
)


@pytest.fixture(scope="module")
def requests(workflow, tmp_path_factory):
    cluster = tmp_path_factory.mktemp("cluster")
    stand_in = shlex.join([sys.executable, str(Path(__file__).with_name("slurm_stand_in.py"))])
    for name in "sbatch", "squeue", "srun", "sinfo", "scontrol", "scancel", "sacct":
        (cluster / name).write_text(f'#!/bin/sh\nexec {stand_in} {name} "$@"\n')
        (cluster / name).chmod(0o755)
    workflow.environment["PATH"] = f"{cluster}{os.pathsep}{workflow.environment['PATH']}"
    workflow.environment["CLUSTER"] = str(cluster)
    workflow.folder = workflow.folder.rename(cluster / "study")  # the plugin cannot quote a quote
    (workflow.folder / "config.yaml").write_text(CONFIG)
    (workflow.folder / "signal.py").write_text("raise SystemExit('this is not the module')")
    assert "output: results/work/runs/" in workflow.shell(f"{COMMAND} --dry-run")
    workflow.shell(COMMAND)
    return {path.stem: json.loads(path.read_text()) for path in cluster.glob("*.request")}


def test_the_login_nodes_memory_leaves_nothing_out(requests, workflow):
    runs = read_csv(workflow.folder / "results/runs.csv")
    assert set(runs.method) == {"omp-sr", "fast"} and set(runs.status) == {"ok"}


def test_a_sites_own_options_are_kept(requests):
    assert {job["mail_type"] for job in requests.values()} == {"FAIL"}


def test_timed_jobs_get_a_node_each_and_run_side_by_side(requests):
    timed = {number for number, job in requests.items() if job["exclusive"]}
    assert timed == {number for number, job in requests.items() if "rule_solve" in job["comment"]}
    assert {requests[number]["cpus_per_task"] for number in timed} == {2}
    assert any(timed & set(requests[number]["pending"]) for number in timed)
