"""When the work of an earlier run may stand for this one's."""

import json
import shutil
from pathlib import Path

import pytest

import ompsr
from ompsr._pipeline.data.specs import Grid
from ompsr._pipeline.job import Job
from ompsr._pipeline.runner import digests, solve
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.receipts import Receipt
from ompsr._pipeline.runner.solve_specs import RunSpec, SolveSpec


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_digest_of_the_comparison_covers_the_printed_numbers(tmp_path, monkeypatch):
    found = []
    for name in "same", "edited":
        package = shutil.copytree(
            Path(ompsr.__file__).parent / "_pipeline/paper",
            tmp_path / name / "ompsr/_pipeline/paper",
        )
        if name == "edited":
            numbers = package / "published.csv"
            numbers.write_text(numbers.read_text().replace("0.0656", "0.0657"))
        monkeypatch.setattr(digests, "_ROOT", tmp_path / name)
        found.append(digests.code_digest.__wrapped__("ompsr._pipeline.paper.compare"))
    assert found[0] != found[1]


def test_a_step_is_finished_only_with_its_own_settings_and_files():
    receipt, output, data = Receipt.of("results", "solve", "a"), Path("results/a"), Path("data")
    planned = PlannedJob(spec=1, receipt=receipt)
    assert not planned.finished
    output.parent.mkdir()
    for path in output, data:
        output.write_text("1"), data.write_text("1")
        receipt.write(planned.instructions("data.measure:run"), [output], {data: True})
        assert planned.finished and not PlannedJob(spec=2, receipt=receipt).finished
        path.write_text("2")
        assert not planned.finished


@pytest.mark.parametrize("changed", [None, "order", "provenance"])
def test_retiming_keeps_calm_rows_only_of_the_same_order_and_machine(measurements, changed):
    task = SolveSpec(
        experiment="e", problem=Grid(d=20, steps=1, seed=0), runs=(RunSpec(method="omp"),)
    )
    job = Job(task, [measurements(task)], [Path("out.json")], 1, retiming=True, instructions="this")
    solve.run(job)
    record = json.loads(Path("out.json").read_text())
    for row in record["rows"]:
        row |= {"disturbed": False, "seconds": 99.0}
    if changed:
        record[changed] = "another"
    solve.disturbed_copy(Path("out.json")).write_text(json.dumps(record))
    solve.run(job)
    rows = json.loads(Path("out.json").read_text())["rows"]
    assert {row["seconds"] == 99 for row in rows} == {changed is None}
