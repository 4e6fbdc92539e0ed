"""A config with every released key gives each release's columns and numbers."""

import json
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest

from ompsr._pipeline.render.csv_files import read_csv

pytestmark = pytest.mark.workflow

RELEASED = Path(__file__).parent / "released"


@pytest.fixture(scope="module")
def results(workflow):
    shutil.copy(RELEASED / "config.yaml", workflow.folder)
    shutil.copytree(RELEASED.parents[1] / "files/inputs", workflow.folder / "inputs")
    workflow.run()
    return workflow.folder / "stored"


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_the_released_columns_and_numbers(results, version):
    for name, columns in json.loads((RELEASED / f"columns-{version}.json").read_text()).items():
        assert list(read_csv(results / name))[: len(columns.split())] == columns.split()
    expected = read_csv(RELEASED / f"runs-{version}.csv")
    if version < 5:  # gOMP given k stopped at k atoms, and has been corrected
        expected = expected.query("stop != 'told-k' or block_size == 1").reset_index(drop=True)
    expected = expected.drop(columns="ssim", errors="ignore")  # whose window has been corrected
    keys = ["experiment", "dataset", "N", "k", "noise", "method", "block_size", "stop", "trial"]
    runs = read_csv(results / "runs.csv").round({"noise": 9})
    runs = expected[keys].round({"noise": 9}).merge(runs, how="left")
    pd.testing.assert_frame_equal(runs[expected.columns], expected, atol=1e-12, check_dtype=False)


def test_the_released_sweep(results):
    expected, found = read_csv(RELEASED / "sweeps-3.csv"), read_csv(results / "sweeps.csv")
    found = found[found.sweep.isin(expected.sweep)].reset_index(drop=True)
    pd.testing.assert_frame_equal(found[expected.columns], expected, atol=1e-12)


@pytest.mark.parametrize("version", ["0.4", "0.5", "0.6"])
def test_an_older_folder_runs_as_it_is_and_after_an_upgrade(workflow, tmp_path, version):
    with tarfile.open(RELEASED.parents[1] / f"released/layout-{version}.tar.gz") as layout:
        layout.extractall(tmp_path, filter="data")
    shutil.copytree(workflow.folder / "data", tmp_path / "data", dirs_exist_ok=True)
    with (tmp_path / "Snakefile").open("a") as rules:
        rules.write('\nrule mine:\n  input: rules.compare.output\n  output: touch("mine")\n')
    settings = "--config", "datasets=[bus118_sparse]", "experiments=[tables]", "methods=[fast]"
    workflow.run("mine", *settings, cwd=tmp_path)
    before = read_csv(tmp_path / "results/table4.csv")
    workflow.shell("ompsr init .", cwd=tmp_path)
    workflow.run("mine", *settings, cwd=tmp_path)
    assert list(read_csv(tmp_path / "results/table4.csv").found) == list(before.found)
    assert (tmp_path / "results/latex/table4_printed_and_ours.tex").exists()
