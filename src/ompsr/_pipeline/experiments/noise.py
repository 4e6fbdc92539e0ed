"""The paper's Table 5: the same runs on noisy measurements."""

from collections.abc import Iterator

import pandas as pd

from ompsr._pipeline.experiments import tables
from ompsr._pipeline.experiments.base import Experiment, Table
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.experiments.tables import MAIN
from ompsr._pipeline.job import Step


def jobs(study: Study) -> Iterator[Step]:
    for dataset in study.datasets:
        for noise in sorted(dataset.noise_levels):
            yield from tables.case_jobs(study, dataset, noise)


def view(runs: pd.DataFrame, levels: dict[str, list[float]]) -> pd.DataFrame:
    rows = tables.paper_rows(runs[runs.experiment.isin(MAIN)])
    return rows.loc[[r.noise in levels[r.dataset] for r in rows.itertuples()]]


_CAPTION = (
    'Noise (the paper\'s Table 5). "All found" needs the true support, so it is an oracle, '
    "and it is capped; ‖r‖ ≤ ‖ε‖ is the stop that a practitioner has."
)
EXPERIMENT = Experiment(
    jobs,
    (Table("table_noise", view, tables.paper_display(_CAPTION, noisy=True)),),
    spec=lambda study: {d.problem.dataset: d.noise_levels for d in study.datasets},
)
