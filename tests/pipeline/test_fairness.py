"""Beside the built-in methods: one that only calls ``ompsr.solve``, and one that always fails."""

import pandas as pd
import pytest

from ompsr._pipeline.render.csv_files import read_csv

pytestmark = pytest.mark.workflow

METHODS = """
import ompsr
def same(A, y, k): return ompsr.solve(A, y, max_atoms=k, normalize=False).x
def broken(A, y, k): raise ValueError("=no <luck>")
"""
CONFIG = """
experiments: [comparison, noise, phase, sweeps]
methods: [fast]
datasets: [bus118_sparse]
noise_dataset: bus118_sparse
noise_levels: [2]
phase: {dimension: 40, steps: 3, trials: 4, block_sizes: [1]}
sweeps: [{name: map, d: 30, N: [10, 20], k: 4, snr_db: [20, null], trials: 5}]
own_methods:
  - {name: Same, path: mine.py, function: same}
  - {name: Broken, path: mine.py, function: broken}
"""


@pytest.fixture(scope="module")
def output(workflow):
    (workflow.folder / "mine.py").write_text(METHODS)
    (workflow.folder / "config.yaml").write_text(CONFIG)
    return workflow.run()


@pytest.mark.parametrize(
    ("name", "ours", "columns"),
    [
        ("comparison", "fast", ["told_k_recovery_rate", "told_k_nmse_median"]),
        ("phase", "fast", ["told_k_recovery_rate"]),
        ("sweeps", "omp", ["success_rate", "support_rate", "nmse_median"]),
    ],
)
def test_the_same_method_scores_the_same_and_a_failure_is_no_score(
    workflow, output, name, ours, columns
):
    table = read_csv(workflow.folder / f"results/{name}.csv").query("block_size == 1")
    same, built_in, broken = (
        table[table.method == method].reset_index() for method in ("Same", ours, "Broken")
    )
    pd.testing.assert_frame_equal(same[columns], built_in[columns], atol=1e-12)
    assert same[columns].notna().all(axis=None) and not same.failed.any()
    assert broken.filter(regex="rate|nmse_").isna().all(axis=None)
    assert len(broken) == len(same) and (broken.failed == broken.trials).all()


def test_the_run_and_the_report_name_the_failure(workflow, output):
    assert "Broken failed on 58 of 58 calls. First error: ValueError: =no <luck>" in output
    page = (workflow.folder / "results/report.html").read_text()
    assert "=no &lt;luck&gt;" in page and "Every method is told k" in page
