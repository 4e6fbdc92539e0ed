"""Own data against its original: what sparsifying loses, and what each method gets back."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ompsr._pipeline.data.datasets import Dataset, slug
from ompsr._pipeline.data.sparsify import as_picture, make_original
from ompsr._pipeline.data.specs import Problem, Recipe
from ompsr._pipeline.experiments import tables
from ompsr._pipeline.experiments.base import PROBLEM, Experiment, Figure, Table, groups, snr_last
from ompsr._pipeline.experiments.reconstructions import estimates, exhibit
from ompsr._pipeline.experiments.side_by_side import ALIKE, TOLD, has_own_methods
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.figures import (
    BLUE,
    WIDTH,
    figure,
)
from ompsr._pipeline.render.labels import (
    STOPS,
    level,
    method_name,
    note,
)
from ompsr._pipeline.render.lettering import lettered
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner.pictures import scores
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.solve_specs import RETURNED

_COLUMNS = [*PROBLEM, "method", "block_size", "stop", "status", "psnr", "ssim", "file"]
_FOLDER = "reconstructions"
_TOLD = f" {TOLD}"


def _problems(study: Study, dataset: Dataset) -> list[Problem]:
    return [problem for other, problem in study.problems() if other is dataset]


def jobs(study: Study) -> Iterator[PlannedJob]:
    for dataset in study.own:
        for problem in _problems(study, dataset):
            yield from tables.problem_jobs(study, dataset, problem)


def _save(picture: Any, original: Any, path: Path) -> None:
    from PIL import Image

    path.parent.mkdir(parents=True, exist_ok=True)
    np.save(path, picture)
    if min(picture.shape) > 1:
        low = min(0, original.min())
        high = max(1, original.max())
        grey = np.rint(255 * np.clip((picture - low) / (high - low), 0, 1))
        Image.fromarray(grey.astype(np.uint8)).save(path.with_suffix(".png"))


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Make the table, and write each picture to the file that its row names."""
    rows = []
    for entry in job.spec["exhibits"]:
        problem = Problem.model_validate(entry["problem"])
        recipe = Recipe.model_validate(entry["recipe"])
        original = make_original(recipe)
        x = np.load(problem.signal)
        folder = job.file(_FOLDER) / problem.signal.stem
        _save(original, original, folder / "original.npy")
        sparse = {"dataset": problem.dataset, "source": "own", "N": problem.n_rows, "d": problem.d}
        sparse |= {"k": np.count_nonzero(x), "noise": 0.0, "method": "sparse", "stop": None}
        for row, picture in [(sparse, as_picture(recipe, x)), *estimates(entry)]:
            if picture is None:
                rows.append(row)
                continue
            method = slug(row["method"]) if row["stop"] == RETURNED else row["method"]
            noise = (
                f"noise{row['noise']!r}" if row.get("snr_db") is None else f"snr{row['snr_db']!r}"
            )
            path = folder / (f"{method}-{noise}-{row['stop']}.npy" if row["stop"] else "sparse.npy")
            _save(picture, original, path)
            rows.append(
                row | scores(original, picture) | {"file": f"{_FOLDER}/{folder.name}/{path.name}"}
            )
    return pd.DataFrame(rows, columns=snr_last(_COLUMNS))


def _name(row: Any) -> str:
    return (
        f"Sparse version, k = {row.k}"
        if pd.isna(row.stop)
        else method_name(row.method, int(row.block_size))
    )


def _scores(row: Any) -> tuple[str, str]:
    psnr = "–" if pd.isna(row.psnr) else ">200" if row.psnr > 200 else f"{row.psnr:.1f}"
    return psnr, "–" if pd.isna(row.ssim) else f"{row.ssim:.3f}"


def _shown(table: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """Beside own methods, only the runs that were given k; and whether that is so."""
    told = table.stop.isin(ALIKE)
    return (table[told | table.stop.isna()], True) if told.any() else (table, False)


def display(table: pd.DataFrame) -> Display:
    table, told_k = _shown(table)
    rows = [
        [
            r.dataset,
            level(r),
            _name(r),
            STOPS.get(r.stop, "–"),
            *_scores(r),
            "" if pd.isna(r.status) else note(r.status),
        ]
        for r in table.itertuples()
    ]
    caption = (
        "What is measured here is the sparse version of your data, and not the data itself. So "
        "every method that recovers it gets that version's scores against your original. The "
        "experiment imaging measures an image as it is."
    )
    return Display(
        caption + (_TOLD if told_k else ""),
        ["Data", "Noise", "Method", "Stop", "PSNR (dB)", "SSIM", "Note"],
        rows,
        4,
        naming=2,
    )


def draw(job: Job) -> None:
    table, _ = _shown(read_csv(job.file("quality.csv")))
    bands = [
        rows for _, rows in groups(table[(table.noise == 0) & (table.stop != "k")], ["dataset"])
    ]
    columns = 1 + max(map(len, bands))
    home = job.file(_FOLDER).parent
    with figure(job, "figure_quality", 2.3 * len(bands), max(WIDTH, 1.6 * columns)) as canvas:
        for band, rows in zip(
            canvas.subfigures(len(bands), squeeze=False).flat, bands, strict=True
        ):
            band.suptitle(lettered(rows.dataset.iloc[0], 90))
            original = np.load((home / rows.file.iloc[0]).with_name("original.npy"))
            panels = band.subplots(1, columns, sharey=min(original.shape) == 1)
            _show(panels[0], original, original, "Original\n")
            for axes, row in zip(panels[1:], rows.itertuples(), strict=False):
                if pd.isna(row.file):
                    axes.set_title(f"{lettered(_name(row), 26)}\n{note(row.status)}", fontsize=7)
                    axes.set_axis_off()
                    continue
                text = "{}\n{} dB, SSIM {}".format(lettered(_name(row), 26), *_scores(row))
                _show(axes, np.load(home / row.file), original, text)
            for axes in panels[1 + len(rows) :]:
                axes.set_axis_off()


def _show(axes: Any, picture: Any, original: Any, text: str) -> None:
    if min(picture.shape) > 1:
        limits = {"vmin": min(0, original.min()), "vmax": original.max()}
        axes.imshow(picture, cmap="gray", interpolation="nearest", **limits)
        axes.set_axis_off()
    else:
        axes.plot(original, color="0.75")
        axes.plot(picture, color=BLUE, linewidth=0.8)
    axes.set_title(text, fontsize=7)


def _figures(spec: dict[str, Any]) -> list[Figure]:
    caption = "The sparse version was measured without noise. The scores are against the original."
    return [
        Figure(
            "figure_quality", "Your data, recovered", caption + (_TOLD if spec["own"] else ""), draw
        )
    ]


def _spec(study: Study) -> dict[str, Any]:
    exhibits = [exhibit(study, dataset, _problems(study, dataset)) for dataset in study.own]
    return {"exhibits": exhibits, "own": has_own_methods(study)}


EXPERIMENT = Experiment(
    jobs,
    (Table("quality", view, display, "PSNR and SSIM of your data"),),
    _figures,
    _spec,
    folders=(_FOLDER,),
    applies=lambda study: bool(study.own),
    for_own_work=True,
)
