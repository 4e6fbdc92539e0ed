"""The paper's Tables 3 and 4: every method on every data set, without noise."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.data.datasets import Dataset
from ompsr._pipeline.experiments.base import ACCURACY, PROBLEM, Experiment, Table
from ompsr._pipeline.experiments.study import LARGE, SMALL, Study, case
from ompsr._pipeline.job import Step
from ompsr._pipeline.render.labels import STOPS, error, figures, grouped, note
from ompsr._pipeline.render.typeset import Display

MAIN = ("images", "graphs", "noise")
TIMED = ("omp", "omp-sr", "gomp", "bsr", "fast")
_TIMES = (
    "Times are seconds. A time-limited method shows the iteration at which it was stopped. "
    '"Not recovered" marks a run that used up its independent atoms, N at most, before its stop.'
)


def jobs(study: Study) -> Iterator[Step]:
    for dataset in study.datasets:
        yield from case_jobs(study, dataset, 0.0)


def case_jobs(study: Study, dataset: Dataset, noise: float) -> Iterator[Step]:
    name, problem, c = case(dataset, noise)
    experiment = "noise" if noise else "images" if min(problem.shape) > 1 else "graphs"
    # QR is there for one claim, which needs neither noise nor a run that would be cut off.
    qr = ["omp-qr"] if not noise and problem.entries <= LARGE else []
    single = study.runs(1, "omp", "omp-sr", *qr, "fast")
    blocked = study.runs(c, "gomp", "bsr", "fast") if c > 1 else ()
    # Fewer jobs start faster; more jobs lose less to an interruption.
    groups = {"all": single + blocked}
    if problem.entries > LARGE:
        groups = {f"{run.method}{run.block_size}": (run,) for run in single + blocked}
    elif problem.entries > SMALL and blocked:
        groups = {"single": single, "blocked": blocked}
    for group, runs in groups.items():
        yield study.job(f"{name}-{group}", experiment, problem, dataset.k, runs)


def column(prefix: str, method: str) -> str:
    return f"{prefix}_{method.replace('-', '_')}"


def family(block_size: int) -> str:
    return "omp" if block_size == 1 else "gomp"


def paper_rows(runs: pd.DataFrame) -> pd.DataFrame:
    """One row per problem, block size and stop, with the methods' times side by side."""
    keys = ["experiment", *PROBLEM, "matrix", "block_size", "stop"]
    rows = []
    for values, group in runs[runs.method.isin(TIMED)].groupby(keys, sort=False):
        stopped = group.status == "time-limit"
        first = group[~stopped].iloc[0]  # `fast` always finishes
        row = dict(zip(keys, values, strict=True)) | first[ACCURACY].to_dict()
        row |= {"method": family(first.block_size), "accuracy_from": first.method}
        row |= {column("seconds", r.method): r.seconds for r in group[~stopped].itertuples()}
        row |= {column("stopped", r.method): r.iterations for r in group[stopped].itertuples()}
        rows.append(row)
    columns = [*keys[:-2], "method", *keys[-2:], *ACCURACY, "accuracy_from"]
    columns += [column("seconds", m) for m in TIMED] + [column("stopped", m) for m in TIMED[:-1]]
    return pd.DataFrame(rows, columns=columns)


def _time(row: Any, method: str) -> str:
    stopped = getattr(row, column("stopped", method), None)
    if pd.notna(stopped):
        return f"stopped at {stopped:.0f}"
    return figures(getattr(row, column("seconds", method)))


def paper_display(caption: str, noisy: bool) -> Callable[[pd.DataFrame], Display]:
    def display(table: pd.DataFrame) -> Display:
        rows = [
            [
                title(r.dataset),
                r.source,
                f"{r.N}×{r.d}",
                str(r.k),
                *([f"{r.noise:g}"] if noisy else []),
                "OMP" if r.method == "omp" else f"gOMP, c={r.block_size}",
                STOPS[r.stop],
                str(r.iterations),
                str(r.found),
                *([error(r.residual)] if noisy else []),
                error(r.nmse),
                *(
                    _time(r, m)
                    for m in (("omp", "omp-sr") if r.method == "omp" else ("gomp", "bsr"))
                ),
                _time(r, "fast"),
                note(r.status),
            ]
            for r in table.itertuples()
        ]
        header = [
            "Data",
            "Source",
            "N×d",
            "k",
            *["‖ε‖"] * noisy,
            "Method",
            "Stop",
            "Iter.",
            "Found",
        ]
        header += [*["‖r‖/‖y‖"] * noisy, "NMSE", "OMP, gOMP", "OMP-SR, BSR", "fast", "Note"]
        return Display(f"{caption} {_TIMES}", header, grouped(rows, 4 + noisy), 6 + noisy)

    return display


def _table(kind: str, caption: str) -> Table:
    def view(runs: pd.DataFrame, spec: None) -> pd.DataFrame:
        return paper_rows(runs[runs.experiment == kind])

    return Table(f"table_{kind}", view, paper_display(caption, noisy=False))


_IMAGES = _table("images", "Images (the paper's Table 3).")
EXPERIMENT = Experiment(
    jobs, (_IMAGES, _table("graphs", "Signals on graphs (the paper's Table 4)."))
)
