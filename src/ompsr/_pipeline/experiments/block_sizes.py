"""The grid of block sizes."""

from collections.abc import Iterator

import pandas as pd

from ompsr._pipeline.config.catalog import title
from ompsr._pipeline.experiments.base import ACCURACY, PROBLEM, Experiment, Table
from ompsr._pipeline.experiments.study import Study, case
from ompsr._pipeline.experiments.tables import MAIN
from ompsr._pipeline.job import Step
from ompsr._pipeline.render.labels import note
from ompsr._pipeline.render.typeset import Display
from ompsr._pipeline.runner.tasks import Run


def jobs(study: Study) -> Iterator[Step]:
    for dataset, noise in study.cases:
        name, problem, c = case(dataset, noise)
        sizes = [size for size in study.config.block_sizes if size not in (1, c)]
        if sizes and problem.dataset not in study.config.skip_grid:
            runs = tuple(Run(method="fast", block_size=size) for size in sizes)
            yield study.job(f"{name}-grid", "block_sizes", problem, dataset.k, runs)


def view(runs: pd.DataFrame, spec: None) -> pd.DataFrame:
    """Best is fewest iterations among the sizes that select every true atom."""
    wanted = (runs.method == "fast") & (runs.stop == "all-found")
    table = runs[wanted & runs.experiment.isin([*MAIN, "block_sizes"])].copy()
    table["chosen"] = (table.experiment != "block_sizes") & (table.block_size > 1)
    table["group"] = table.groupby(PROBLEM, sort=False).ngroup()
    counts = table.iterations.where(table.status == "ok")
    table["best"] = counts == counts.groupby(table.group).transform("min")
    table = table.sort_values(["group", "block_size"])
    return table[[*PROBLEM, "block_size", *ACCURACY, "seconds", "chosen", "best"]]


def display(table: pd.DataFrame) -> Display:
    sizes, rows = sorted(set(table.block_size)), []
    for (name, source, noise), group in table.groupby(["dataset", "source", "noise"], sort=False):
        cells = {
            r.block_size: (str(r.iterations) if r.status == "ok" else note(r.status))
            + " (P)" * r.chosen
            + " (best)" * r.best
            for r in group.itertuples()
        }
        rows.append([title(name), source, f"{noise:g}", *(cells.get(c, "–") for c in sizes)])
    caption = (
        "Iterations until all true atoms are selected, by block size c. (P) marks the paper's "
        "size, or the config's for own data, and (best) the fewest iterations."
    )
    return Display(caption, ["Data", "Source", "‖ε‖", *(f"c={c}" for c in sizes)], rows, 2)


EXPERIMENT = Experiment(jobs, (Table("block_sizes", view, display),))
