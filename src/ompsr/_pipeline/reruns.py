"""Have Snakemake go by the jobs' receipts when it decides what to run.

By itself, it takes any output for up to date of which .snakemake/ has no record, and any output
for outdated that a copy has left older than its input.
"""

import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from ompsr._pipeline.runner.receipts import Receipt

_log = logging.getLogger(__name__)
_UNCHECKED = (
    "results cannot be checked against the settings that made them. "
    "If .snakemake/ has been lost since, run with --forceall"
)


@contextmanager
def if_snakemake_allows(otherwise: str) -> Iterator[None]:
    """Around a use of Snakemake's private parts, which any of its releases may take away."""
    try:
        yield
    except (AttributeError, ImportError) as error:
        _log.warning("With this version of Snakemake, %s (%s).", otherwise, error)


@cache
@if_snakemake_allows(_UNCHECKED)
def follow_receipts() -> None:
    """Snakemake has no public hook between finding the jobs and judging them."""
    from snakemake.dag import DAG

    judge = DAG.update_needrun

    async def review_and_judge(dag: Any, *arguments: Any, **options: Any) -> Any:
        if not hasattr(dag, "ompsr_reviewed"):
            dag.ompsr_reviewed = True
            _review(dag)
        return await judge(dag, *arguments, **options)

    DAG.update_needrun = review_and_judge


@if_snakemake_allows(_UNCHECKED)
def _review(dag: Any) -> None:
    if not dag.workflow.is_main_process:
        return
    unknown = False
    for job in (job for level in dag.toposorted() for job in level):
        order = job.params.get("order")
        if not (receipt := _receipt(order)) or not any(Path(p).exists() for p in job.output):
            continue
        if receipt.covers(order, [*job.input, *job.output]):
            _date_after_inputs(job)
        else:
            dag.forcefiles.update(job.output)
            unknown |= receipt.read() is None
    if unknown:
        _log.warning(
            "Some results do not say which settings and code made them, as those of ompsr 0.3 and "
            "earlier never do. They will be made again."
        )


def _receipt(order: Any) -> Receipt | None:
    """None for a download, and for a rule of the user's."""
    with suppress(TypeError, ValueError, KeyError):
        if path := json.loads(order)["receipt"]:
            return Receipt(path)
    return None


def _date_after_inputs(job: Any) -> None:
    """As `snakemake --touch` would, but only where the dates mislead."""
    with suppress(OSError):
        inputs = [Path(path) for path in job.input if not path.is_ancient]
        newest = max((_dated(path).stat().st_mtime_ns for path in inputs), default=0)
        for path in (_dated(Path(path)) for path in job.output):
            if path.stat().st_mtime_ns < newest:
                os.utime(path, ns=(newest, newest))


def _dated(path: Path) -> Path:
    """The file by which Snakemake dates this output."""
    marker = path / ".snakemake_timestamp"
    return marker if marker.exists() else path
