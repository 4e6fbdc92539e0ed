"""The paper's Table 5: the same runs on noisy measurements."""

from collections.abc import Iterator

import pandas as pd

from ompsr._pipeline.experiments import tables
from ompsr._pipeline.experiments.base import Experiment, Table
from ompsr._pipeline.experiments.noise_figure import FIGURE
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import read_csv
from ompsr._pipeline.runner.planned_job import PlannedJob


def jobs(study: Study) -> Iterator[PlannedJob]:
    for dataset in study.datasets:
        for problem in dataset.under_noise:
            yield from tables.problem_jobs(study, dataset, problem)


def view(runs: pd.DataFrame, job: Job) -> pd.DataFrame:
    """The spec names the data sets that have 0 among their levels."""
    wanted = (runs.experiment == "noise") | runs.dataset.isin(job.spec)
    return tables.paper_rows(runs[wanted], read_csv(job.file("stopped.csv")))


_CAPTION = (
    "The paper's Table 5 as this run gives it. Noise is given as ‖ε‖, or as an SNR in dB. "
    "A run until all true atoms are found must know them, and gives up at a set number of atoms. "
    "In practice, one would stop at ‖r‖ ≤ ‖ε‖."
)
_DISPLAY = tables.paper_display(_CAPTION, noisy=True)
EXPERIMENT = Experiment(
    jobs,
    (Table("table_noise", view, _DISPLAY, "Table 5: noise", shows_left_out=True, alias="table5"),),
    figures=lambda spec: [FIGURE],
    spec=lambda study: [d.problem.dataset for d in study.datasets if 0 in d.noise_levels],
)
