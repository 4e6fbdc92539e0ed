"""The phase transition: where each block size and own method recovers a random signal."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ompsr._pipeline.data.specs import Grid
from ompsr._pipeline.experiments.base import Experiment, Figure, Table
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import BASE_MB, Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    figure,
)
from ompsr._pipeline.render.lettering import lettered
from ompsr._pipeline.runner.step import Step
from ompsr._pipeline.runner.tasks import Run, Task

_SAFE = 0.9


def jobs(study: Study) -> Iterator[Step]:
    phase = study.config.phase
    grid = Grid(d=phase.dimension, steps=phase.steps, seed=study.config.seed)
    built_in = {"fast": [Run(method="fast", block_size=c) for c in phase.block_sizes]}
    for name, runs in (built_in | study.own_runs(grid.entries)).items():
        count = phase.steps**2 * phase.trials * len(runs)
        yield Step(
            f"phase/{name}",
            Task(
                experiment="phase",
                problem=grid,
                runs=tuple(runs),
                timed=False,
                stops=("all-found",),
                trials=(0, phase.trials),
            ),
            memory_mb=BASE_MB + count // 100,
            seconds=2 + count * phase.dimension**3 / 1e10,
            priority=50,
            remedy="Lower `trials` or `steps` of `phase` in config.yaml.",
        )


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    """A run that failed counts as not recovered; one that was skipped does not count."""
    table = runs[(runs.experiment == "phase") & (runs.status != "skipped")]
    keys = ["block_size", "N", "d", "k"]
    cells = table.assign(recovered=table.found == table.k).groupby(["method", *keys]).recovered
    rates = cells.agg(trials="size", recovery_rate="mean").reset_index()
    return rates[[*keys, "trials", "recovery_rate", "method"]]


def draw(job: Job) -> None:
    table = read_csv(job.file("phase.csv")).sort_values(["N", "k"], kind="stable")
    table = table.assign(measured=table.N / table.d, dense=table.k / table.N)
    table["own"] = table.method != "fast"
    panels, top = list(table.groupby(["own", "method", "block_size"])), 1.08 * table.dense.max()
    rows = math.ceil(len(panels) / 2)
    with figure(job, "figure_phase", height=2.0 * rows + 0.5) as canvas:
        halves = canvas.add_gridspec(1, 2, width_ratios=[1.75, 1])
        maps, side = canvas.add_subfigure(halves[0]), canvas.add_subfigure(halves[1])
        grid = list(maps.subplots(rows, 2, sharex=True, sharey=True, squeeze=False).flat)
        summary = side.subplots()
        summary.set_prop_cycle(color=[ORANGE, BLUE, GREEN, PINK, RED, GREY], marker=list("osD^vP"))
        for axes in grid[len(panels) :]:
            axes.set_axis_off()
        for axes, ((own, method, c), cells) in zip(grid, panels, strict=False):
            name = lettered(method, 24) if own else f"Block size {c}"
            half = cells.measured.min() / 2
            for measured, strip in cells.groupby("measured"):
                # k is a whole number, so each N has its own steps in k/N.
                dense = strip.dense.to_numpy()
                edges = np.r_[0, (dense[1:] + dense[:-1]) / 2, top]
                rates = strip[["recovery_rate"]].to_numpy()
                mesh = axes.pcolormesh(
                    [measured - half, measured + half], edges, rates, vmin=0, vmax=1
                )
            axes.set(title=name, xlabel="N/d", ylabel="k/N")
            axes.label_outer()
            if axes in grid[len(panels) - 2 :]:
                axes.set_xlabel("N/d")
                axes.tick_params(labelbottom=True)
            summary.plot(
                cells.groupby("measured")[["dense", "recovery_rate"]].apply(_safe), label=f" {name}"
            )
        maps.colorbar(mesh, ax=grid, label="Recovery rate", aspect=35)
        summary.set(xlabel="N/d", ylabel="k/N", ylim=(0, top), xlim=(0, 1))
        summary.set_title(f"Below its line, each\nrecovers {_SAFE:.0%} or more")
        summary.legend(loc="upper left")
        canvas.suptitle(
            f"Generated Gaussian Φ and coefficients, d = {table.d.max()}, "
            f"{table.trials.max()} trials a cell",
            fontsize=8,
        )


def _safe(strip: pd.DataFrame) -> float:
    """The k/N at which the rate first falls through the safe level, between grid points."""
    dense, rate = np.r_[0, strip.dense], np.r_[1, strip.recovery_rate]
    if (rate >= _SAFE).all():
        return float(dense[-1])
    i = int(np.argmax(rate < _SAFE))
    return float(np.interp(_SAFE, rate[[i, i - 1]], dense[[i, i - 1]]))


_CAPTION = "Beyond the paper: the share of random signals recovered, by block size and own method."
EXPERIMENT = Experiment(jobs, (Table("phase", view),), (Figure("figure_phase", _CAPTION, draw),))
