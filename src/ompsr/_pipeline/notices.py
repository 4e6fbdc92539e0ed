"""What a run says, or refuses, before its first job and after its last."""

import shlex
import shutil
import sys
from collections.abc import Iterable, Sequence
from operator import itemgetter
from pathlib import Path

from ompsr._errors import UserError
from ompsr._machine import usable_memory
from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.progress import duration
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.failures import failures
from ompsr._pipeline.render.left_out import made, need, omissions
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.speeds import TYPICAL, Speeds

_RESULTS = {".csv", ".md", ".tex", ".png", ".pdf", ".html"}
_TABLES = ("table3.csv", "table4.csv", "table5.csv")
_OVERRULE = "If this machine can give more than it reports, set `memory_gb`."


def require_room(planned_jobs: Sequence[PlannedJob], folder: Path) -> None:
    free = usable_memory() / 1e6
    planned = max(planned_jobs, key=lambda planned: planned.memory_mb, default=None)
    if planned and planned.memory_mb > free:
        raise UserError(
            f"Nothing was run: {planned.name or 'a table'} needs "
            f"{planned.memory_mb / 1e3:.1f} GB of memory, "
            f"and {free / 1e3:.1f} GB are free. {planned.memory_advice} {_OVERRULE}"
        )
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if (needed := sum(planned.disk_mb for planned in planned_jobs)) > (
        free := shutil.disk_usage(existing).free / 1e6
    ):
        raise UserError(
            f"Nothing was run: the export needs {_size(needed)} of disk, and {_size(free)} are "
            "free. Name fewer data sets in `export`."
        )


def omitted(planned_jobs: Iterable[PlannedJob]) -> str:
    """About the solves that are left out, if any are."""
    if not (rows := [row for planned in planned_jobs for row in planned.blank_rows]):
        return ""
    needs = {row["dataset"]: row["memory_gb"] for row in sorted(rows, key=itemgetter("memory_gb"))}
    names = " and ".join(f"{title(name)} {need(amount)}" for name, amount in needs.items())
    return (
        f"{names}, and {usable_memory() / 1e9:.1f} GB are free. What does not fit is left out, "
        f"and a later run with more memory fills it in. {_OVERRULE}\n"
    )


def share_of_the_run(planned: PlannedJob, speeds: Speeds) -> float:
    """Return the seconds that a job adds to the run. Most jobs run side by side."""
    if planned.alone:
        return planned.seconds(speeds)
    return planned.seconds(speeds.on_one_core()) / speeds.cores


def length(planned_jobs: Sequence[PlannedJob], speeds: Speeds) -> float:
    return sum(share_of_the_run(planned, speeds) for planned in planned_jobs)


def opening(planned_jobs: Sequence[PlannedJob], speeds: Speeds) -> str:
    cores = f"{speeds.cores} idle core{'s' if speeds.cores > 1 else ''}"
    machine = "a recent CPU" if speeds is TYPICAL else "this machine"
    text = f"This should take {duration(length(planned_jobs, speeds))} on {cores} of {machine}"
    disk = sum(planned.disk_mb for planned in planned_jobs)
    return text + (f", and needs {_size(disk)} of disk." if disk else ".")


def closing(folder: Path, files: Sequence[str], command: Sequence[str]) -> str:
    """``files`` are all the files that the run's targets need, whether or not they were new."""
    names = {Path(path).name for path in files}
    first = ["report.html", *_TABLES, "sweeps.csv", "benchmark.csv"]
    pages = ", ".join(name for name in first if name in names and _has_rows(folder / name))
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
        listed = read_csv(folder / "runs.csv")
        runs = made(listed)
        lines = lines + omissions(listed)
        marks = runs.disturbed[runs.seconds.notna()].eq(True)
        if len(marks):
            lines.append(f"{marks.sum()} of {len(marks)} times were disturbed.")
        if marks.any():
            lines[-1] += " To take only those again, on an idle machine:"
            lines.append(f"    {shlex.join(_retiming(command))}")
        if failed := failures(runs):
            lines += [
                "",
                f"Own methods failed; the tracebacks are in {folder}/logs/solve/.",
                *failed,
            ]
    return "\n".join(lines)


def _has_rows(path: Path) -> bool:
    return path.read_bytes().count(b"\n") > 1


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
