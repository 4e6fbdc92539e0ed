"""The paper's Tables 1 and 2, summed over a run, beside counts that leave nothing out."""

import numpy as np
import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.experiments import tables
from ompsr._pipeline.experiments.base import PROBLEM, Experiment, Table, groups
from ompsr._pipeline.experiments.tables import MAIN
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.labels import (
    seconds,
)
from ompsr._pipeline.render.typeset import Display
from ompsr._solvers.arrays import Ints

_TIMING = "seconds", "disturbed"


def printed_flops(n: int, d: int, t: Ints) -> tuple[Ints, Ints]:
    """Give the totals of the paper's Table 1, for QR, and Table 2, for OMP-SR, in iteration t."""
    return (d - t) * (4 * n - 1) + 5 * n + 1 + t**2, t * (2 * n - 1) + 4 * n - 1 + t**2


def least_squares_afresh(n: int, iterations: int) -> float:
    """Count a Householder QR, a back-substitution and the residual in every iteration."""
    t = np.arange(1.0, iterations + 1)
    return float((2 * n * t**2 - 2 * t**3 / 3 + 4 * n * t + t**2 + 2 * n * t).sum())


def flop_counts(n: int, d: int, iterations: int) -> dict[str, int]:
    t = np.arange(1, iterations + 1, dtype=np.int64)
    correlation = 2 * n * d * iterations
    regress = 4 * n * (t - 1)  # the γ, then z
    paper_qr, paper_sr = printed_flops(n, d, t)
    counts = {
        "paper_qr": paper_qr.sum(),
        "paper_sr": paper_sr.sum(),
        "correlation": correlation,
        # Normalise z, one entry of Qᵀy, update r; one back-substitution at the end.
        "full_qr": correlation + (regress + 3 * n + 2 * n + 2 * n).sum() + iterations**2,
        # β, back-substitution, and r from all t coefficients.
        "full_sr": correlation + (regress + 4 * n - 1 + t**2 - t + 2 * n * t).sum(),
    }
    return {name: int(value) for name, value in counts.items()}


def table_flops(runs: pd.DataFrame, job: Job | None = None) -> pd.DataFrame:
    """Count the operations of each data set's noiseless run of k iterations."""
    chosen = runs[runs.experiment.isin(MAIN) & (runs.stop == "k") & (runs.noise == 0)]
    rows = []
    for row, group in groups(chosen[chosen.status != "time-limit"], PROBLEM[:-2]):
        row["iterations"] = int(group.iterations.iloc[-1])
        row |= flop_counts(int(row["N"]), int(row["d"]), row["iterations"])
        for run in group.itertuples():
            row |= {tables.column(name, run.method): getattr(run, name) for name in _TIMING}
        rows.append(row)
    times = [tables.column(name, method) for name in _TIMING for method in ("omp-qr", "omp-sr")]
    return pd.DataFrame(rows, columns=[*PROBLEM[:-2], "iterations", *flop_counts(1, 1, 1), *times])


def display(table: pd.DataFrame) -> Display:
    counts = ["paper_qr", "paper_sr", "full_qr", "full_sr"]
    rows = [
        [
            title(r.dataset),
            r.source,
            str(r.iterations),
            *(f"{getattr(r, name):.2e}" for name in counts),
            f"{100 * r.correlation / max(r.full_sr, 1):.0f}%",
            seconds(r.seconds_omp_qr, r.disturbed_omp_qr),
            seconds(r.seconds_omp_sr, r.disturbed_omp_sr),
        ]
        for r in table.itertuples()
    ]
    header = ["Data", "Signal", "Iterations", "Flops of QR, by Table 1"]
    header += ["Flops of OMP-SR, by Table 2", "All flops of QR", "All flops of OMP-SR"]
    header += ["Share of the correlations", "Seconds: QR", "Seconds: OMP-SR"]
    caption = (
        "The flops of k iterations are counted first as in the paper's Tables 1 and 2, and then in "
        "full. The share is the part of all OMP-SR's flops that goes into Φᵀr."
    )
    return Display(caption, header, rows, 2)


EXPERIMENT = Experiment(
    tables.jobs, (Table("table_flops", table_flops, display, "Tables 1 and 2: flops"),)
)
