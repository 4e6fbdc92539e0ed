"""benchmark.csv and its figure: speed-ups, targets, and the distance to the machine's limits."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import write_csv
from ompsr._pipeline.render.figures import BLUE, GREEN, GREY, ORANGE, blank, figure, plain_log

_COLUMNS = (
    *("case", "group", "source", "N", "d", "k", "signals", "block_size", "layout", "solver"),
    *("status", "seconds", "repeats", "stolen", "peak_mb", "same_support", "against", "speedup"),
    *("target", "met", "limit_seconds", "times_limit", "disturbed", "dtype", "int8_kernel"),
    *("matrix", "kind", "variant", "rmse"),
)
# The cases that a user would choose a solver by, which the figure shows.
_TYPICAL = {
    "tiny": "A tiny problem",
    "mnist3": "An MNIST digit",
    "phantom": "A phantom image",
    "wide": "A very wide matrix",
    "tall-many-atoms": "A very tall matrix",
    "few-atoms": "Few atoms, in float32",
    "fourier": "A complex Fourier grid",
    "patches": "Image patches",
    "batch": "A batch on a small dictionary",
    "wide-batch": "A batch on a wide dictionary",
    "documents": "A batch on a sparse matrix",
    "noise-batch": "A batch of noise, in C order",
}
_RIVALS = {"sklearn": "scikit-learn", "spams": "SPAMS", "numpy": "plain NumPy"}
_RIVALS |= {"dictlearn": "dictlearn", "omp": "the PyTorch peer"}
_COLOURS = ORANGE, BLUE, GREEN, GREY
_MACHINE = ("cpu", "vnni", "threads", "blas", "python", "numpy", "scipy", "numba", "commit")


def run(job: Job) -> None:
    machine, *jobs = (json.loads(path.read_bytes()) for path in job.inputs)
    cases = [case for results in jobs for case in results if case]
    for fast, *rivals in cases:
        ordinary = fast["matrix"] == "gaussian" and not fast["variant"]
        if ordinary and fast["group"] not in {"library", "avx2"}:
            fast["limit_seconds"] = _limit(fast, machine)
            fast["times_limit"] = fast["seconds"] / fast["limit_seconds"]
        if finished := [rival for rival in rivals if rival["status"] == "ok"]:
            best = min(finished, key=lambda rival: rival["seconds"])
            fast |= {"against": best["solver"], "speedup": best["seconds"] / fast["seconds"]}
            fast["met"] = fast["speedup"] >= fast["target"] if fast["target"] else None
    rows = [row | {"case": row["name"], "N": row["n_rows"]} for case in cases for row in case]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    write_csv(table, job.file("benchmark.csv"))
    facts = {key: rows[0][key] for key in _MACHINE} | machine
    write_csv(pd.DataFrame([facts]), job.file("benchmark_machine.csv"))

    ours = table[table.solver == "fast"]
    busy = table.case[table.disturbed.eq(True)]
    ours = ours.assign(disturbed=ours.case.isin(busy))
    _sweep(job, ours[ours.group == "sweep"].dropna(subset="speedup"))
    _speedups(job, ours.dropna(subset="speedup").set_index("case"))


def _limit(row: dict[str, Any], machine: dict[str, float]) -> float:
    """Seconds for the work that the better of two routes cannot avoid, at the machine's rates."""
    n, d, k, signals = row["n_rows"], row["d"], row["k"], row["signals"]
    iterations = math.ceil(k / row["block_size"])
    doubles = machine["float64_gflops"]
    screened = signals * (2 * n * d * iterations / machine["int8_gops"] + 2 * n * k**2 / doubles)
    own = machine["float32_gflops"] if row["dtype"] == "float32" else doubles
    gram = (
        n * d * d / doubles
        + 2 * n * d * signals / own
        + signals * d * k * iterations / machine["float32_gflops"]
    )
    read = np.dtype(row["dtype"]).itemsize * n * d / machine["memory_gb_per_s"]
    return float(min(screened, gram) + read) / 1e9


def _speedups(job: Job, cases: pd.DataFrame) -> None:
    cases = cases.loc[[name for name in _TYPICAL if name in cases.index]]
    if cases.empty:
        blank(job, "benchmark", "This run has no other solver to compare with.")
        return
    with figure(job, "benchmark", height=0.7 + 0.33 * len(cases)) as canvas:
        axes = canvas.subplots()
        labels = []
        for place, case in enumerate(cases.itertuples()):
            signals = f", {case.signals:,} signals" if case.signals > 1 else ""
            labels.append(f"{_TYPICAL[case.Index]}\n{case.N}×{case.d}, {case.k} atoms{signals}")
            axes.barh(place, case.speedup - 1, 0.6, 1, color=BLUE if case.speedup >= 1 else ORANGE)
            text = f"{case.speedup:.1f}× {_RIVALS[case.against.partition('-')[0]]}"
            text += ", disturbed" if case.disturbed else ""
            axes.text(1.05 * max(case.speedup, 1), place, text, va="center")
        axes.axvline(1, color="k", linewidth=0.6)
        axes.set_yticks(range(len(cases)), labels, fontsize=7)
        span = 0.9 * min(1, cases.speedup.min()), 3 * max(3, cases.speedup.max())
        axes.set(xscale="log", xlim=span, ylim=(len(cases) - 0.5, -0.5))
        axes.set(xlabel="Speed-up of fast over the quickest other solver")
        plain_log(axes.xaxis)


def _sweep(job: Job, cases: pd.DataFrame) -> None:
    if cases.empty:
        blank(job, "benchmark_sweep", "This run has no sweep.")
        return
    sizes = {
        "Entries of Φ, in millions": cases.N * cases.d / 1e6,
        "N/d": cases.N / cases.d,
        "Atoms k": cases.k,
        "Signals": cases.signals,
    }
    with figure(job, "benchmark_sweep", height=4.4) as canvas:
        panels = canvas.subplots(2, 2, sharey=True)
        for axes, (name, size) in zip(panels.flat, sizes.items(), strict=True):
            for (matrix, part), colour in zip(cases.groupby("matrix"), _COLOURS, strict=False):
                axes.plot(size[part.index], part.speedup, "o", color=colour, label=matrix)
            if cases.disturbed.any():
                look = {"fillstyle": "none", "label": "disturbed"}
                axes.plot(
                    size[cases.disturbed],
                    cases.speedup[cases.disturbed],
                    "ro",
                    markersize=9,
                    **look,
                )
            axes.axhline(1, color="k", linewidth=0.6)
            axes.set(xscale="log", yscale="log", xlabel=name)
            plain_log(axes.xaxis, most=7)
            plain_log(axes.yaxis)
        canvas.supylabel("Speed-up of fast over the quickest other solver", fontsize=8)
        canvas.legend(
            *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5
        )
