"""Real images: measured as they are, by patches, over ratios and noise levels."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from ompsr._pipeline.config.settings import Imaging
from ompsr._pipeline.data.datasets import slug
from ompsr._pipeline.data.sparsify import read_source
from ompsr._pipeline.data.specs import Patches, Source
from ompsr._pipeline.experiments import curves, intervals, parameters
from ompsr._pipeline.experiments.base import Experiment, Figure, Table, file_names, groups
from ompsr._pipeline.experiments.intervals import TIME, Measure
from ompsr._pipeline.experiments.side_by_side import (
    TIMED_AS,
    TOLD,
    built_in_run,
    by_paper_names,
    tally,
    times,
)
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import BASE_MB, Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.render.figures import WIDTH, figure
from ompsr._pipeline.render.labels import method_name, note, seconds, whole
from ompsr._pipeline.render.lettering import lettered
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner import costs
from ompsr._pipeline.runner.pictures import unpacked
from ompsr._pipeline.runner.planned_job import PlannedJob
from ompsr._pipeline.runner.solve_specs import LINEAR, RunSpec, SolveSpec

_PSNR = Measure("psnr", "psnr_low", "psnr_high", "Median PSNR (dB)")
_SSIM = Measure("ssim", "ssim_low", "ssim_high", "Median SSIM")
_COLUMNS = ["name", "basis", "patch", "ratio", "snr_db", "method", "block_size", "trials", "failed"]
_COLUMNS += [*_PSNR.columns, *_SSIM.columns, "N", "k", *TIME.columns, "disturbed"]
_BASELINE = (
    "Linear is least squares on the k lowest frequencies or coarsest wavelets, with no search."
)
# Calls of an own method that are worth a job.
_CALLS = 2000
# The most ratios and noise levels whose figures stay readable.
_MOST_SHOWN = 5


def jobs(study: Study) -> Iterator[PlannedJob]:
    for entry in study.config.imaging:
        yield from _jobs(study, entry)


def _jobs(study: Study, entry: Imaging) -> Iterator[PlannedJob]:
    """Plan, for each point, a job for the built-in methods and one for a few own trials."""
    image = study.photos[entry.name]
    built_in = [built_in_run(c, "k", entry.timed) for c in (1, entry.block_size)]
    if LINEAR not in study.own_methods:  # an own method of that name keeps it
        built_in.append(RunSpec(method=LINEAR, told="k"))
    for ratio, snr_db in product(sorted(entry.ratio), entry.snr_db or [None]):
        n = entry.measurements(ratio)
        problem = Patches(
            **entry.model_dump(include={"name", "basis", "patch"}),
            image=image.source,
            shape=image.shape,
            n_rows=n,
            k=entry.atoms or n // 4,
            snr_db=snr_db,
            seed=study.config.seed,
        )
        planned = partial(_planned_job, problem, entry)
        yield planned("built-in", built_in, None)
        stride = max(1, _CALLS // problem.count)
        for name, runs in study.own_runs(problem.entries).items():
            for first in range(0, entry.trials, stride):
                yield planned(
                    f"{name}-from{first}", runs, (first, min(first + stride, entry.trials))
                )


def _planned_job(
    problem: Patches, entry: Imaging, name: str, runs: list[RunSpec], part: tuple[int, int] | None
) -> PlannedJob:
    solve_spec = SolveSpec(
        experiment="imaging",
        problem=problem,
        runs=tuple(runs),
        timed=entry.timed,
        trials=(0, entry.trials),
        part=part,
    )
    # The work arrays of SSIM, every trial's y, and Ψ.
    numbers = (
        problem.count * (30 * problem.d + 3 * entry.trials * problem.n_rows) + 4 * problem.d**2
    )
    return PlannedJob(
        f"imaging-{slug(problem.name)}-N{problem.n_rows}-snr{problem.snr_db}/{name}",
        solve_spec,
        sources=[str(problem.image.path)],
        memory_mb=BASE_MB + 8 * numbers // 10**6,
        seconds=partial(costs.imaging_seconds, solve_spec, problem),
        priority=50,
        timed=entry.timed,
        alone=entry.timed,
        memory_advice=f"Use a smaller image, or fewer `trials`, for {problem.name!r} in `imaging`.",
    )


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    runs = by_paper_names(runs[runs.experiment == "imaging"])
    rows = []
    for entry in (Imaging.model_validate(image["entry"]) for image in job.spec["images"]):
        ratios = {entry.measurements(ratio): ratio for ratio in entry.ratio}
        keys = ["N", "k", "snr_db", "method", "block_size"]
        for key, draws in groups(runs[runs.dataset == entry.name], keys):
            row = (
                entry.model_dump() | key | {"ratio": ratios[key["N"]]} | tally(draws) | times(draws)
            )
            rows.append(row | _PSNR.of_median(draws.psnr) | _SSIM.of_median(draws.ssim))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _noise(snr_db: Any) -> str:
    return "no noise" if pd.isna(snr_db) else f"SNR {snr_db:g} dB"


def display(table: pd.DataFrame) -> Display:
    def cells(digits: int, *values: float) -> list[str]:
        middle, low, high = ("–" if pd.isna(v) else f"{v:.{digits}f}" for v in values)
        return [middle, "–" if low == "–" else f"{low} to {high}"]

    timed = table.seconds_median.notna().any()
    rows = [
        [
            *(r.name, r.basis, f"{r.ratio:g}", "none" if pd.isna(r.snr_db) else f"{r.snr_db:g}"),
            method_name(r.method, r.block_size),
            *cells(2, r.psnr, r.psnr_low, r.psnr_high),
            *cells(3, r.ssim, r.ssim_low, r.ssim_high),
            *(whole(r.trials), whole(r.failed)),
            *([seconds(r.seconds_median, r.disturbed)] if timed else []),
        ]
        for r in table.itertuples()
    ]
    header = ["Image", "Basis", "Ratio", "SNR (dB)", "Method", "PSNR (dB)", "95% interval"]
    header += ["SSIM", "95% interval", "Trials", "Failed"]
    caption = (
        "Each image is measured as it is, by patches. The ratio is that of measurements to pixels, "
        f"and the scores are medians over the trials. {TOLD} {_BASELINE} "
        "A trial fails if any patch gives no x."
    )
    if timed:
        header.append("Seconds for the picture")
        caption += f" {TIMED_AS}"
    return Display(caption, header, rows, 5, naming=4)


def _rows(entry: Imaging, job: Job) -> pd.DataFrame:
    table = read_csv(job.file("imaging.csv"))
    table = table[table.name == entry.name]
    names = [f"ratio {row.ratio:g}, {_noise(row.snr_db)}" for row in table.itertuples()]
    return table.assign(problem=names)


def _spread_out(values: list[Any]) -> list[Any]:
    """All of them, or as many as can be shown, with the first and the last."""
    steps = min(len(values), _MOST_SHOWN) - 1
    return [values[round(i * (len(values) - 1) / max(steps, 1))] for i in range(steps + 1)]


def _measures(entry: Imaging) -> tuple[Measure, ...]:
    return (_PSNR, _SSIM, TIME) if entry.timed else (_PSNR, _SSIM)


def _draw_scores(entry: Imaging, name: str, job: Job) -> None:
    levels = _spread_out(list(groups(_rows(entry, job), ["snr_db"])))
    height = 0.3 + 2.3 * len(levels) + curves.legend_height(curves.method_lines(levels[0][1]))
    with figure(job, name, height) as canvas:
        grid = canvas.subplots(len(levels), len(_measures(entry)), sharey="col", squeeze=False)
        for panels, (key, points) in zip(grid, levels, strict=True):
            for axes, measure in zip(panels, _measures(entry), strict=True):
                curves.draw_lines(axes, measure, "ratio", curves.method_lines(points))
                axes.set(xlabel="Measurements per pixel")
                if len(levels) > 1:
                    axes.set_title(_noise(key["snr_db"]), loc="left")
        curves.add_legend(canvas, grid[0, -1])


def _draw_pictures(entry: Imaging, image: dict[str, Any], name: str, job: Job) -> None:
    """A row for each ratio, and a column for the original and for each method."""
    original = read_source(Source.model_validate(image["source"]))
    firsts = (json.loads(Path(path).read_bytes())["rows"] for path in image["records"])
    runs = pd.DataFrame(row for rows in firsts for row in rows if row["trial"] == 0)
    bands = _spread_out(list(groups(by_paper_names(runs), ["N"])))
    columns = 1 + len(bands[0][1])
    tallness = min(max(len(original) / original.shape[1], 0.3), 2)
    side = max(WIDTH / max(columns, 3), 1.3)
    with figure(job, name, (side * tallness + 0.4) * len(bands), side * columns) as canvas:
        grid = canvas.subplots(len(bands), columns, squeeze=False)
        for panels, (key, band) in zip(grid, bands, strict=True):
            ratio = next(r for r in entry.ratio if entry.measurements(r) == key["N"])
            _show(panels[0], original, f"Original\nmeasured at ratio {ratio:g}")
            for axes, run in zip(panels[1:], band.itertuples(), strict=True):
                method = lettered(method_name(run.method, run.block_size), 24)
                if run.status == "ok":
                    _show(axes, unpacked(run.picture), f"{method}\n{run.psnr:.1f} dB")
                else:
                    _show(axes, 1 + 0 * original, f"{method}\n{note(run.status)}")


def _show(axes: Any, picture: Any, text: str) -> None:
    axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
    axes.set_title(text, fontsize=7)
    axes.set_axis_off()


def _figures(spec: dict[str, Any]) -> Iterator[Figure]:
    entries = [Imaging.model_validate(image["entry"]) for image in spec["images"]]
    names = file_names("figure_imaging", entries)
    for image, entry, name in zip(spec["images"], entries, names, strict=True):
        heading, (height, width) = f"Imaging: {entry.name}", image["shape"]
        grey = ", turned from colour to grey," if image["was_colour"] else ""
        caption = (
            f"The {height}×{width} image{grey} is measured as it is, in patches of "
            f"{entry.patch}×{entry.patch}. It is recovered in the basis {entry.basis} with "
            f"k = {entry.atoms or 'N/4'}, and a point has {entry.trials} trials. "
            f"{TOLD} {_BASELINE} {intervals.NOTE} {curves.FAILED}"
        )
        if entry.timed:
            caption += f" The time is that of the whole picture. {TIMED_AS}"
        yield Figure(name, heading, caption, partial(_draw_scores, entry, name))
        pictures = name.replace("figure_imaging", "figure_pictures", 1)
        caption = f"The first trial, with {_noise((entry.snr_db or [None])[0])}, and each PSNR."
        draw = partial(_draw_pictures, entry, image, pictures)
        yield Figure(pictures, f"{heading}, reconstructed", caption, draw)
        results = parameters.Results(heading, partial(_rows, entry), _measures(entry))
        yield from parameters.figures(spec["varied"], name, results)


def _spec(study: Study) -> dict[str, Any]:
    images = []
    for entry in study.config.imaging:
        level = (entry.snr_db or [None])[0]
        jobs = [job for job in _jobs(study, entry) if job.spec.problem.snr_db == level]
        records = [study.record(job.name) for job in jobs if (job.spec.part or [0])[0] == 0]
        images.append({"entry": entry, "records": records} | study.photos[entry.name]._asdict())
    return {"images": images, "varied": parameters.varied(study)}


EXPERIMENT = Experiment(
    jobs,
    (Table("imaging", view, display, "Imaging in numbers"),),
    _figures,
    _spec,
    applies=lambda study: bool(study.config.imaging),
    for_own_work=True,
)
