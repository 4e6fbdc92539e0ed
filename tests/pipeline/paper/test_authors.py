"""The authors' MNIST files must give the paper's digits, with every method."""

from pathlib import Path

import pandas as pd
import pytest

from ompsr._pipeline.config.catalog import FINDINGS, SHA256
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.data import fetch, measure, sparsify
from ompsr._pipeline.data.specs import Draws
from ompsr._pipeline.job import Job
from ompsr._pipeline.paper import findings
from ompsr._pipeline.paper.published import published
from ompsr._pipeline.paper.verdicts import compare
from ompsr._pipeline.plan import Plan
from ompsr._pipeline.render.collect import STOPPED
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.runner import solve

DIGITS = ["mnist3", "mnist5", "mnist8", "mnist9"]


@pytest.fixture(scope="module")
def plan(mirror, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("authors"))
        plan = Plan(Config(data="authors", datasets=DIGITS))
        for name in FINDINGS:
            recipe = plan.study.known[name].recipe
            fetch.fetch(mirror, recipe.source.path, SHA256[recipe.source.path.name])
            sparsify.run(Job(recipe, [], [Path(f"results/work/signals/{name}.npy")], 1))
        yield plan


@pytest.fixture(scope="module")
def runs(plan):
    tasks = [job.spec for job in plan["solve"].values() if job.spec.experiment == "images"]
    tasks = [task.model_copy(update={"timed": False}) for task in tasks]
    rows, file = [], Path("measurements.npz")
    for task in tasks:
        measure.run(Job(Draws(problem=task.problem, trials=task.trials), [], [file], 1))
        rows += solve.solve_rows(task, file, 1)
    return pd.DataFrame(rows).assign(seconds=1.0, disturbed=False, snr_db=float("nan"))


@pytest.mark.parametrize("digit", DIGITS)
def test_every_method_gives_the_printed_figures(runs, digit):
    for row in published().query("dataset == @digit").itertuples():
        ours = runs.query(
            "dataset == @digit and block_size == @row.block_size and stop == @row.stop"
        )
        expected = {"omp", "omp-sr", "omp-qr"} if row.method == "omp" else {"gomp", "bsr"}
        assert set(ours.method) == {*expected, "fast"}
        if row.impossible:
            assert set(ours.status) == {"not-recovered"} and ours.nmse.min() > 0.5
            continue
        assert (set(ours.iterations), set(ours.found)) == ({row.iterations}, {row.found})
        if row.stop == "k":
            printed = "0.0089" if digit == "mnist9" else row.error  # finding 2
            assert {f"{nmse:.4f}" for nmse in ours.nmse} == {printed}
        else:
            assert ours.nmse.max() < 1e-11


def test_the_verdicts(runs):
    cells = compare(runs, pd.DataFrame(columns=STOPPED))[0].query("dataset in @DIGITS")
    expected = {"exact": 29, "not-compared": 4, "impossible": 2, "differs": 1}
    assert cells.verdict.value_counts().to_dict() == expected


def test_all_findings_show(plan):
    findings.run(Job(plan["findings"][""].spec, [], [Path("findings.csv")], 1))
    table = read_csv(Path("findings.csv"))
    assert table.shown.all()
    assert "105 of 126 true atoms after k iterations and all after 147" in table.evidence[0]
