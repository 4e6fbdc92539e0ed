import re
from pathlib import Path

import ompsr
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.plan import Plan


def test_the_default_plan():
    jobs = Plan(Config()).rules["solve"].steps
    assert max(job.memory_mb for job in jobs.values()) < 12_000
    assert all(job.alone for job in jobs.values() if job.timed)
    runs = [run for job in jobs.values() for run in job.spec.runs]
    assert all((run.time_limit is None) == (run.method == "fast") for run in runs)
    assert {run.block_size for run in jobs["phantom-noise150.0-blocked"].spec.runs} == {4}


def test_a_folder_imports_only_those_before_it():
    stages = [
        "job",
        "config",
        "data",
        "runner",
        "render",
        "experiments",
        "paper",
        "report",
        "benchmark",
        "plan",
    ]
    root = Path(ompsr.__file__).parent / "_pipeline"
    assert {path.stem for path in root.glob("[!_]*")} == set(stages)
    for i, stage in enumerate(stages):
        for path in [*root.glob(f"{stage}.py"), *root.glob(f"{stage}/*.py")]:
            imported = re.findall(
                r"(?:from|import) ompsr\._pipeline(?:\.| import )(\w+)", path.read_text()
            )
            assert set(imported) <= set(stages[: i + 1]), path
