"""``ompsr init``: lay out the workflow, and renew what an earlier version laid out."""

import hashlib
import shutil
from pathlib import Path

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
# Files as version 0.1 laid them out. One that still has this digest holds none of the user's work.
_RELEASED = {
    "Snakefile": "024ddc85f73fd5cc",
    "envs/requirements.txt": "d832b94515050318",
    "results/README.md": "f38cf6756eec231a",
    "workflow/presets/quick.yaml": "3e57e86c2b42be52",
    "workflow/presets/reference.yaml": "15b71b9be5af82c1",
    "workflow/rules/benchmark.smk": "aa5f16b4fd14589f",
    "workflow/rules/common.smk": "3f033eb9349ebc93",
    "workflow/rules/data.smk": "59e363d356fe62f4",
    "workflow/rules/results.smk": "654278b99c7db749",
    "workflow/rules/solve.smk": "956b2baa4542ea88",
}


def init(folder: Path) -> None:
    package = Path(__file__).parent
    # A wheel carries the workflow; an editable install finds it in its checkout.
    template = package / "_template" if (package / "_template").is_dir() else package.parents[1]
    for name, digest in _RELEASED.items():
        path = folder / name
        if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest().startswith(digest):
            path.unlink()
        elif path.is_file() and _imports_released_modules(path):
            path.rename(kept := path.with_name(f"{path.name}.0.1"))
            print(f"{path} had edits and cannot run on this version; it is now {kept}")
    for entry in _WORKFLOW:
        for source in sorted([template / entry, *(template / entry).rglob("*")]):
            name = source.relative_to(template).as_posix()
            target = folder / name
            if source.is_dir() or {"downloads", "__pycache__"} & set(name.split("/")):
                continue
            if target.exists() or target.is_symlink():
                print(f"kept {target}")
            else:
                with replacing(target) as partial:
                    shutil.copyfile(source, partial)
    print(f"The workflow is in {folder}. There, run: snakemake --cores 8")


def _imports_released_modules(path: Path) -> bool:
    text = path.read_bytes()
    return b"ompsr._pipeline.config_file" in text or b"workflow/rules/solve.smk" in text
