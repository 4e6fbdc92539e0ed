"""The workflow as a user drives it, on one tiny data set, one of their own, and their methods."""

import html
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from PIL import Image

import ompsr
from ompsr._pipeline.render.csv_files import read_csv

pytestmark = pytest.mark.workflow

ROOT = Path(__file__).parents[2]
NAME = "=1+1 <b>&é_$x$ {a} 100% `touch pwned`; 漢"
METHOD = "@SP <i>_$"
CONFIG = f"""
datasets: [bus118_sparse]
noise_dataset: bus118_sparse
noise_levels: []
block_sizes: [3]
trials: 1
scaling: {{mnist7: []}}
phase: {{dimension: 40, steps: 2, trials: 1}}
own_data:
  - {{name: '{NAME}', path: 'my phöto (1).png', sparsify: dct, k: 1, matrix: bernoulli,
     block_size: 3, noise_levels: [0], snr_db: [20]}}
own_methods:
  - {{name: '{METHOD}', path: examples/subspace_pursuit.py, function: subspace_pursuit}}
sweeps:
  - {{name: '{NAME}', d: 20, N: 10, k: [1, 5], trials: 3}}
imaging:
  - {{name: '{NAME}', path: 'my phöto (1).png', patch: 4, ratio: 0.5, trials: 2}}
"""
NAMED_IN_PROSE = (
    "--summary",
    "--dag",
    "--report snakemake.html",
    "--cores 8 --forcerun retime",
    "--unlock && snakemake --cores 8",
)
COMMANDS = sorted(
    {
        line.partition("  #")[0].strip()
        for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
        for line in re.findall(r"^    (snakemake .*)", page.read_text(), re.MULTILINE)
    }
    | {f"snakemake {options}" for options in NAMED_IN_PROSE}
)


def finished_solves(workflow):
    log = "".join(path.read_text() for path in workflow.folder.glob(".snakemake/log/*"))
    outputs = {job: path for path, job in re.findall(r"output: (.*)\n.*\n +jobid: (\d+)", log)}
    return [outputs[job] for job in re.findall(r"Finished jobid: (\d+) \(Rule: solve", log)]


@pytest.fixture(scope="module")
def done(workflow):
    """A run that was killed midway and then resumed."""
    pixels = np.add.outer(np.arange(10), np.arange(12) ** 2).astype(np.uint8)
    Image.fromarray(pixels).save(workflow.folder / "my phöto (1).png")
    (workflow.folder / "config.yaml").write_text(CONFIG, encoding="utf-16", newline="\r\n")
    command = [sys.executable, "-m", "snakemake", "--cores", "8"]
    with subprocess.Popen(
        command, stderr=subprocess.DEVNULL, start_new_session=True, cwd=workflow.folder
    ) as process:
        while process.poll() is None and len(solved := finished_solves(workflow)) < 3:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGKILL)
    first = workflow.folder / solved[0]
    workflow.kept = first, first.stat().st_mtime_ns
    workflow.output = workflow.shell("snakemake --unlock && snakemake --jobs 4")
    workflow.log = max(workflow.folder.glob(".snakemake/log/*")).read_text()
    workflow.results = workflow.folder / "results"
    return workflow


def planned(workflow, *arguments, **variables):
    """The rules, and the solve jobs, that a run would start."""
    output = workflow.run("--dry-run", *arguments, **variables)
    return set(re.findall(r"^(\w+) +\d+$", output, re.M)), set(
        re.findall(r"output: results/work/runs/(.*).json", output)
    )


def test_a_kill_loses_no_finished_job(done):
    path, written = done.kept
    assert path.stat().st_mtime_ns == written
    assert "The results are in results/" in done.output


def test_the_screen_gets_little_and_the_log_all(done):
    assert "Finished jobid" in done.log and "Finished jobid" not in done.output
    assert sum(" jobs in " not in line for line in done.output.splitlines()) < 60
    assert "ompsr._pipeline" in done.run("results/work/signals/ct.npy", "--printshellcmds")


def test_a_users_rule_follows_ours(done):
    (rule,) = re.findall(r"```snakemake\n(.*?)```", (ROOT / "docs/workflow.md").read_text(), re.S)
    rule += 'assert config["oracle_cap"] == 1.5 and config["block_sizes"] == [3]\n'
    (done.folder / "Mine").write_text((done.folder / "Snakefile").read_text() + rule)
    done.run("median_errors", "--snakefile", "Mine")
    assert "omp" in (done.results / "median_errors.txt").read_text()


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
    headings = re.findall(r'<h3 id="(.*?)"', page)
    assert len(headings) == page.count("<h3") and all(f'href="#{h}"' in page for h in headings)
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


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_fragments_fit_a_portrait_article(done, tmp_path):
    names = [
        path.stem for path in shutil.copytree(done.results / "latex", tmp_path / "latex").glob("*")
    ]
    assert {"table3", "table4", "table5", "table4_printed_and_ours", "imaging"} <= set(names)
    (tmp_path / "thesis.tex").write_text(
        r"\documentclass[a4paper]{article}\usepackage[T1]{fontenc}\usepackage{booktabs,graphicx}"
        r"\begin{document}\listoftables"
        + "".join(rf"\input{{latex/{name}}}\ref{{tab:{name}}}\par " for name in names)
        + r"\end{document}"
    )
    for _ in range(2):
        command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "thesis.tex"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    log = (tmp_path / "thesis.log").read_text(errors="replace")
    assert re.findall("Overfull.*|Float too large.*|.*undefined.*|.*multiply.*", log) == []


def test_no_figure_has_a_type_3_font(done):
    fonts = [re.findall(rb"/Subtype /(Type\d)", p.read_bytes()) for p in done.results.glob("*.pdf")]
    assert {kind for each in fonts for kind in each} == {b"Type0"}


def test_the_grid_has_the_stop_on_the_residual_under_noise(done):
    grid = read_csv(done.results / "block_sizes.csv")
    assert list(grid.residual_stop_nmse.notna()) == list(grid.noise > 0)
    assert "until ‖r‖ ≤ ‖ε‖" in (done.results / "block_sizes.md").read_text()
    assert list(read_csv(done.results / "table4.csv").block_size) == [1, 3]


def test_snakemakes_report_has_every_table_and_figure(done):
    done.run("--report", "snakemake.zip")
    with zipfile.ZipFile(done.folder / "snakemake.zip") as archive:
        held = {Path(name).name for name in archive.namelist()}
        page = archive.read("snakemake/report.html").decode()
    assert {p.name for p in done.results.glob("*") if p.suffix in {".csv", ".png"}} <= held
    assert "Tables 3 and 4" in page and "Verdicts on the paper" in page


def test_a_second_run_does_nothing(done):
    assert "Nothing to be done" in done.run()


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


def test_timed_jobs_never_overlap(done):
    running = {}
    for started, resources, ended in re.findall(
        r"jobid: (\d+)\n(?:    .*\n)*?    resources: (.*)|Finished jobid: (\d+)", done.log
    ):
        if started:
            running[started] = resources
        running.pop(ended, None)
        assert len(running) < 2 or not any("--exclusive" in job for job in running.values())
        assert sum(map(int, re.findall(r"machine=(\d+)", " ".join(running.values())))) <= 10**6
    assert "--exclusive" in done.log


def test_an_own_method_joins_the_study(done):
    for table in "runs", "comparison", "scaling", "phase", "quality", "sweeps":
        assert METHOD in set(read_csv(done.results / f"{table}.csv").method)
    assert ",'@SP" in (done.results / "runs.csv").read_text()
    quality = read_csv(done.results / "quality.csv")
    picture, original = (
        np.load(done.results / Path(quality.file[1]).with_name(name))
        for name in (Path(quality.file[1]).name, "original.npy")
    )
    assert quality.psnr[1] == pytest.approx(-10 * np.log10(np.mean((picture - original) ** 2)))


def test_a_stand_in_run_says_so_before_its_verdicts(done):
    page = (done.results / "report.html").read_text()
    assert (
        page.index('<h2 id="answer">')
        < page.index("used stand-in signals")
        < page.index('<h2 id="verdicts"')
        and 'class="differs"' not in page
    )


def test_edits_rerun_what_they_affect(done, tmp_path):
    package = shutil.copytree(
        Path(ompsr.__file__).parent, tmp_path / "ompsr", ignore=shutil.ignore_patterns("*.nb?")
    )
    for name in (
        "_pipeline/experiments/phase.py",
        "_pipeline/render/figures.py",
        "_solvers/paper.py",
    ):
        (package / name).write_text((package / name).read_text() + "\nEDIT = 1\n")
        if "experiments" not in name:
            rules, jobs = planned(done, PYTHONPATH=str(tmp_path))
            assert "phase" in rules and bool(jobs) == ("solvers" in name)


@pytest.mark.parametrize(
    ("name", "ending", "affected"),
    [("examples/subspace_pursuit.py", b"EDIT = 1", "sp_i"), ("my phöto (1).png", b"\0", "own_")],
)
def test_reruns_follow_content_and_not_time_stamps(done, name, ending, affected):
    path = done.folder / name
    original = path.read_bytes()
    path.write_bytes(original + ending)
    os.utime(path, (0, 0))
    try:
        jobs = planned(done, "--config", "noise_levels=[1e-3]")[1]
    finally:
        path.write_bytes(original)
    new = {job for job in jobs if "noise0.001" in job}
    assert new and jobs > new and all(affected in job for job in jobs - new)


def test_an_export_holds_the_problem(done):
    assert "of disk" in done.shell("snakemake export --cores 8 --config 'export=[bus118_sparse]'")
    arrays = np.load(done.results / "export/bus118_sparse.npz")
    np.testing.assert_allclose(arrays["A"] @ arrays["x"], arrays["y"])
    np.testing.assert_array_equal(
        scipy.io.loadmat(done.results / "export/bus118_sparse.mat")["A"], arrays["A"]
    )


@pytest.mark.parametrize("command", COMMANDS)
def test_a_documented_command_runs_as_written(done, command):
    profile = done.folder / "profiles/default/config.yaml"
    settings = profile.read_text()
    # Those that would start other or larger runs are only planned.
    profile.write_text(
        settings
        + "dry-run: true\n" * bool(re.search("config|benchmark|export|slurm|retime", command))
    )
    try:
        assert "Traceback" not in done.shell(command)
    finally:
        profile.write_text(settings)


def test_from_another_folder_and_as_a_module(done, tmp_path):
    target, home = "results/work/signals/mnist3.npy", str(done.folder / "Snakefile")
    (tmp_path / "config.yaml").write_text("seed: 1")
    done.run(target, "--directory", tmp_path)
    assert np.count_nonzero(np.load(tmp_path / target)) == 126
    (tmp_path / "Snakefile").write_text(
        f"module ompsr:\n    snakefile: {home!r}\n"
        "    config: dict(results_dir='mine', own_data=[], own_methods=[],"
        " experiments='theorems')\n"
        "use rule * from ompsr as omp_*\n"
    )
    done.run("omp_all", cwd=tmp_path)
    assert "Theorem 3" in (tmp_path / "mine/report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--config", "noise_levels=[-1]"], "noise_levels[1]: must be greater than or equal to 0"),
        (["--config", "memory_gb=0.5", "seed=1"], "0.5 GB are free"),
        (["--config", "phase={trials: 1000000000}"], "GB are free. Lower `trials`"),
    ],
)
def test_refusals_come_before_any_job(done, arguments, message):
    output = done.run(*arguments, succeeds=False)
    assert message in output
    assert "Traceback" not in output and "Finished job" not in output
    assert (done.results / "report.html").exists()
