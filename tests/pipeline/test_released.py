"""A config with every key of the first release gives that release's columns and numbers."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from ompsr._pipeline.render.csv_files import read_csv

pytestmark = pytest.mark.workflow

RELEASED = Path(__file__).parent / "released"


def test_the_released_columns_and_numbers(workflow):
    shutil.copy(RELEASED / "config.yaml", workflow.folder)
    shutil.copytree(RELEASED.parents[1] / "files/inputs", workflow.folder / "inputs")
    workflow.run()
    results = workflow.folder / "stored"
    for name, columns in json.loads((RELEASED / "columns.json").read_text()).items():
        assert list(read_csv(results / name))[: len(columns.split())] == columns.split()
    expected = read_csv(RELEASED / "runs.csv")
    keys = ["experiment", "dataset", "N", "k", "noise", "method", "block_size", "stop", "trial"]
    runs = expected[keys].merge(read_csv(results / "runs.csv"), how="left")
    pd.testing.assert_frame_equal(runs[expected.columns], expected, atol=1e-12, check_dtype=False)
