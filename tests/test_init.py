"""Upgrades of folders that older releases laid out. released/ has their Snakefiles and rules."""

import tarfile
from pathlib import Path

import pytest

from ompsr import _init
from ompsr._cli import main


def lay_out(version):
    with tarfile.open(Path(__file__).parent / f"released/layout-{version}.tar.gz") as layout:
        layout.extractall(filter="data")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["0.1", "0.2"])
def version(request):
    lay_out(request.param)
    return request.param


def files():
    return {path.as_posix(): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_an_unedited_folder_becomes_a_new_one(version, capsys):
    Path("Snakefile").write_bytes(Path("Snakefile").read_bytes().replace(b"\n", b"\r\n"))
    main(["init", "."])
    assert files() == {name: path.read_bytes() for name, path in _init._template().items()}
    first, _ = capsys.readouterr().out.splitlines()
    assert f"from ompsr {version}" in first and "repeats every solve" in first


def test_no_edit_is_lost_and_each_idle_one_is_named(version, capsys):
    Path("workflow/rules/mine.smk").write_text("# mine")
    edited = {name: text + b"\n# edit" for name, text in files().items()}
    for name, text in edited.items():
        Path(name).write_bytes(text)
    Path(f"Snakefile.{version}").write_text("an earlier copy")
    main(["init", "."])
    said, after = capsys.readouterr().out.replace("\\", "/"), files()
    assert {*edited.values(), b"an earlier copy"} <= set(after.values())
    for name, text in edited.items():
        idle = name == "Snakefile" or name.endswith(".smk")
        (line,) = (line for line in said.splitlines() if name in line.replace(",", "").split()[:2])
        assert ("effect" in line) == idle
        assert (after.get(name) == text) == (not idle or "mine" in name)
    main(["init", "."])
    assert files() == after


def test_edits_to_todays_rules_stay_in_place(tmp_path):
    main(["init", str(tmp_path)])
    for name in "Snakefile", "workflow/rules/common.smk":
        (tmp_path / name).write_text(text := (tmp_path / name).read_text() + "# edit")
        main(["init", str(tmp_path)])
        assert (tmp_path / name).read_text() == text


@pytest.mark.workflow
def test_older_rules_say_how_to_go_on(version, workflow):
    output = workflow.run("--dry-run", cwd=Path.cwd(), succeeds=False)
    assert f"from ompsr {version}. Run `ompsr init .`" in output and "Traceback" not in output


def test_an_unedited_folder_of_0_3_becomes_a_new_one():
    lay_out("0.3")
    main(["init", "."])
    assert files() == {name: path.read_bytes() for name, path in _init._template().items()}


OWN_RULE = """
rule mine:
    input: rules.theorems.output
    output: f"{OUT}/mine.txt"
    shell: "cp {input:q} {output:q}"
"""


@pytest.mark.workflow
@pytest.mark.parametrize("edited", [["common"], ["data", "solve", "results", "benchmark"]])
def test_a_folder_of_0_3_runs_with_its_edits_and_own_rules(workflow, edited):
    lay_out("0.3")
    edits = {f"workflow/rules/{name}.smk": "# edit\n" for name in edited} | {"Snakefile": OWN_RULE}
    texts = {name: Path(name).read_bytes() + edit.encode() for name, edit in edits.items()}
    for name, text in texts.items():
        Path(name).write_bytes(text)
    main(["init", "."])
    assert files().items() >= texts.items()
    workflow.run("all", "benchmark", "export", "--dry-run", cwd=Path.cwd())
    workflow.run("mine", cwd=Path.cwd())
    assert Path("results/mine.txt").read_bytes() == Path("results/theorems.csv").read_bytes()


@pytest.mark.parametrize("release", ["0.4", "0.5", "0.6"])
def test_a_later_folder_is_renewed_around_the_users_own_rules(release):
    lay_out(release)
    edited = Path("Snakefile").read_bytes() + b"\n# mine\n"
    Path("Snakefile").write_bytes(edited)
    main(["init", "."])
    renewed = {name: path.read_bytes() for name, path in _init._template().items()}
    assert files() == renewed | {"Snakefile": edited}


def test_an_edited_rule_of_0_4_keeps_the_rule_that_it_waits_for():
    lay_out("0.4")
    rules = Path("workflow/rules/benchmark.smk")
    rules.write_bytes(rules.read_bytes() + b"\n# mine\n")
    main(["init", "."])
    assert b"rule kernels" in Path("workflow/rules/solve.smk").read_bytes()
