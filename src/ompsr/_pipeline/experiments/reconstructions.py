"""Figure 1: each image, and what OMP makes of it at its two stops."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.data.specs import Problem
from ompsr._pipeline.experiments import tables
from ompsr._pipeline.experiments.base import Experiment, Figure
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.figures import WIDTH, figure
from ompsr._pipeline.render.labels import error, note
from ompsr._pipeline.runner.tasks import Run

_COLUMNS = 4


def gallery(study: Study) -> list[dict[str, Any]]:
    """Each image, and the job that holds its reconstruction."""
    return [
        {"problem": d.problem, "dct": d.recipe.sparsify == "dct", "runs": step.outputs[0]}
        for d in study.datasets
        for step in tables.case_jobs(study, d, 0.0)
        if min(d.problem.shape) > 1 and Run(method="fast", block_size=1) in step.spec.runs
    ]


def draw(job: Job) -> None:
    # Digits last, which puts the paper's own four images in the top band.
    images = sorted(job.spec, key=lambda image: math.prod(image["problem"]["shape"]) < 1000)
    bands = math.ceil(len(images) / _COLUMNS)
    columns = min(len(images), _COLUMNS) or _COLUMNS
    with figure(job, "figure_images", max(0.5, 4.3 * bands), WIDTH * columns / _COLUMNS) as canvas:
        if not images:
            canvas.text(0.5, 0.5, "This run has no image data set.", ha="center", va="center")
            return
        grid = canvas.subplots(3 * bands, columns, squeeze=False)
        for axes in grid.flat:
            axes.set_axis_off()
        for i, image in enumerate(images):
            band, column = divmod(i, _COLUMNS)
            _draw(grid[3 * band : 3 * band + 3, column], image)


def _draw(panels: Any, image: dict[str, Any]) -> None:
    problem = Problem.model_validate(image["problem"])
    x, record = np.load(problem.signal), json.loads(Path(image["runs"]).read_bytes())
    pictures = [(x, f"{title(problem.dataset)} ({problem.source})\nk = {np.count_nonzero(x)}")]
    for row in record["rows"]:
        if (row["method"], row["block_size"]) == ("fast", 1):
            estimate = np.zeros(x.size)
            estimate[row["support"]] = row["values"]
            when = "k" if row["stop"] == "k" and row["status"] == "ok" else row["iterations"]
            remark = "" if row["status"] == "ok" else f"{note(row['status'])}, "
            caption = f"OMP, {when} iterations\n{remark}"
            pictures.append(
                (estimate.reshape(x.shape, order="F"), f"{caption}NMSE {error(row['nmse'])}")
            )
    if image["dct"]:
        pictures = [(scipy.fft.idctn(values, norm="ortho"), text) for values, text in pictures]
    low, high = min(0, pictures[0][0].min()), pictures[0][0].max()
    for i, (axes, (values, text)) in enumerate(zip(panels, pictures, strict=True)):
        axes.imshow(values, cmap="gray", vmin=low, vmax=high, interpolation="nearest")
        axes.set_anchor("N")  # keeps a flat image's title in line with its neighbours'
        axes.set_title(text, fontsize=7, fontweight="normal" if i else "bold")


_CAPTION = "Figure 1. The images, with OMP's reconstruction after k iterations and at its end."
EXPERIMENT = Experiment(tables.jobs, (), (Figure("figure_images", _CAPTION, draw),), gallery)
