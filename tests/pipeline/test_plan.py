import re
from pathlib import Path

import pytest
import yaml
from routes import needs_core

import ompsr
from ompsr._errors import UserError
from ompsr._pipeline import notices
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.plan import Plan
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.speeds import TYPICAL
from ompsr._solvers import native


def solves(**settings):
    return Plan(Config(results_dir="unused", **settings))["solve"]


def ran(**settings):
    return {
        (job.spec.experiment, run.method)
        for job in solves(**settings).values()
        for run in job.spec.runs
    }


def test_nothing_unasked_runs(caplog):
    assert ran(experiments=["tables"], methods=["bsr"]) == {("images", "bsr"), ("graphs", "bsr")}
    assert ran(experiments=["phase"], datasets=[]) == {("phase", "fast")}
    assert ran(experiments=["block_sizes"], grid_methods=["gomp", "bsr"]) == {
        ("block_sizes", "gomp"),
        ("block_sizes", "bsr"),
    }
    jobs = solves(
        experiments=["noise"],
        datasets=["mnist3", "mnist5"],
        noise_dataset=["mnist3", "ct"],
        noise_levels=[],
        snr_db=[9],
    )
    assert (
        list(jobs) == ["mnist3-snr9.0/slow", "mnist3-snr9.0/fast"]
        and "ct is not in `datasets`" in caplog.text
    )
    with pytest.raises(UserError, match="'tabels' is none of"):
        solves(experiments=["tabels"])


def test_the_default_grid_times_the_papers_methods_but_not_gomp_where_that_takes_minutes():
    def grids(**settings):
        jobs = solves(experiments=["block_sizes", "noise"], **settings).items()
        slow = {name.partition("/")[0]: job for name, job in jobs if name.endswith("grid-slow")}
        return {name: {run.method for run in job.spec.runs} for name, job in slow.items()}

    methods = grids()
    assert methods["mnist3-noise0.0"] == methods["phantom-noise0.0"] == {"gomp", "bsr"}
    assert methods["ct-noise0.0"] == methods["phantom-noise50.0"] == {"bsr"}
    assert grids(grid_methods=["gomp"])["ct-noise0.0"] == {"gomp"}
    assert grids(methods=["fast"]) == {}


def test_the_benchmark_is_planned_only_on_demand_and_each_case_has_a_rival():
    for seed in range(30):
        plan = Plan(Config(seed=seed, experiments=["theorems"]))
        assert plan["report"] and "benchmark_case" not in plan
        assert all(case.rivals for case in plan["benchmark_case"]["sweep"].spec)


def test_a_plain_benchmark_case_races_every_peer_that_could_win():
    cases = Plan(Config(experiments=["theorems"]))["benchmark_case"]
    for name in "mnist3", "binary_tree", "bus1354", "ct", "mnist3-avx2", "dct-small":
        assert {"sklearn-gram", "spams"} <= set(cases[name].spec[0].rivals), name


def test_the_size_that_a_refusal_names_fits():
    photo = {
        "name": "a",
        "path": Path(__file__).parents[2] / "examples/photo.png",
        "sparsify": "dct",
        "k": 99,
    }
    settings = {"datasets": [], "experiments": ["tables"]}
    with pytest.raises(UserError, match="add `resize") as refusal:
        notices.require_room(list(solves(own_data=[photo], **settings).values()), Path())
    size = re.findall(r"\d+", str(refusal.value).partition("resize")[2])
    notices.require_room(
        list(solves(own_data=[photo | {"resize": size}], **settings).values()), Path()
    )


def test_an_export_that_the_disk_cannot_hold():
    with pytest.raises(UserError, match="of disk"):
        notices.require_room([PlannedJob(disk_mb=1e12)], Path())


def test_the_command_for_retiming_keeps_the_users_settings(tmp_path):
    (tmp_path / "runs.csv").write_text(
        "seconds,disturbed,stop,method,status,dataset\n1,True,k,a,ok,b\n1,False,k,a,ok,b\n,,k,a,ok,b\n"
    )
    command = ["snakemake", "-F", "-R", "solve", "-c8", "--config", "a=[1, 2]"]
    text = notices.closing(tmp_path, ["runs.csv"], command)
    assert "1 of 2 times" in text and text.endswith(
        "snakemake -c8 --config 'a=[1, 2]' --forcerun retime"
    )


def test_the_default_plan():
    jobs = solves()
    assert max(job.memory_mb for job in jobs.values()) < 12_000
    assert all(job.alone for job in jobs.values() if job.timed)
    runs = [run for job in jobs.values() for run in job.spec.runs]
    assert all((run.time_limit is None) == (run.method == "fast") for run in runs)
    assert {run.block_size for run in jobs["phantom-noise150.0/fast"].spec.runs} == {1, 4}


@needs_core
def test_the_default_plan_is_expected_to_take_a_fifth_more_for_the_papers_methods_in_the_grid():
    default, fast_grid = (
        notices.length(list(solves(**settings).values()), TYPICAL)
        for settings in ({}, {"grid_methods": ["fast"]})
    )
    assert fast_grid < 25 * 60 and default < 1.2 * fast_grid


def test_the_full_run_reuses_every_solve_of_the_first_tables():
    preset = yaml.safe_load(
        (Path(__file__).parents[2] / "workflow/presets/tables.yaml").read_text()
    )
    first, full = solves(**preset), solves()
    assert first and all(job.spec == full[name].spec for name, job in first.items())
    timed = [job.spec for job in first.values() if "bsr" in {run.method for run in job.spec.runs}]
    assert len(timed) == 9 and not any(task.problem.noisy for task in timed)


@pytest.mark.parametrize("rate", ["flops", "streamed", "drawn"])
def test_the_announced_time_follows_each_of_the_machines_rates(rate):
    jobs, slow = list(solves().values()), TYPICAL._replace(**{rate: getattr(TYPICAL, rate) / 2})
    assert 1.05 < notices.length(jobs, slow) / notices.length(jobs, TYPICAL) < 2
    assert "of this machine" in notices.opening(jobs, slow)
    assert "of a recent CPU" in notices.opening(jobs, TYPICAL)


def test_an_edit_to_the_core_reruns_only_what_calls_it(monkeypatch):
    def orders():
        jobs = solves(datasets=["mnist3"], experiments=["tables", "phase"])
        return {name: job.instructions("runner.solve:run") for name, job in jobs.items()}

    before = orders()
    monkeypatch.setattr(native, "SOURCES", "edited")
    assert {name for name, order in orders().items() if order == before[name]} == {
        "mnist3-noise0.0/slow"
    }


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
        "older_rules",
        "plan",
        "progress",
        "notices",
        "snakemake_internals",
        "interpreter",
        "session",
    ]
    root = Path(ompsr.__file__).parent / "_pipeline"
    assert {path.stem for path in root.glob("[!_]*")} == {*stages, "config_file"}
    for i, stage in enumerate(stages):
        for path in [*root.glob(f"{stage}.py"), *root.glob(f"{stage}/*.py")]:
            imported = re.findall(
                r"(?:from|import) ompsr\._pipeline(?:\.| import )(\w+)", path.read_text()
            )
            assert set(imported) <= set(stages[: i + 1]), path
