"""A config with every released key gives each release's columns and numbers."""

import json
import shutil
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


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_released_columns_and_numbers(results, version):
    for name, columns in json.loads((RELEASED / f"columns-{version}.json").read_text()).items():
        assert list(read_csv(results / name))[: len(columns.split())] == columns.split()
    expected = read_csv(RELEASED / f"runs-{version}.csv")
    keys = ["experiment", "dataset", "N", "k", "noise", "method", "block_size", "stop", "trial"]
    runs = read_csv(results / "runs.csv").round({"noise": 9})
    runs = expected[keys].round({"noise": 9}).merge(runs, how="left")
    pd.testing.assert_frame_equal(runs[expected.columns], expected, atol=1e-12, check_dtype=False)


def test_the_released_sweep(results):
    expected, found = read_csv(RELEASED / "sweeps-3.csv"), read_csv(results / "sweeps.csv")
    pd.testing.assert_frame_equal(found[expected.columns], expected, atol=1e-12)
