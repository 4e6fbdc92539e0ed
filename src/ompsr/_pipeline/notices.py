"""What a run says, or refuses, before its first job and after its last."""

import csv
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from ompsr._errors import UserError
from ompsr._machine import usable_cpus, usable_memory
from ompsr._pipeline.runner.step import Step

_RESULTS = {".csv", ".md", ".tex", ".png", ".pdf", ".html"}


def require_room(steps: Sequence[Step], folder: Path) -> None:
    free, step = usable_memory() / 1e6, max(steps, key=lambda step: step.memory_mb, default=None)
    if step and step.memory_mb > free:
        raise UserError(
            f"Nothing was run: {step.name or 'a table'} needs {step.memory_mb / 1e3:.1f} GB of "
            f"memory, and {free / 1e3:.1f} GB are free. {step.remedy}"
        )
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if (needed := sum(step.disk_mb for step in steps)) > (
        free := shutil.disk_usage(existing).free / 1e6
    ):
        raise UserError(
            f"Nothing was run: the export needs {_size(needed)} of disk, and {_size(free)} are "
            "free. Name fewer data sets in `export`."
        )


def opening(steps: Sequence[Step]) -> str:
    abreast = min(usable_cpus(), 2)
    minutes = sum(step.seconds / (1 if step.alone else abreast) for step in steps) / 60
    length = "a minute or less" if minutes < 1.5 else f"about {minutes:.0f} minutes"
    text = f"This should take {length} on 2 calm cores"
    disk = sum(step.disk_mb for step in steps)
    return text + (f", and needs {_size(disk)} of disk." if disk else ".")


def closing(folder: Path, made: Sequence[str], command: Sequence[str]) -> str:
    """``made`` are all the files that the run's targets need, whether or not they were new."""
    names = {Path(path).name for path in made}
    pages = " and ".join(name for name in ("report.html", "benchmark.csv") if name in names)
    lines = ["", f"The results are in {folder}/" + (f"; start with {pages}." if pages else "")]
    if "report.html" in names:
        others = {
            path.stem
            for path in folder.iterdir()
            if path.suffix in _RESULTS and path.name not in names
        }
        if others := {name for name in others if not name.startswith(("README", "benchmark"))}:
            lines.append(
                f"Not from this config, so perhaps out of date: {', '.join(sorted(others))}."
            )
    if "runs.csv" in names:
        with (folder / "runs.csv").open(encoding="utf-8", newline="") as file:
            marks = [row["disturbed"] == "True" for row in csv.DictReader(file) if row["seconds"]]
        lines.append(f"{sum(marks)} of {len(marks)} times were disturbed.")
        if any(marks):
            lines[-1] += " To take only those again, on a calm machine:"
            lines.append(f"    {shlex.join(_retiming(command))}")
    return "\n".join(lines)


def _retiming(command: Sequence[str]) -> list[str]:
    """The user's own command, with nothing forced but the disturbed jobs."""
    program, *arguments = command
    words = [sys.executable, "-m", "snakemake"] if program.endswith("__main__.py") else [program]
    forced = False  # whether the words are those of a --forcerun
    for word in arguments:
        if word.startswith("-"):
            forced = word.startswith(("-R", "--forcerun"))
        if not forced and word not in {"-f", "-F", "--force", "--forceall"}:
            words.append(word)
    return [*words, "--forcerun", "retime"]


def _size(megabytes: float) -> str:
    return f"{megabytes / 1e3:.1f} GB" if megabytes >= 1e3 else f"{megabytes:.1f} MB"
