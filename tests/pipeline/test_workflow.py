"""The workflow as a user drives it, on one tiny data set and one of their own."""

import html
import os
import re
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from conftest import TINY
from PIL import Image

from ompsr._pipeline.render.csv_files import read_csv

NAME = "=1+1 <b>&é_$x$ {a} 100% `touch pwned`; 漢"


@pytest.fixture(scope="module")
def done(workflow):
    """A run that was killed midway and then resumed."""
    pixels = np.add.outer(np.arange(10), np.arange(12) ** 2).astype(np.uint8)
    Image.fromarray(pixels).save(workflow.folder / "my phöto (1).png")
    own = f"""
own_data:
  - {{name: '{NAME}', path: 'my phöto (1).png', sparsify: dct, k: 2, matrix: bernoulli,
     block_size: 3, noise_levels: [0]}}
"""
    (workflow.folder / "config.yaml").write_text(TINY + own, encoding="utf-16", newline="\r\n")
    quiet = {"stderr": subprocess.DEVNULL, "start_new_session": True}
    with subprocess.Popen(workflow.command, **quiet, **workflow.where) as process:
        runs = workflow.folder / "results/work/runs"
        while process.poll() is None and len(list(runs.glob("[!.]*.json"))) < 2:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGKILL)
    first = min(runs.glob("[!.]*.json"), key=lambda path: path.stat().st_mtime)
    workflow.kept = first, first.stat().st_mtime_ns
    workflow.run("--unlock")
    workflow.output = workflow.run()
    workflow.results = workflow.folder / "results"
    return workflow


def planned(workflow, *arguments):
    """Rule name to count, for the jobs that a run would start."""
    output = workflow.run("--dry-run", *arguments)
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", output, re.MULTILINE)}


def test_a_kill_loses_no_finished_job(done):
    path, written = done.kept
    assert path.stat().st_mtime_ns == written
    assert "The results are in results/" in done.output


def test_the_results_contract(done):
    runs = read_csv(done.results / "runs.csv")
    contract = "experiment dataset source N d k seed noise method block_size stop iterations found"
    assert list(runs)[:17] == [*contract.split(), "nmse", "residual", "seconds", "status"]
    assert runs.same_atoms.dropna().all()
    assert runs.threads.max() <= os.cpu_count()
    assert list(read_csv(done.results / "table_graphs.csv").stop) == ["k", "all-found", "all-found"]
    documented = (done.results / "README.md").read_text()
    for path in done.results.glob("*.csv"):
        assert path.stem in documented
        assert [name for name in read_csv(path) if f"`{name}`" not in documented] == []


def test_own_data_joins_every_table_and_its_name_stays_text(done):
    for table in "table_images", "table_noise", "table_flops", "block_sizes", "scaling", "spread":
        assert NAME in set(read_csv(done.results / f"{table}.csv").dataset)
    assert "\n'=1+1" in (done.results / "table_images.csv").read_text()
    assert not list(done.folder.rglob("pwned"))
    page = (done.results / "report.html").read_text()
    assert html.escape(NAME) in page and NAME not in page


def test_the_report_stands_alone(done):
    page = (done.results / "report.html").read_text()
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert str(done.folder.parent) not in page and ">nan<" not in page


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(done, tmp_path):
    for source in done.results.glob("*.tex"):
        command = [
            "pdflatex",
            "-halt-on-error",
            "-interaction=batchmode",
            shutil.copy(source, tmp_path),
        ]
        assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0, source
        # Until a table asks for no second pass, its header may stand over the wrong columns.
        assert "Rerun" not in (tmp_path / f"{source.stem}.log").read_text(errors="replace")


def test_a_second_run_does_nothing(done):
    assert "Nothing to be done" in done.run()


def test_a_new_noise_level_runs_only_its_job(done):
    jobs = planned(done, "--config", "noise_levels=[0.5,1e-3]")
    assert jobs["solve"] == 1 and "tables" in jobs
    assert not {"sparsify", "findings"} & set(jobs)


@pytest.mark.parametrize(
    ("file", "addition", "expected"),
    [
        ("_solvers/fast/pool.py", "EDIT = 1", "solve"),
        ("_pipeline/experiments/phase.py", "EDIT = 1", "phase"),
        ("_pipeline/report/page.html.jinja", "<!-- -->", "report"),
    ],
)
def test_an_edit_reruns_what_it_affects(done, file, addition, expected):
    path = done.package / file
    original = path.read_text()
    path.write_text(f"{original}\n{addition}\n")
    try:
        jobs = planned(done)
    finally:
        path.write_text(original)
    assert expected in jobs and ("solve" in jobs) == (expected == "solve")


def fetching(origin):
    """Arguments for one signal from a file that is not there when the run is planned."""
    settings = "data=authors", "results_dir=theirs", f"mirror={origin}"
    return "theirs/work/signals/mnist3.npy", "--config", *settings


def test_a_failed_fetch_says_what_to_do_and_swaps_nothing_in(done, tmp_path):
    output = done.run(*fetching(tmp_path), succeeds=False)
    assert "could not get MN_3.mat" in output and "set `mirror`" in output
    assert not list(done.folder.glob("theirs/work/signals/*"))


def test_the_authors_files_come_from_the_mirror(mirror, done):
    done.run(*fetching(mirror))
    assert np.count_nonzero(np.load(done.folder / "theirs/work/signals/mnist3.npy")) == 126


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("noise_levels=[-1]", "noise_levels[1]: must be greater than or equal to 0"),
        ("scaling={mnist7: [100]}", "GB are free. To leave it out, take 'mnist7' out of `scaling`"),
        ("phase={trials: 1000000000}", "GB are free. Lower `trials` or `phase`"),
    ],
)
def test_refusals_come_before_any_job(done, setting, message):
    output = done.run("--config", setting, succeeds=False)
    assert message in output
    assert "Traceback" not in output and "Finished job" not in output
    assert (done.results / "report.html").exists()
