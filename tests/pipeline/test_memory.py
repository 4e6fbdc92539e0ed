"""A built-in data set that does not fit is left out, and filled in by a later run."""

import numpy as np
import pytest

from ompsr._errors import UserError
from ompsr._pipeline import notices
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.plan import Plan
from ompsr._pipeline.render.csv_files import read_csv

CONFIG = """
experiments: [tables, noise, flops, spread, reconstructions, comparison]
methods: [fast]
datasets: [phantom, bus118_sparse]
noise_levels: []
trials: 1
"""


def laptop(**settings):
    return Plan(Config(**settings), free_mb=lambda: 4000)


def test_a_laptop_runs_all_but_trees(tmp_path):
    whole, plan = Plan(Config(results_dir=str(tmp_path))), laptop(results_dir=str(tmp_path))
    assert set(plan["solve"]) == {name for name in whole["solve"] if "trees" not in name}
    assert notices.omitted(plan.study.left_out.values()).startswith("Trees needs 9.")
    assert not notices.omitted(whole.study.left_out.values())


def test_own_data_that_does_not_fit_is_refused(tmp_path):
    np.save(tmp_path / "x.npy", np.eye(1, 10**6)[0])
    own = [{"name": "mine", "path": tmp_path / "x.npy"}]
    plan = laptop(results_dir=str(tmp_path), datasets=[], own_data=own)
    assert plan["solve"] and not plan.study.left_out
    with pytest.raises(UserError, match="Nothing was run: own_mine"):
        notices.require_room(list(plan["solve"].values()), tmp_path)


@pytest.mark.workflow
def test_left_out_then_filled_in_then_kept(workflow):
    (workflow.folder / "config.yaml").write_text(CONFIG)
    results, little = workflow.folder / "results", ("--config", "memory_gb=1")
    output = workflow.run(*little)
    assert output.index("Phantom needs 1.3 GB of memory") < output.index("This should take")
    table = read_csv(results / "table3.csv")
    assert len(table) == 3 and table.iterations.isna().all()
    assert all("left out: needs 1.3 GB of memory" in note for note in table.note)
    assert read_csv(results / "table4.csv").iterations.notna().all()
    assert "Phantom needs 1.3 GB of memory, so it is" in (results / "report.html").read_text()

    assert "left out" not in workflow.run("--config", "memory_gb=2")
    assert read_csv(results / "table3.csv").iterations.notna().all()
    assert "Nothing to be done" in workflow.run(*little)
