"""A sweep's figure: curves where one setting varies, and a map for each method where two do."""

import math
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ompsr._pipeline.config.settings import Sweep
from ompsr._pipeline.experiments.base import groups
from ompsr._pipeline.experiments.side_by_side import legend_name
from ompsr._pipeline.experiments.transition import THEORY, donoho_tanner
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.figures import RED, colours, figure, outline, plain_log, rate_colours

_AXES = {"N": "Measurements N", "k": "Non-zeros k", "snr_db": "SNR (dB)"}
# Smaller errors are rounding, and are drawn at this one.
_FLOOR = 1e-12
_ABREAST = 3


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
    errors = ["nmse_median", "nmse_low", "nmse_high"]
    table[errors] = table[errors].clip(lower=_FLOOR)
    levels = np.unique(table.snr_db.dropna())
    if len(levels):  # no noise is drawn one step beyond the least
        table["snr_db"] = table.snr_db.fillna(levels[-1] + np.diff([levels[0] - 10, *levels])[-1])
    count = len(table.drop_duplicates(["method", "block_size"]))
    rows, maps = math.ceil(count / _ABREAST), len(sweep.axes) == 2
    with figure(job, name, 0.6 + 4.2 * rows if maps else 2.8 + 0.25 * rows) as canvas:
        methods = [
            (
                legend_name(
                    key["method"], key["block_size"], points.failed.sum(), points.trials.sum()
                ),
                points,
            )
            for key, points in groups(table, ["method", "block_size"])
        ]
        (_maps if maps else _curves)(canvas, sweep, methods)


def _curves(canvas: Any, sweep: Sweep, methods: list[Any]) -> None:
    palette = colours(points.method.iloc[0] for _, points in methods)
    (along,), (success, errors) = sweep.axes or ["k"], canvas.subplots(1, 2, sharex=True)
    panels = {
        success: ("success_rate", "success_low", "success_high"),
        errors: ("nmse_median", "nmse_low", "nmse_high"),
    }
    for (label, points), marker in zip(methods, cycle("osD^vP*<>")):
        points = points.sort_values(along)
        at, colour, failed = points[along], palette[points.method.iloc[0]], points.failed > 0
        style = {"marker": marker, "linestyle": "--" if points.block_size.max() > 1 else "-"}
        for axes, (middle, low, high) in panels.items():
            axes.plot(at, points[middle], color=colour, label=label, **style)
            axes.fill_between(at, points[low], points[high], color=colour, alpha=0.15, linewidth=0)
            axes.plot(at[failed], points[middle][failed], "rx", markersize=8)
    if along != "snr_db":
        grid = np.linspace(at.min(), at.max(), 400)
        beyond = _beyond_theory(sweep, {along: grid})
        for crossing in grid[1:][np.diff(beyond > 0)]:
            success.axvline(crossing, **THEORY)
    success.set(ylabel=_success(sweep), ylim=(-0.03, 1.03))
    errors.set(ylabel="Median NMSE")
    if any(points.nmse_median.notna().any() for _, points in methods):
        errors.set(yscale="log")
        plain_log(errors.yaxis)
    for axes in panels:
        _label(axes.xaxis, sweep, along, at)
    canvas.legend(*success.get_legend_handles_labels(), loc="outside lower center", ncols=_ABREAST)


def _maps(canvas: Any, sweep: Sweep, methods: list[Any]) -> None:
    from matplotlib.colors import LogNorm, Normalize

    across, up = sweep.axes
    errors = pd.concat(points.nmse_median for _, points in methods)
    span = min(0.1, errors.min()), max(1.0, errors.max())
    halves = (
        ("success_rate", _success(sweep), Normalize(0, 1), "viridis"),
        ("nmse_median", "Median NMSE", LogNorm(*span), "viridis_r"),
    )
    shape = math.ceil(len(methods) / _ABREAST), min(len(methods), _ABREAST)
    for half, (column, meaning, scale, shades) in zip(canvas.subfigures(2), halves, strict=True):
        grid = list(half.subplots(*shape, squeeze=False).flat)
        for axes, (label, points) in zip(grid, methods, strict=False):
            cells = points.pivot(index=up, columns=across)
            values, rates = (cells[name].astype(float) for name in (column, "success_rate"))
            x, y = values.columns.to_numpy(float), values.index.to_numpy(float)
            mesh = axes.pcolormesh(x, y, values, norm=scale, cmap=rate_colours(shades))
            axes.set(title=label, xlim=axes.get_xlim(), ylim=axes.get_ylim())
            _contour(axes, x, y, rates.to_numpy() - 0.5, colors=RED)
            fine = np.meshgrid(np.linspace(*axes.get_xlim()), np.linspace(*axes.get_ylim()))
            beyond = _beyond_theory(sweep, dict(zip(sweep.axes, fine, strict=True)))
            _contour(axes, fine[0], fine[1], beyond, colors="k", linestyles=":")
            failed = points[points.failed > 0]
            axes.plot(failed[across], failed[up], "rx")
            _label(axes.xaxis, sweep, across, x)
            _label(axes.yaxis, sweep, up, y)
        for axes in grid[len(methods) :]:
            axes.set_axis_off()
        half.colorbar(mesh, ax=grid, label=meaning, format="{x:g}", aspect=20 * shape[0])


def _success(sweep: Sweep) -> str:
    return "Success rate, " + ("told k" if sweep.told == "k" else "built-in stop ‖r‖ ≤ ‖ε‖")


def _contour(axes: Any, x: Any, y: Any, values: Any, **look: Any) -> None:
    """The line on which ``values`` change sign, if they do."""
    if (values > 0).any() and (values < 0).any():
        axes.contour(x, y, values, levels=[0], **look).set(**outline())


def _beyond_theory(sweep: Sweep, varied: dict[str, Any]) -> Any:
    """By how much k exceeds what basis pursuit recovers half the time."""
    n, k = np.maximum(varied.get("N", sweep.N[0]), 1), varied.get("k", sweep.k[0])
    return k - n * donoho_tanner(n / sweep.d)


def _label(axis: Any, sweep: Sweep, name: str, values: Any) -> None:
    axis.set_label_text(_AXES[name])
    if name != "snr_db":
        axis.get_major_locator().set_params(integer=True, nbins=6)
    elif None in sweep.snr_db:
        *levels, silent = sorted(values)
        levels = levels[:: math.ceil(len(levels) / 6)]
        axis.set_ticks([*levels, silent], [*(f"{level:g}" for level in levels), "∞"])
