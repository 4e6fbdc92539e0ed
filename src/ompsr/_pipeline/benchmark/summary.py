"""benchmark.csv and its figure: speed-ups, targets, and the distance to the machine's limits."""

import json
import math
from typing import Any

import pandas as pd

from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import write_csv
from ompsr._pipeline.render.figures import BLUE, GREEN, GREY, ORANGE, RED, figure, plain_log

_COLUMNS = (
    *("case", "group", "source", "N", "d", "k", "signals", "block_size", "layout", "solver"),
    *("status", "seconds", "repeats", "stolen", "peak_mb", "same_support", "against", "speedup"),
    *("target", "met", "limit_seconds", "times_limit", "disturbed"),
)
_MACHINE = ("cpu", "vnni", "threads", "blas", "python", "numpy", "scipy", "numba", "commit")


def run(job: Job) -> None:
    machine, *cases = (json.loads(path.read_bytes()) for path in job.inputs)
    for fast, *rivals in cases:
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
    with figure(job, "benchmark", height=5.6) as canvas:
        bars, growth = canvas.subplots(1, 2, width_ratios=[2, 1])
        _speedups(bars, ours.dropna(subset="speedup"))
        _growth(growth, ours)
        canvas.suptitle(f"{facts['cpu']}, {facts['threads']} threads", fontsize=8)


def _limit(row: dict[str, Any], machine: dict[str, float]) -> float:
    """Seconds for the work that the strategy cannot avoid, at the machine's best rates."""
    n, d, k, signals = row["n_rows"], row["d"], row["k"], row["signals"]
    if signals > 1:  # ΦᵀΦ and ΦᵀY, the correlation updates, and writing x
        doubles, streamed = 2 * n * d * (d + signals), 8 * d * signals
        screening = signals * d * k**2 / row["block_size"] / machine["float32_gflops"]
    else:  # one Gram-Schmidt, one read of Φ, and an int8 product per iteration
        doubles, streamed = 2 * n * k**2, 8 * n * d
        screening = 2 * n * d * math.ceil(k / row["block_size"]) / machine["int8_gops"]
    rest = doubles / machine["float64_gflops"] + streamed / machine["memory_gb_per_s"]
    return float(screening + rest) / 1e9


def _speedups(axes: Any, ours: pd.DataFrame) -> None:
    labels = [f"{r.case} vs {r.against}" for r in ours.itertuples()]
    colours = [GREY if pd.isna(met) else GREEN if met else RED for met in ours.met]
    axes.barh(labels, ours.speedup - 1, left=1, color=colours, height=0.65)
    axes.plot(ours.target.astype(float), labels, "k|", markersize=9, label="target")
    for label, r in zip(labels, ours.itertuples(), strict=True):
        place = max(r.speedup, 1, 0 if pd.isna(r.target) else r.target)
        axes.text(1.07 * place, label, f"{r.speedup:.2f}×", va="center", fontsize=7)
    axes.axvline(1, color="k", linewidth=0.6)
    axes.set(xscale="log", xlim=(0.5, 1.8 * max([3, *ours.speedup])), ylim=(len(ours) + 0.1, -1))
    axes.set(xlabel="Speed-up of fast", title="Against the quickest rival (red: target missed)")
    plain_log(axes.xaxis)
    axes.legend(loc="lower right")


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
    axes.set_ylim(top=1.5 * axes.get_ylim()[1])  # room for the legend
    plain_log(axes.xaxis)
    plain_log(axes.yaxis)
    axes.legend(loc="upper left")
