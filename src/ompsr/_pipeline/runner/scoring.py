"""Time any method on one instance, and score it at each of its stops."""

from collections.abc import Callable, Iterator

import numpy as np

from ompsr._pipeline.data.patches import Patched
from ompsr._pipeline.data.problems import AnyInstance, Instance, generator, true_atoms
from ompsr._pipeline.runner import pictures
from ompsr._pipeline.runner.calm import TimedTurns
from ompsr._pipeline.runner.solve_specs import PAPER_STOPS, Row, RunSpec
from ompsr._pipeline.runner.stops import Marks
from ompsr._solvers.arrays import Floats


def rehearsal(like: AnyInstance) -> Instance:
    """Another problem for the warm-up: quick to solve, yet large enough to start the threads."""
    rng, (n, d) = generator("warm-up"), like.A.shape
    n, d = min(n, 1100), min(d, 2200)
    A = rng.random((d, n)).T - 0.5
    x = np.zeros(d)
    x[: min(like.k, 40)] = 1
    return Instance(A, x, A @ x)


def describe(instance: AnyInstance, run: RunSpec) -> Row:
    n, d = instance.A.shape
    return {
        "N": n,
        "d": d,
        "k": instance.k,
        "noise": instance.noise,
        "method": run.method,
        "block_size": run.block_size,
    }


def scored(
    instance: AnyInstance, run: RunSpec, solve: Callable[[], Marks], threads: int | None
) -> Iterator[Row]:
    """One row per stop, timed if ``threads`` is given. Its lists are for later steps."""
    timing: Row = {}
    if threads is None:
        marks = solve()
    else:
        timed_turns = TimedTurns(
            solve,
            threads,
            turns=5,
            allowance=1.0,
            patience=1.5,
            always_busy=run.code is None,
            # One thread's clocks are exact, so a short turn can be judged too.
            shortest=0.02 if threads == 1 else 0.1,
        )
        timed_turns.complete()
        repeats = sorted(
            timed_turns.results, key=lambda marks: max(m.seconds for m in marks.values())
        )
        marks = repeats[(len(repeats) - 1) // 2]
        timing = {"repeats": len(repeats), "threads": threads, "disturbed": not timed_turns.calm}

    for stop, mark in marks.items():
        row = describe(instance, run) | {"stop": stop, "status": mark.status} | timing
        if timing:
            row["seconds"] = mark.seconds
        if isinstance(instance, Patched):
            yield row | _picture_scores(instance, mark.x)
            continue
        true = true_atoms(instance)
        row |= {"iterations": mark.iterations, "found": int(true[mark.support].sum())}
        if mark.status != "time-limit":
            row["nmse"] = float(np.linalg.norm(mark.x - instance.x) / np.linalg.norm(instance.x))
            row["residual"] = float(mark.residual_norm / (np.linalg.norm(instance.y) or 1.0))
        if timing:
            support = mark.support if stop in PAPER_STOPS else np.flatnonzero(mark.x)
            row["clock"] = list(mark.clock)
            row |= {"support": support.tolist(), "values": mark.x[support].tolist()}
            row["hits"] = true[support].tolist()
        yield row


def _picture_scores(instance: Patched, x: Floats) -> Row:
    picture = instance.picture(x)
    image = instance.image
    row: Row = pictures.scores(image, picture)
    row["nmse"] = float(np.linalg.norm(picture - image) / np.linalg.norm(image))
    return row | ({"picture": pictures.packed(picture)} if instance.is_shown else {})
