"""``ompsr init``: lay out the workflow, and renew what an earlier version laid out."""

import hashlib
import json
import os
import shutil
import sys
from itertools import count
from pathlib import Path
from typing import NoReturn

from ompsr._files.atomic import replacing

_WORKFLOW = (
    "Snakefile",
    "config.yaml",
    "workflow",
    "profiles",
    "data",
    "envs",
    "examples",
    "results/README.md",
)
# Each file's digest as each release laid it out. One that still has it holds no work of the user's.
_RELEASED = json.loads(Path(__file__).with_name("_init_released.json").read_bytes())
# The rules of 0.1 and of 0.2 each import a module that later ones do not.
_COMMON = "workflow/rules/common.smk"
_SOLVE = "workflow/rules/solve.smk"
_SIGNS = {"0.1": b"ompsr._pipeline.config_file", "0.2": b"ompsr._pipeline.plan "}
_RERUN = (
    "After the upgrade, the next run repeats every solve and replaces the tables. To keep the "
    "present ones, copy their folder or set another `results_dir` first."
)


def init(folder: Path) -> None:
    template = _template()
    if version := _older_version(folder):
        print(f"Upgrading {folder} from ompsr {version}. {_RERUN}")
        _retire_rules(folder, version, template)
    elif _has_edited_older_helpers(folder):
        template = {name: path for name, path in template.items() if not name.endswith(".smk")}
        print(
            f"kept all rule files in {folder}, as the new ones need a newer {_COMMON} than your "
            "edited one. To renew them, move that file away and run this again"
        )
    elif _has_edited_rules_that_need_kernels(folder):
        del template[_SOLVE]
        print(f"kept {folder / _SOLVE}, as your edited rules name its idle rule `kernels`")
    for name, source in template.items():
        target = folder / name
        if target.is_file() and target.read_bytes() == source.read_bytes():
            continue
        if os.path.lexists(target) and not _unedited(folder, name):
            print(f"kept {target}, which is yours or has your edits")
            continue
        with replacing(target) as partial:
            shutil.copyfile(source, partial)
    print(f"The workflow is in {folder}. There, run: snakemake --cores 8")


def refuse_older_rules(version: str) -> NoReturn:
    """Stop the rule files of an older release, which have imported what is gone."""
    print(
        f"This folder's workflow is from ompsr {version}. Run `ompsr init .` here to renew it; "
        f"your config, data and edits are kept. {_RERUN}",
        file=sys.stderr,
        flush=True,
    )
    os._exit(1)  # Snakemake would add a traceback to any exception


def _template() -> dict[str, Path]:
    package = Path(__file__).parent
    # A wheel carries the workflow; an editable install finds it in its checkout.
    root = package / "_template" if (package / "_template").is_dir() else package.parents[1]
    paths = (path for entry in _WORKFLOW for path in [root / entry, *(root / entry).rglob("*")])
    names = {path.relative_to(root).as_posix(): path for path in sorted(paths) if path.is_file()}
    left_out = {"downloads", "__pycache__"}
    return {name: path for name, path in names.items() if not left_out & set(name.split("/"))}


def _older_version(folder: Path) -> str | None:
    text = (folder / _COMMON).read_bytes() if (folder / _COMMON).is_file() else b""
    return next((version for version, sign in _SIGNS.items() if sign in text), None)


def _has_edited_older_helpers(folder: Path) -> bool:
    """The rules of 0.3 to 0.5 still run, but today's call helpers that theirs lack."""
    path = folder / _COMMON
    return (
        path.is_file()
        and b"def resources_of(" not in path.read_bytes()
        and not _unedited(folder, _COMMON)
    )


def _has_edited_rules_that_need_kernels(folder: Path) -> bool:
    """Up to 0.4, a rule compiled the solver, and others waited for it."""
    return (folder / _SOLVE).is_file() and any(
        b"rules.kernels" in path.read_bytes()
        and not _unedited(folder, path.relative_to(folder).as_posix())
        for path in (*folder.glob("Snakefile"), *folder.glob("workflow/rules/*.smk"))
    )


def _unedited(folder: Path, name: str) -> bool:
    """Line ends that an editor or git has changed are no edit."""
    path = folder / name
    if path.is_symlink() or not path.is_file():
        return False
    content = path.read_bytes()
    forms = content, content.replace(b"\r\n", b"\n")
    digests = {hashlib.sha256(form).hexdigest()[:16] for form in forms}
    return not digests.isdisjoint(_RELEASED.get(name, {}).values())


def _retire_rules(folder: Path, version: str, template: dict[str, Path]) -> None:
    """The older Snakefile and rules cannot run on this version. Edited ones get another name."""
    ours = {name for name in (*_RELEASED, *template) if name.endswith(("Snakefile", ".smk"))}
    for path in sorted(folder.glob("workflow/rules/*.smk")):
        if path.relative_to(folder).as_posix() not in ours:
            print(f"{path} is yours, and takes no effect until the new Snakefile includes it")
    # The file that tells the version goes last, so that an interrupted upgrade can go on.
    for name in sorted(ours, key=lambda name: (name == _COMMON, name)):
        path = folder / name
        if _unedited(folder, name):
            path.unlink()
        elif path.is_file():
            suffixes = (f".{version}" + (f"-{i}" if i > 1 else "") for i in count(1))
            kept = next(p for s in suffixes if not os.path.lexists(p := Path(f"{path}{s}")))
            path.rename(kept)
            print(f"{path} had edits, which no longer take effect; they are in {kept}")
