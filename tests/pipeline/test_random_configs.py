"""Configs that nobody wrote by hand must plan, and tiny ones must run to a report."""

import logging
import os
import re
import shlex
import sys
from pathlib import Path

import pytest
import yaml
from pipeline.random_configs import random_config

from ompsr._machine import MEMORY_VARIABLE
from ompsr._pipeline import __main__ as job_runner
from ompsr._pipeline import notices
from ompsr._pipeline.config.loading import load_config
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.plan import Plan
from ompsr._pipeline.runner import scoring, solve
from ompsr._pipeline.runner.speeds import TYPICAL


def test_the_random_configs_cover_every_key():
    assert {key for seed in range(20) for key in random_config(seed)} == set(Config.model_fields)


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_a_random_config_plans(tmp_path, monkeypatch, first):
    monkeypatch.setenv(MEMORY_VARIABLE, "6")
    for seed in range(first, first + 100):
        (file := tmp_path / "config.yaml").write_text(yaml.safe_dump(random_config(seed)))
        plan = Plan(load_config(file, {}), free_mb=lambda: 6000)
        planned_jobs = [*plan["solve"].values(), *plan["report"].values()]
        if seed % 10 == 0:
            planned_jobs += plan["benchmark_case"].values()
        assert notices.length(planned_jobs, TYPICAL) > 0, seed
        assert all(
            planned.instructions("job:run") and planned.minutes and planned.memory_mb
            for planned in planned_jobs
        )


@pytest.mark.workflow
@pytest.mark.parametrize("seed", range(12))
def test_a_tiny_random_config_runs_to_a_report(workflow, monkeypatch, seed):
    """Snakemake lists the commands. They run in this process, which saves a second on each."""
    settings = random_config(seed, tiny=True)
    settings["results_dir"] = f"{seed}/{settings.get('results_dir', 'results')}"
    (workflow.folder / "config.yaml").write_text(yaml.safe_dump(settings))
    listing = workflow.run("--dry-run", "--printshellcmds")
    monkeypatch.chdir(workflow.folder)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    # Nothing here is judged by its time, so no timed job needs to wait for a calm machine.
    monkeypatch.setattr(solve, "free_threads", lambda wanted, patience: wanted)
    monkeypatch.setattr(scoring.TimedTurns, "finished", property(lambda t: t.calm or t.disturbed))
    for command in re.findall(r"-m ompsr._pipeline (.*)", listing):
        words = shlex.split(command)
        for path in words[words.index("--log") + 1], *words[words.index("--output") + 1 :]:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
        monkeypatch.setattr(sys, "argv", ["job", *words])
        monkeypatch.setattr(logging.getLogger("ompsr"), "handlers", [])
        assert job_runner.main() == 0, Path(words[words.index("--log") + 1]).read_text()
    page = Path(settings["results_dir"], "report.html").read_text()
    assert "Provenance" in page and not re.search(r"\bnan\b", re.sub('src=".*?"', "", page))
