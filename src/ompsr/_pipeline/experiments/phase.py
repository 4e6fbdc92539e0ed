"""The phase transition: where each block size and own method recovers a random signal."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ompsr._pipeline.data.specs import Grid
from ompsr._pipeline.experiments import transition
from ompsr._pipeline.experiments.base import Experiment, Figure, Table, groups
from ompsr._pipeline.experiments.side_by_side import (
    ALIKE,
    alike,
    as_told_k,
    has_own_methods,
    is_told_k,
    legend_name,
    rule,
    stop_name,
    tally,
    told_k_names,
)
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
    outline,
    rate_colours,
)
from ompsr._pipeline.runner import costs
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.solve_specs import TOLD_K, RunSpec, SolveSpec

_KEYS = ["block_size", "N", "d", "k"]
_TALLY = ("trials", "recovery_rate", "failed")


def jobs(study: Study) -> Iterator[PlannedJob]:
    phase = study.config.phase
    grid = Grid(d=phase.dimension, steps=phase.steps, seed=study.config.seed)
    built_in = {"fast": [RunSpec(method="fast", block_size=c) for c in phase.block_sizes]}
    for name, runs in (built_in | study.side_by_side(built_in["fast"], grid.entries)).items():
        count = phase.steps**2 * phase.trials * len(runs)
        yield PlannedJob(
            f"phase/{name}",
            SolveSpec(
                experiment="phase",
                problem=grid,
                runs=tuple(runs),
                timed=False,
                stops=("all-found", TOLD_K),
                trials=(0, phase.trials),
            ),
            memory_mb=BASE_MB + count // 100,
            seconds=partial(costs.phase_seconds, count, phase.dimension),
            priority=50,
            memory_advice="Lower `trials` or `steps` of `phase` in config.yaml.",
        )


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    rows = []
    for key, draws in groups(runs[runs.experiment == "phase"], ["method", *_KEYS]):
        told = draws[draws.stop.isin(ALIKE)]
        row = key | tally(draws[draws.stop != TOLD_K])
        rows.append(row | (as_told_k(tally(told)) if len(told) else {}))
    columns = [*_KEYS, "trials", "recovery_rate", "method", "failed", *told_k_names(*_TALLY)]
    return pd.DataFrame(rows, columns=columns).sort_values(["method", *_KEYS])


def draw(job: Job) -> None:
    table = alike(read_csv(job.file("phase.csv"))).sort_values(["N", "k"], kind="stable")
    table = table.assign(measured=table.N / table.d, dense=table.k / table.N)
    table["own"] = table.method != "fast"
    panels = list(table.groupby(["own", "method", "block_size"]))
    top = 1.08 * table.dense.max()
    rows = math.ceil(len(panels) / 2)
    deltas = np.linspace(0.01, 1, 100)
    theory = deltas, transition.donoho_tanner(deltas)
    with figure(job, "figure_phase", height=2.0 * rows + 0.7) as canvas:
        halves = canvas.add_gridspec(1, 2, width_ratios=[1.75, 1])
        maps, side = canvas.add_subfigure(halves[0]), canvas.add_subfigure(halves[1])
        grid = list(maps.subplots(rows, 2, sharex=True, sharey=True, squeeze=False).flat)
        summary = side.subplots()
        summary.set_prop_cycle(color=[ORANGE, BLUE, GREEN, PINK, RED, GREY], marker=list("osD^vP"))
        for axes in grid[len(panels) :]:
            axes.set_axis_off()
        for axes, ((own, method, c), cells) in zip(grid, panels, strict=False):
            method = method if own else "omp" if c == 1 else "gomp"
            name = legend_name(method, c, cells.failed.sum(), cells.trials.sum())
            mesh = _draw_map(axes, cells, top)
            line = _half_line(cells)
            axes.plot(line, color=RED, **outline())
            axes.plot(*theory, **transition.THEORY, **outline())
            axes.set(title=name, xlabel="N/d", ylabel="k/N", ylim=(0, top))
            axes.label_outer()
            if axes in grid[len(panels) - 2 :]:
                axes.set_xlabel("N/d")
                axes.tick_params(labelbottom=True)
            summary.plot(line, label=name)
        maps.colorbar(
            mesh, ax=grid, label=f"Recovery rate, {stop_name(is_told_k(table))}", aspect=35
        )
        summary.plot(*theory, marker="", **transition.THEORY)
        summary.set(xlabel="N/d", ylabel="k/N", ylim=(0, top), xlim=(0, 1), title="The 50% lines")
        side.legend(loc="outside lower center", ncols=2 if len(panels) > 6 else 1, fontsize=7)


def _draw_map(axes: Any, cells: pd.DataFrame, top: float) -> Any:
    half = cells.measured.min() / 2
    for measured, strip in cells.groupby("measured"):
        # k is a whole number, so each N has its own steps in k/N.
        dense = strip.dense.to_numpy()
        edges = [measured - half, measured + half], np.r_[0, (dense[1:] + dense[:-1]) / 2, top]
        rates = strip[["recovery_rate"]].to_numpy(float)
        mesh = axes.pcolormesh(*edges, rates, vmin=0, vmax=1, cmap=rate_colours())
    failed = cells[cells.failed > 0]
    axes.plot(failed.measured, failed.dense, "rx")
    axes.set(xlim=(half, cells.measured.max() + half))
    return mesh


def _half_line(cells: pd.DataFrame) -> pd.Series:
    strips = cells.groupby("measured")
    return pd.Series({at: transition.half_way(s.dense, s.recovery_rate) for at, s in strips})


def _figures(spec: dict[str, Any]) -> list[Figure]:
    caption = (
        "The share of random signals that each method recovers; on the solid line it is half. "
        f"Φ and the coefficients are Gaussian, d = {spec['dimension']}, and a point has "
        f"{spec['trials']} trials. {transition.CAPTION} {rule(spec['told_k'])} "
        "A cross marks calls that failed, which do not count."
    )
    return [Figure("figure_phase", "Phase transition", caption, draw)]


def _spec(study: Study) -> dict[str, Any]:
    return study.config.phase.model_dump() | {"told_k": has_own_methods(study)}


EXPERIMENT = Experiment(jobs, (Table("phase", view),), _figures, _spec)
