"""benchmark.csv and its figure: speed-ups, targets, and the distance to the machine's limits."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import write_csv
from ompsr._pipeline.render.figures import BLUE, GREEN, GREY, ORANGE, RED, blank, figure, plain_log

_COLUMNS = (
    *("case", "group", "source", "N", "d", "k", "signals", "block_size", "layout", "solver"),
    *("status", "seconds", "repeats", "stolen", "peak_mb", "same_support", "against", "speedup"),
    *("target", "met", "limit_seconds", "times_limit", "disturbed", "dtype", "int8_kernel"),
    *("matrix", "kind", "variant"),
)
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
    ours = ours[ours.group != "sweep"]
    with figure(job, "benchmark", height=max(3, 1 + 0.16 * ours.speedup.count())) as canvas:
        panels = canvas.subplot_mosaic("BG;B.;B." if len(ours) > 20 else "BG", width_ratios=[2, 1])
        bars, growth = panels["B"], panels["G"]
        _speedups(bars, ours.dropna(subset="speedup"))
        _growth(growth, ours)
        canvas.suptitle(f"{facts['cpu']}, {facts['threads']} threads", fontsize=8)


def _limit(row: dict[str, Any], machine: dict[str, float]) -> float:
    """Seconds for the work that the better of two routes cannot avoid, at the machine's rates."""
    n, d, k, signals = row["n_rows"], row["d"], row["k"], row["signals"]
    iterations, doubles = math.ceil(k / row["block_size"]), machine["float64_gflops"]
    screened = signals * (2 * n * d * iterations / machine["int8_gops"] + 2 * n * k**2 / doubles)
    own = machine["float32_gflops"] if row["dtype"] == "float32" else doubles
    gram = (
        n * d * d / doubles
        + 2 * n * d * signals / own
        + signals * d * k * iterations / machine["float32_gflops"]
    )
    read = np.dtype(row["dtype"]).itemsize * n * d / machine["memory_gb_per_s"]
    return float(min(screened, gram) + read) / 1e9


def _speedups(axes: Any, ours: pd.DataFrame) -> None:
    labels = [f"{r.case} vs {r.against}" for r in ours.itertuples()]
    colours = [GREY if pd.isna(met) else GREEN if met else RED for met in ours.met]
    axes.barh(labels, ours.speedup - 1, left=1, color=colours, height=0.65)
    axes.plot(ours.target.astype(float), labels, "k|", markersize=9)
    for label, r in zip(labels, ours.itertuples(), strict=True):
        place = max(r.speedup, 1, 0 if pd.isna(r.target) else r.target)
        axes.text(
            1.07 * place,
            label,
            f"{r.speedup:.2f}×" + " disturbed" * r.disturbed,
            va="center",
            fontsize=7,
        )
    axes.axvline(1, color="k", linewidth=0.6)
    axes.tick_params(axis="y", labelsize=7)
    span = 0.8 * min([0.6, *ours.speedup]), 1.8 * max([3, *ours.speedup])
    axes.set(xscale="log", xlim=span, ylim=(len(ours) + 0.1, -1))
    axes.set(
        xlabel="Speed-up over the quickest rival", title="A tick marks the aim; a red bar misses it"
    )
    plain_log(axes.xaxis)


def _growth(axes: Any, ours: pd.DataFrame) -> None:
    axes.plot([1, 10], [1, 10], ":", color=GREY, label="linear")
    for size, colour in ("d", BLUE), ("k", ORANGE), ("signals", GREEN):
        if len(line := ours[ours.group == f"growth-{size}"]):
            label = f"{size}, from {line[size].min()}"
            relative = line[size] / line[size].min(), line.seconds / line.seconds.iloc[0]
            axes.plot(*relative, "o-", color=colour, label=label)
    axes.set(
        xscale="log", yscale="log", title="Growth", xlabel="Relative size", ylabel="Relative time"
    )
    plain_log(axes.xaxis)
    plain_log(axes.yaxis)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2))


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
        canvas.supylabel("Speed-up of fast over the quickest rival", fontsize=8)
        canvas.legend(
            *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5
        )
