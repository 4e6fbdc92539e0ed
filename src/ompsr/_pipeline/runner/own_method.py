"""Run a user's method in a process of its own, so that no fault of it can end the study."""

import copy
import faulthandler
import inspect
import logging
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import islice
from numbers import Integral
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ompsr._files.atomic import scratch
from ompsr._pipeline.data import reads
from ompsr._pipeline.data.measure import measured
from ompsr._pipeline.data.problems import AnyInstance
from ompsr._pipeline.runner.own_code import LoadWatch, load
from ompsr._pipeline.runner.scoring import describe, rehearsal, scored
from ompsr._pipeline.runner.solve_specs import RETURNED, OwnFunction, Row, RunSpec, SolveSpec
from ompsr._pipeline.runner.stops import Marks, judged
from ompsr._pipeline.runner.worker import Worker
from ompsr._solvers.arrays import Floats

_log = logging.getLogger(__name__)
# After this many hangs or crashes, the job's other problems are skipped.
_STRIKES = 2
_IMPORT_SECONDS, _LOGGED_BYTES = 60.0, 2**16


class _Unusable(Exception):
    """A result that cannot be scored; its arguments are the row's status and the cause."""


def own_rows(solve_spec: SolveSpec, measurements: Path, threads: int) -> list[Row]:
    (run,) = solve_spec.runs
    rows: list[Row] = []
    strikes = 0
    while True:
        pending = None
        with scratch("output") as output:
            state = solve_spec, measurements, threads, len(rows), strikes >= _STRIKES
            worker = Worker(_work, state, output)
            try:
                for row in worker.messages():
                    pending = None if "status" in row else row
                    if pending is None:
                        rows.append(row)
            finally:
                exit_code = worker.end()
            said = _end_of(output)
        _log.debug("%s", said)
        if pending is None:
            if exit_code:  # not in the user's code, so building the problem failed
                raise RuntimeError(said.strip().rpartition("\n")[2] or "the worker was killed")
            break
        hung = "Timeout (" in said and exit_code == 1
        cause = f"it ran past its time limit of {run.time_limit} s" if hung else "its process died"
        rows.append(pending | {"status": "time-limit" if hung else "crashed", "error": cause})
        strikes += 1
    return rows


def _end_of(output: Path) -> str:
    with output.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _LOGGED_BYTES))
        return file.read().decode(errors="replace")


def _work(
    send: Callable[[Row], None],
    solve_spec: SolveSpec,
    measurements: Path,
    threads: int,
    start: int,
    skip: bool,
) -> None:
    """Announce each problem by a row without a status, then send its whole row."""
    faulthandler.enable()
    (run,) = solve_spec.runs
    assert run.code is not None
    sys.addaudithook(watch := LoadWatch(Path(), run.code.path.parent))
    for names, build in islice(measured(solve_spec, measurements, threads), start, None):
        instance = build()
        row: Row = {"experiment": solve_spec.experiment, "stop": RETURNED, "params": run.params}
        row |= names | describe(instance, run)
        send(row)
        with watch.watching():
            row |= (
                {"status": "skipped"}
                if skip
                else _attempt(instance, run, threads, solve_spec.timed)
            )
        send(row)
        del instance


def _attempt(instance: AnyInstance, run: RunSpec, threads: int, timed: bool) -> Row:
    assert run.code is not None
    try:
        with _deadline(run.time_limit and max(run.time_limit, _IMPORT_SECONDS)):
            function = _load(run.code, threads)
        if timed:
            with suppress(Exception):  # a method may be made for its own problem's shape
                _call(function, rehearsal(instance), run)
        (row,) = scored(
            instance, run, partial(_call, function, instance, run), threads if timed else None
        )
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        if _lacks_something(error):
            reads.distrust(run.code.path)
        status = "error"
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, _Unusable):
            status, cause = error.args
        line = " ".join("".join(c if c.isprintable() else " " for c in cause[:300]).split())
        return {"status": status, "error": line}
    return row


def _lacks_something(error: BaseException | None) -> bool:
    """A package, a program or a file, which the user may supply without an edit to the method."""
    if error is None:
        return False
    return isinstance(error, ImportError | OSError) or _lacks_something(error.__context__)


@cache
def _load(code: OwnFunction, threads: int) -> Any:
    function = load(code)
    threadpool_limits(threads)  # now, to reach the libraries that the file has loaded
    return function


@contextmanager
def _deadline(seconds: float | None) -> Iterator[None]:
    """Print the traceback and end the process, even from within compiled code."""
    if seconds:
        faulthandler.dump_traceback_later(min(max(seconds, 1e-3), 1e8), exit=True)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def _call(function: Callable[..., Any], instance: AnyInstance, run: RunSpec) -> Marks:
    """An image's patches take a call each."""
    if instance.y.ndim == 1:
        return {RETURNED: judged(instance, *_call_once(function, instance, instance.y, run))}
    estimates, _, seconds = zip(
        *(_call_once(function, instance, y, run) for y in instance.y.T), strict=True
    )
    return {RETURNED: judged(instance, np.column_stack(estimates), None, sum(seconds))}


def _call_once(
    function: Callable[..., Any], instance: AnyInstance, y: Floats, run: RunSpec
) -> tuple[Floats, int | None, float]:
    """x, the iterations and the seconds. The function gets copies, so it may work in place."""
    A = instance.A.copy("F")
    y = y.copy()
    k = instance.k
    keywords = copy.deepcopy(run.params)
    iterations = None
    with suppress(ValueError):  # a compiled function may have no signature
        if "noise_norm" in inspect.signature(function).parameters:
            keywords["noise_norm"] = instance.noise
    with _deadline(run.time_limit):
        start = perf_counter()
        result = function(A, y, k, **keywords)
        seconds = perf_counter() - start
    match result:
        case tuple((values, Integral() as count)) if not np.isscalar(values):
            result = values
            iterations = int(count)
    x = np.asarray(None)
    d = len(instance.x)
    with suppress(ValueError):  # ragged, as a tuple of x and something else is
        x = np.asarray(result.toarray() if hasattr(result, "toarray") else result)
    if x.dtype.kind not in "biuf" or x.shape not in {(d,), (d, 1), (1, d)}:
        kind = f"a {type(result).__name__} of {x.dtype} with shape {x.shape}"
        raise _Unusable("wrong-shape", f"x must be {d} real numbers, not {kind}")
    x = x.astype(np.float64).ravel()
    if not np.isfinite(x).all():
        raise _Unusable("not-finite", "x holds NaN or infinity")
    return x, iterations, seconds
