"""figure_noise: residual, NMSE, iterations and time against the noise, a row for each stop."""

from typing import Any

import numpy as np
import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.experiments import tables
from ompsr._pipeline.experiments.base import Figure, groups
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.figures import (
    blank,
    colours,
    cross_out,
    figure,
    line_style,
    plain_log,
    ring_disturbed,
    shared_legend,
)
from ompsr._pipeline.render.labels import FAST, METHODS, STOPS
from ompsr._pipeline.render.lettering import lettered
from ompsr._pipeline.runner.solve_specs import PAPER_STOPS

_NAME = "figure_noise"
_SHARED = {"residual": "Residual ‖r‖/‖y‖", "nmse": "NMSE", "iterations": "Iterations"}
_MISSED = " ended before its stop"


def _draw(job: Job) -> None:
    table = read_csv(job.file("table_noise.csv")).dropna(subset="iterations")
    datasets = [rows for _, rows in groups(table, ["dataset"])]
    if not datasets:
        blank(job, _NAME, "This run has no noise level.")
        return
    with figure(job, _NAME, 0.6 + 5.0 * len(datasets)) as canvas:
        bands = canvas.subfigures(len(datasets), squeeze=False).flat
        for band, rows in zip(bands, datasets, strict=True):
            _draw_dataset(band, rows)
        shared_legend(canvas, canvas.axes, columns=4)


def _draw_dataset(band: Any, rows: pd.DataFrame) -> None:
    first = rows.iloc[0]
    band.suptitle(lettered(f"{title(first.dataset)} ({first.source} signal)", 90))
    in_decibels = bool(rows.snr_db.notna().all())
    rows = rows.assign(level=rows.snr_db if in_decibels else rows.noise).sort_values("level")
    stops = [stop for stop in PAPER_STOPS if (rows.stop == stop).any()]
    grid = band.subplots(len(stops), len(_SHARED) + 1, sharex=True, sharey="col", squeeze=False)
    for panels, stop in zip(grid, stops, strict=True):
        panels[0].set_ylabel(STOPS[stop].capitalize())
        for _, line in rows[rows.stop == stop].groupby("method", sort=False):
            _draw_family(panels, line)
    for axes, heading in zip(grid[0], [*_SHARED.values(), "Time (s)"], strict=True):
        axes.set_title(heading)
    for axes in grid[-1]:
        axes.set_xlabel("SNR (dB)" if in_decibels else "Noise ‖ε‖")
    for axes in grid[0, :-1]:
        axes.set_ylim(0, None)
    if np.isfinite(grid[0, -1].dataLim.ymax):
        grid[0, -1].set(yscale="log")
        plain_log(grid[0, -1].yaxis, most=8)
    if not in_decibels and _is_geometric(rows.level.unique()):
        grid[0, 0].set(xscale="log")
        plain_log(grid[0, 0].xaxis, most=4)


def _draw_family(panels: Any, line: pd.DataFrame) -> None:
    """Draw OMP or gOMP. The methods that select its atoms share all but their times."""
    baseline, successive = tables.PAIRS[line.method.iloc[0]]
    style = line_style(line.block_size.max())
    missed = line.status != "ok"
    label = f" {METHODS[baseline]} and {METHODS[successive]}"
    for axes, column in zip(panels, _SHARED, strict=False):
        axes.plot(line.level, line[column], color="0.3", label=label, **style)
        cross_out(axes, line.level, line[column], missed, _MISSED)
    for method in baseline, successive, "fast":
        seconds = line[tables.column("seconds", method)].astype(float)
        if seconds.notna().any():
            label = (
                " fast, blocked"
                if (method, baseline) == ("fast", "gomp")
                else f" {METHODS[method]}"
            )
            panels[-1].plot(line.level, seconds, color=colours([])[method], label=label, **style)
            cross_out(panels[-1], line.level, seconds, missed, _MISSED)
            ring_disturbed(
                panels[-1], line.level, seconds, line[tables.column("disturbed", method)]
            )


def _is_geometric(levels: Any) -> bool:
    """Tell whether a logarithmic axis keeps these sorted levels further apart than a linear one."""
    if len(levels) < 3 or levels[0] <= 0:
        return False
    linear, logarithmic = (np.diff(at).min() / np.ptp(at) for at in (levels, np.log(levels)))
    return bool(logarithmic > linear)


FIGURE = Figure(
    _NAME,
    "Residual, error, iterations and time against the noise",
    "Each row has one rule for ending a run, and each point is the trial of Table 5. Methods that "
    "select the same atoms differ only in their time. gOMP and BSR have the block size that Table "
    f"5 gives for each level. {FAST}",
    _draw,
)
