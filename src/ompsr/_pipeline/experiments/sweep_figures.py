"""A sweep's figure: curves where one setting varies, and a map for each method where two do."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ompsr._pipeline.config.settings import Sweep
from ompsr._pipeline.experiments import curves
from ompsr._pipeline.experiments.curves import ABREAST, Line
from ompsr._pipeline.experiments.intervals import ERROR, TIME, Measure
from ompsr._pipeline.experiments.sweep_outcomes import rate_shown
from ompsr._pipeline.experiments.transition import THEORY, donoho_tanner
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.figures import RED, figure, outline, rate_colours, ring_disturbed
from ompsr._pipeline.render.labels import TOLD_STOPS

_AXES = {"N": "Measurements N", "k": "Non-zeros k", "snr_db": "SNR (dB)"}


def setting(sweep: Sweep) -> str:
    """What is the same at all points."""
    sizes = [f"{name} = {getattr(sweep, name)[0]}" for name in "Nk" if name not in sweep.axes]
    level = (sweep.snr_db or [None])[0]
    noise = [] if "snr_db" in sweep.axes else ["no noise" if level is None else f"{level:g} dB"]
    kinds = f"Matrix: {sweep.matrix}; coefficients: {sweep.coefficients}; d = {sweep.d}"
    return ", ".join([kinds, *sizes, *noise, f"{sweep.trials} trials a point"])


def draw(sweep: Sweep, name: str, job: Job) -> None:
    table = read_csv(job.file("sweeps.csv"))
    table = table[table.sweep == sweep.name]
    levels = np.unique(table.snr_db.dropna())
    if len(levels):  # no noise is drawn one step beyond the least
        table["snr_db"] = table.snr_db.fillna(levels[-1] + np.diff([levels[0] - 10, *levels])[-1])
    lines = curves.method_lines(table)
    if len(sweep.axes) == 2:
        rows_of_maps = len(measures(sweep)) * math.ceil(len(lines) / ABREAST)
        with figure(job, name, 0.6 + 2.1 * rows_of_maps) as canvas:
            _maps(canvas, sweep, lines)
    else:
        with figure(job, name, 2.6 + curves.legend_height(lines)) as canvas:
            _curves(canvas, sweep, lines)


def measures(sweep: Sweep) -> tuple[Measure, ...]:
    """List the panels. With one stop, the rate's label names it, and with two the legend does."""
    rate = rate_shown(sweep)
    if len(sweep.told) == 1:
        rate = rate._replace(label=f"{rate.label}\n(built-in: {TOLD_STOPS[sweep.told[0]]})")
    return (rate, ERROR, TIME) if sweep.timed else (rate, ERROR)


def has_theory(sweep: Sweep) -> bool:
    """Donoho and Tanner's curve is one of N and k, for signals that are exactly sparse."""
    return sweep.axes != ["snr_db"] and sweep.coefficients != "compressible"


def _curves(canvas: Any, sweep: Sweep, lines: list[Line]) -> None:
    (along,) = sweep.axes or ["k"]
    panels = canvas.subplots(1, len(measures(sweep)), sharex=True)
    at = lines[0].points[along]
    for axes, measure in zip(panels, measures(sweep), strict=True):
        curves.draw_lines(axes, measure, along, lines)
        _label(axes.xaxis, sweep, along, at)
    if has_theory(sweep):
        grid = np.linspace(at.min(), at.max(), 400)
        beyond = _beyond_theory(sweep, {along: grid})
        for crossing in grid[1:][np.diff(beyond > 0)]:
            panels[0].axvline(crossing, **THEORY)
    curves.add_legend(canvas, panels[-1])


def _maps(canvas: Any, sweep: Sweep, methods: list[Line]) -> None:
    from matplotlib.colors import LogNorm, Normalize

    across, up = sweep.axes
    rate, *others = measures(sweep)
    scales = {rate: (Normalize(0, 1), "viridis")}
    for measure in others:
        every = pd.concat(line.points[measure.column] for line in methods).clip(lower=measure.floor)
        span = (
            (min(0.1, every.min()), max(1.0, every.max()))
            if measure is ERROR
            else (every.min(), every.max())
        )
        scales[measure] = LogNorm(*span), "viridis_r"
    shape = math.ceil(len(methods) / ABREAST), min(len(methods), ABREAST)
    for part, (measure, (scale, shades)) in zip(
        canvas.subfigures(len(scales)), scales.items(), strict=True
    ):
        grid = list(part.subplots(*shape, squeeze=False).flat)
        for axes, (label, points, *_) in zip(grid, methods, strict=False):
            cells = points.pivot(index=up, columns=across)
            values, rates = (cells[name].astype(float) for name in (measure.column, rate.column))
            x = values.columns.to_numpy(float)
            y = values.index.to_numpy(float)
            mesh = axes.pcolormesh(
                x, y, values.clip(lower=scale.vmin), norm=scale, cmap=rate_colours(shades)
            )
            axes.set(title=label, xlim=axes.get_xlim(), ylim=axes.get_ylim())
            _contour(axes, x, y, rates.to_numpy() - 0.5, colors=RED)
            if has_theory(sweep):
                fine = np.meshgrid(np.linspace(*axes.get_xlim()), np.linspace(*axes.get_ylim()))
                beyond = _beyond_theory(sweep, dict(zip(sweep.axes, fine, strict=True)))
                _contour(axes, fine[0], fine[1], beyond, colors="k", linestyles=":")
            if measure is TIME:
                ring_disturbed(axes, points[across], points[up], points.disturbed)
            failed = points[points.failed > 0]
            axes.plot(failed[across], failed[up], "rx")
            _label(axes.xaxis, sweep, across, x)
            _label(axes.yaxis, sweep, up, y)
        for axes in grid[len(methods) :]:
            axes.set_axis_off()
        part.colorbar(mesh, ax=grid, label=measure.label, format="{x:g}", aspect=20 * shape[0])


def _contour(axes: Any, x: Any, y: Any, values: Any, **look: Any) -> None:
    """The line on which ``values`` change sign, if they do."""
    if (values > 0).any() and (values < 0).any():
        axes.contour(x, y, values, levels=[0], **look).set(**outline())


def _beyond_theory(sweep: Sweep, varied: dict[str, Any]) -> Any:
    """Work out by how much k exceeds what basis pursuit recovers half the time."""
    n = np.maximum(varied.get("N", sweep.N[0]), 1)
    k = varied.get("k", sweep.k[0])
    return k - n * donoho_tanner(n / sweep.d)


def _label(axis: Any, sweep: Sweep, name: str, values: Any) -> None:
    axis.set_label_text(_AXES[name])
    if name != "snr_db":
        axis.get_major_locator().set_params(integer=True, nbins=6)
    elif None in sweep.snr_db:
        *levels, silent = sorted(values)
        levels = levels[:: math.ceil(len(levels) / 6)]
        axis.set_ticks([*levels, silent], [*(f"{level:g}" for level in levels), "∞"])
