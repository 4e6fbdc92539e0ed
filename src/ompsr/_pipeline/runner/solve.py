"""The job of the rule `solve`: build the problems of its spec, and run its methods on them."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from ompsr._files.atomic import replacing
from ompsr._pipeline.data.measure import measured
from ompsr._pipeline.data.problems import AnyInstance
from ompsr._pipeline.job import Job
from ompsr._pipeline.runner.calm import free_threads
from ompsr._pipeline.runner.own_method import own_rows
from ompsr._pipeline.runner.provenance import provenance
from ompsr._pipeline.runner.scoring import rehearsal, scored
from ompsr._pipeline.runner.solve_specs import Row, SolveSpec
from ompsr._pipeline.runner.stops import run_to_stops
from ompsr._solvers.threads import allowed_threads


def disturbed_copy(record: Path) -> Path:
    """Exists while a record has disturbed times. Snakemake deletes the record before a rerun."""
    return record.with_suffix(".disturbed")


def forget_calm_rows(record: Path) -> None:
    """Make the next run of a disturbed job take all of its times again."""
    disturbed_copy(record).write_text("{}")


def run(job: Job) -> None:
    solve_spec = SolveSpec.model_validate(job.spec)
    copy = disturbed_copy(job.outputs[0])
    wanted = threads = min(solve_spec.useful_threads, job.threads)
    if solve_spec.timed and wanted > 1:
        threads = max(1, free_threads(wanted, patience=3.0))
    setting = {"order": job.instructions, "provenance": provenance(job.threads)}
    earlier = _earlier_rows(copy, setting) if job.retiming else []
    with threadpool_limits(threads):
        # Accelerate ignores the limit, and keeps the one with which the process started.
        rows = list(solve_rows(solve_spec, job.inputs[0], allowed_threads(), earlier))
    for row in rows:
        if solve_spec.timed:  # with fewer threads than on a calm machine, the time is another
            row["disturbed"] = row.get("disturbed", False) or row.get("threads", wanted) < wanted
    job.save(setting | {"rows": rows})
    copy.unlink(missing_ok=True)
    if any(row.get("disturbed") for row in rows):
        with replacing(copy) as partial_copy:
            partial_copy.write_bytes(job.outputs[0].read_bytes())


def _earlier_rows(copy: Path, setting: Row) -> list[Row]:
    """The calm rows of this job's last run, if that had the same instructions and machine."""
    with suppress(OSError, ValueError):
        record = json.loads(copy.read_bytes())
        if all(record.get(key) == value for key, value in setting.items()):
            return [row for row in record["rows"] if not row["disturbed"]]
    return []


def solve_rows(
    solve_spec: SolveSpec, measurements: Path, threads: int, earlier: Sequence[Row] = ()
) -> Iterator[Row]:
    if solve_spec.runs[0].code:
        yield from own_rows(solve_spec, measurements, threads)
        return
    for names, build in measured(solve_spec, measurements, threads):
        of_the_trial = [row for row in earlier if row["trial"] == names["trial"]]
        for row in _instance_rows(solve_spec, build(), names["dataset"], threads, of_the_trial):
            if row["stop"] in solve_spec.stops:
                yield {"experiment": solve_spec.experiment} | names | row


def _instance_rows(
    solve_spec: SolveSpec, instance: AnyInstance, name: str, threads: int, earlier: Sequence[Row]
) -> Iterator[Row]:
    for run in solve_spec.runs:
        if kept := [
            r for r in earlier if (r["method"], r["block_size"]) == (run.method, run.block_size)
        ]:
            yield from kept
            continue
        label = f"{name}, noise {instance.noise:g}, {run.method} ×{run.block_size}"
        if solve_spec.timed:
            run_to_stops(rehearsal(instance), run, 1.0, label)
        solve = partial(run_to_stops, instance, run, solve_spec.oracle_cap, label)
        yield from scored(instance, run, solve, threads if solve_spec.timed else None)
