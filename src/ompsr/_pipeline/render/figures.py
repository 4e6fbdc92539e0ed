"""The one look of all figures."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

from ompsr._pipeline.job import Job

WIDTH = 7.0  # inches: the text width of a two-column paper
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "0.45"
FREE_COLOURS = PINK, RED, "#56B4E9", "#332288", "#999933", "#882255", "#44AA99"

_COLOURS = {
    "omp": ORANGE,
    "gomp": ORANGE,
    "omp-sr": BLUE,
    "bsr": BLUE,
    "omp-qr": GREY,
    "fast": GREEN,
    "oracle": "black",
    "linear": "black",
}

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
def figure(job: Job, name: str, height: float, width: float = WIDTH) -> Iterator[Any]:
    """A figure that is saved as the job's PNG and PDF of this name."""
    import matplotlib as mpl  # not at the top: planning loads this file, and draws nothing
    from matplotlib import style
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    with style.context(["default", _STYLE]):  # whatever the user's matplotlibrc says
        result = Figure(figsize=(width, height), layout="constrained")
        yield result
        for text in result.findobj(Text):  # some were made before `lettered` added a font
            text.set_fontfamily(mpl.rcParams["font.family"])
        for kind in "png", "pdf":
            result.savefig(job.file(f"{name}.{kind}"))


def blank(job: Job, name: str, reason: str) -> None:
    with figure(job, name, height=0.5) as canvas:
        canvas.text(0.5, 0.5, reason, ha="center", va="center")


def colours(methods: Iterable[str]) -> dict[str, str]:
    """A method has one colour in all figures; users' methods take the free ones in turn."""
    free = cycle(FREE_COLOURS)
    return _COLOURS | {m: next(free) for m in sorted(set(methods) - set(_COLOURS))}


def line_style(block_size: int) -> dict[str, str]:
    return {"marker": "s", "linestyle": "--"} if block_size > 1 else {"marker": "o"}


def ring_disturbed(axes: Any, x: Any, y: Any, disturbed: Any) -> None:
    """Put a red ring around each point whose time cannot be trusted."""
    if (where := disturbed.eq(True)).any():
        look = {"markersize": 9, "fillstyle": "none", "label": " disturbed: unreliable"}
        axes.plot(x[where], y[where], "ro", **look)


def cross_out(axes: Any, x: Any, y: Any, where: Any, label: str) -> None:
    """Put a black cross on each point of a run that missed its aim."""
    if where.any():
        axes.plot(x[where], y[where], "kx", markersize=7, label=label)


def shared_legend(canvas: Any, panels: Iterable[Any], columns: int) -> None:
    """Put one legend above the figure, with each label of these panels once."""
    handles: dict[str, Any] = {}
    for axes in panels:
        lines, labels = axes.get_legend_handles_labels()
        handles.update(zip(labels, lines, strict=True))
    canvas.legend(handles.values(), handles, loc="outside upper center", ncols=columns)


def rate_colours(name: str = "viridis") -> Any:
    """A colour map in which a cell without a result is grey, which no value is."""
    import matplotlib as mpl

    return mpl.colormaps[name].with_extremes(bad="0.8")


def outline() -> dict[str, Any]:
    """Return an effect that lets a line show on any colour of a map."""
    from matplotlib.patheffects import withStroke

    return {"path_effects": [withStroke(linewidth=2.6, foreground="w")]}


def plain_log(axis: Any, most: int = 12) -> None:
    """Label a log axis with ordinary numbers; the default labels need math text."""
    from matplotlib import ticker

    span = axis.get_view_interval()
    if span[1] < 10 * span[0]:  # which may hold no round number
        middle = math.sqrt(span[0] * span[1])
        axis.set_view_interval(*(span := (middle / 3.2, middle * 3.2)), ignore=True)
    steps = (1.0,) if span[1] > 10 ** (most / 5) * span[0] else (1.0, 2.0, 5.0)
    axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=most))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(ticker.NullFormatter())
