"""The one look of all figures."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from ompsr._pipeline.job import Job

WIDTH = 7.0  # inches: the text width of a two-column paper
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "0.45"

_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "text.parse_math": False,  # a $ in a data set's name is just a $
}


@contextmanager
def figure(job: Job, name: str, height: float, width: float = WIDTH) -> Iterator[Figure]:
    """A figure that is saved as the job's PNG and PDF of this name."""
    with mpl.rc_context(_STYLE):
        result = Figure(figsize=(width, height), layout="constrained")
        yield result
        for kind in "png", "pdf":
            result.savefig(job.file(f"{name}.{kind}"))


def plain_log(axis: Any) -> None:
    """Label a log axis with ordinary numbers; the default labels need math text."""
    span = axis.get_view_interval()
    steps = (1.0,) if span[1] > 300 * span[0] else (1.0, 2.0, 5.0)
    axis.set_major_locator(mpl.ticker.LogLocator(subs=steps))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(mpl.ticker.NullFormatter())
