"""What an experiment consists of, and the step that writes its tables and figures."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple, cast

import pandas as pd

from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import read_csv, write_csv
from ompsr._pipeline.render.typeset import Display, latex, markdown
from ompsr._pipeline.runner.step import Step

PROBLEM = ["dataset", "source", "N", "d", "k", "noise", "snr_db"]
ACCURACY = ["iterations", "found", "nmse", "residual", "status"]


def groups(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each group with its keys, in order of appearance; an empty key is a key like any other."""
    for _, group in table.groupby(keys, sort=False, dropna=False):
        yield group.iloc[0][keys].to_dict(), group


class Table(NamedTuple):
    """A CSV file made from runs.csv; with ``display``, also Markdown and LaTeX."""

    name: str
    view: Callable[[pd.DataFrame, Job], pd.DataFrame]
    display: Callable[[pd.DataFrame], Display] | None = None


class Figure(NamedTuple):
    """``draw`` runs after the tables are written, and saves through ``render.figures.figure``."""

    name: str
    caption: str
    draw: Callable[[Job], None]


@dataclass(frozen=True)
class Experiment:
    jobs: Callable[[Study], Iterable[Step]]
    tables: tuple[Table, ...] = ()
    figures: tuple[Figure, ...] = ()
    spec: Callable[[Study], Any] = lambda study: None  # what the views need beyond runs.csv
    folders: tuple[str, ...] = ()
    applies: Callable[[Study], bool] = lambda study: True
    for_own_work: bool = False  # leads the report of a study that has own data or methods

    @property
    def files(self) -> list[str]:
        names = [f"{table.name}.csv" for table in self.tables]
        names += [f"{t.name}.{kind}" for t in self.tables if t.display for kind in ("md", "tex")]
        names += [f"{folder}/" for folder in self.folders]
        return names + [f"{f.name}.{kind}" for f in self.figures for kind in ("png", "pdf")]

    def __call__(self, job: Job) -> None:
        runs = read_csv(job.file("runs.csv"))
        for name, view, display in self.tables:
            table = view(runs, job)
            columns = sorted(table.columns, key=lambda column: column == "snr_db")  # goes last
            write_csv(table[columns], job.file(f"{name}.csv"))
            if display:
                job.file(f"{name}.md").write_text(markdown(display(table)), encoding="utf-8")
                job.file(f"{name}.tex").write_text(latex(display(table)), encoding="utf-8")
        for figure in self.figures:
            figure.draw(job)


def load(name: str) -> Experiment:
    return cast(Experiment, import_module(f"{__package__}.{name}").EXPERIMENT)
