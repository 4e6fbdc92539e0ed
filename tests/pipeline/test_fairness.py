"""Beside the built-in methods: one that only calls ``ompsr.solve``, and one that always fails."""

import pandas as pd
import pytest

from ompsr._pipeline.render.csv_files import read_csv

pytestmark = pytest.mark.workflow

METHODS = """
import ompsr
def short(A, y, k, less, tag): return same(A, y, k + less)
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
  - {name: Short, path: mine.py, function: short, params: {less: [-1, 0], tag: '=007'}}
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
    assert "=no &lt;luck&gt;" in page and "Every method is given k" not in page
    assert "<h1>Your study" in page and "Same is nowhere better or worse" in page
    assert page.index('id="sweeps"') < page.index('<h2 id="answer">Does the paper hold?')


def test_parameters_get_columns_and_a_curve(workflow, output):
    for name in "runs", "comparison", "sweeps", "phase":
        table = pd.read_csv(workflow.folder / f"results/{name}.csv").groupby("method").first()
        assert table.param_less.dropna().to_dict() == {"Short less=-1": -1, "Short less=0": 0}
        assert set(table.param_tag.dropna()) == {"'=007"}
    figures = {path.stem for path in workflow.folder.glob("results/*_parameter_*.png")}
    assert figures == {"figure_comparison_parameter_1", "figure_sweep_map_parameter_1"}


def test_the_comparison_has_intervals(workflow, output):
    same = read_csv(workflow.folder / "results/comparison.csv").query("method == 'Same'")
    # One trial, which Wilson's interval leaves wide open.
    assert list(same.recovery_high - same.recovery_low) == pytest.approx([0.7935] * 2, abs=1e-4)


def test_a_study_without_the_papers_tables_opens_with_its_own_results(workflow, output):
    workflow.run("--config", "experiments=[phase]", "own_methods=[]", "results_dir=alone")
    page = (workflow.folder / "alone/report.html").read_text()
    assert "<h1>Your study" in page and "Does the paper hold" not in page
