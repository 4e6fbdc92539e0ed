"""Figure 1: each image, and what OMP makes of it at its two stops."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.data.datasets import Dataset
from ompsr._pipeline.data.sparsify import as_picture
from ompsr._pipeline.data.specs import Problem, Recipe
from ompsr._pipeline.experiments import tables
from ompsr._pipeline.experiments.base import Experiment, Figure
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.figures import (
    WIDTH,
    blank,
    figure,
)
from ompsr._pipeline.render.labels import (
    error,
    note,
)
from ompsr._pipeline.render.lettering import lettered
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.solve_specs import PAPER_STOPS, RETURNED

_COLUMNS = 4


def _images(study: Study) -> list[Dataset]:
    return [dataset for dataset in study.datasets if min(dataset.problem.shape) > 1]


def jobs(study: Study) -> Iterator[PlannedJob]:
    for dataset in _images(study):
        yield from tables.problem_jobs(study, dataset, dataset.problem)


def exhibit(study: Study, dataset: Dataset, problems: list[Problem]) -> dict[str, Any]:
    """Name a data set, and the records that hold its reconstructions."""
    planned_jobs = [
        planned for problem in problems for planned in tables.problem_jobs(study, dataset, problem)
    ]
    return {
        "problem": dataset.problem,
        "recipe": dataset.recipe,
        "records": [
            study.record(planned.name)
            for planned in planned_jobs
            if planned.name not in study.left_out
        ],
    }


def estimates(entry: dict[str, Any]) -> Iterator[tuple[dict[str, Any], Any]]:
    """Each run of an exhibit with its picture, which is None if an own method failed.

    Built-in methods that agree count once.
    """
    problem = Problem.model_validate(entry["problem"])
    recipe = Recipe.model_validate(entry["recipe"])
    rows = [row for path in entry["records"] for row in json.loads(Path(path).read_bytes())["rows"]]
    distinct = {}
    for row in rows:
        if row["stop"] == RETURNED:
            distinct[row["noise"], row["method"], RETURNED] = row
        elif "nmse" in row:
            family = "omp" if row["block_size"] == 1 else "gomp"
            distinct[row["noise"], family, row["stop"]] = row | {"method": family}
    for row in distinct.values():
        if "nmse" not in row:
            yield row, None
            continue
        x = np.zeros(problem.d)
        x[row["support"]] = row["values"]
        yield row, as_picture(recipe, x.reshape(problem.shape, order="F"))


def draw(job: Job) -> None:
    # Digits last, which puts the paper's own four images in the top band.
    images = [image for image in job.spec if image["records"]]
    images.sort(key=lambda image: math.prod(image["problem"]["shape"]) < 1000)
    if not images:
        blank(job, "figure_images", "This run has no image data set.")
        return
    bands = math.ceil(len(images) / _COLUMNS)
    columns = min(len(images), _COLUMNS)
    with figure(job, "figure_images", 4.5 * bands, WIDTH * columns / _COLUMNS) as canvas:
        grid = canvas.subplots(3 * bands, columns, squeeze=False)
        for axes in grid.flat:
            axes.set_axis_off()
        for i, image in enumerate(images):
            band, column = divmod(i, _COLUMNS)
            _draw(grid[3 * band : 3 * band + 3, column], image)


def _draw(panels: Any, image: dict[str, Any]) -> None:
    problem = Problem.model_validate(image["problem"])
    x = np.load(problem.signal)
    name = lettered(f"{title(problem.dataset)} ({problem.source})", 26)
    pictures = [
        (
            as_picture(Recipe.model_validate(image["recipe"]), x),
            f"{name}\nk = {np.count_nonzero(x)}",
        )
    ]
    for row, picture in estimates(image):
        if row["method"] == "omp" and row["stop"] in PAPER_STOPS:
            when = "k" if row["stop"] == "k" and row["status"] == "ok" else row["iterations"]
            remark = "" if row["status"] == "ok" else f"{note(row['status'])}, "
            pictures.append((picture, f"OMP, {when} iterations\n{remark}NMSE {error(row['nmse'])}"))
    low = min(0, pictures[0][0].min())
    high = pictures[0][0].max()
    for axes, (values, text) in zip(panels, pictures, strict=False):
        axes.imshow(values, cmap="gray", vmin=low, vmax=high, interpolation="nearest")
        axes.set_anchor("N")  # keeps a flat image's title in line with its neighbours'
        axes.set_title(text, fontsize=7)


_CAPTION = "Each image stands beside OMP's reconstruction after k iterations and at its end."
EXPERIMENT = Experiment(
    jobs,
    figures=lambda spec: [Figure("figure_images", "Figure 1: reconstructions", _CAPTION, draw)],
    spec=lambda study: [exhibit(study, dataset, [dataset.problem]) for dataset in _images(study)],
)
