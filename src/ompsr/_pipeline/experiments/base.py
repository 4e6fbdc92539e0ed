"""What an experiment consists of, and the step that writes its tables and figures."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple, cast

import pandas as pd
from pydantic_core import to_jsonable_python

from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import Job
from ompsr._pipeline.render.csv_files import read_csv, write_csv
from ompsr._pipeline.render.left_out import made
from ompsr._pipeline.render.typeset import Display, latex, markdown
from ompsr._pipeline.runner.step import Step

PROBLEM = ["dataset", "source", "N", "d", "k", "noise", "snr_db"]
ACCURACY = ["iterations", "found", "nmse", "residual", "status"]


def groups(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each group with its keys, in order of appearance; an empty key is a key like any other."""
    for _, group in table.groupby(keys, sort=False, dropna=False):
        yield group.iloc[0][keys].to_dict(), group


def snr_last(columns: Iterable[str]) -> list[str]:
    """The order in which the older tables were released; newer columns go behind these."""
    return sorted(columns, key=lambda column: column == "snr_db")


class Table(NamedTuple):
    """A CSV file made from runs.csv; with ``display``, also Markdown, LaTeX and a section."""

    name: str
    view: Callable[[pd.DataFrame, Job], pd.DataFrame]
    display: Callable[[pd.DataFrame], Display] | None = None
    heading: str = ""
    shows_left_out: bool = False  # whether the view also gets the rows of runs that did not fit


class Figure(NamedTuple):
    """``draw`` runs after the tables are written, and saves through ``render.figures.figure``."""

    name: str
    heading: str
    caption: str
    draw: Callable[[Job], None]


@dataclass(frozen=True)
class Experiment:
    jobs: Callable[[Study], Iterable[Step]]
    tables: tuple[Table, ...] = ()
    figures: Callable[[Any], Iterable[Figure]] = lambda spec: ()  # from the spec, as JSON has it
    spec: Callable[[Study], Any] = lambda study: None  # what the views need beyond runs.csv
    folders: tuple[str, ...] = ()
    applies: Callable[[Study], bool] = lambda study: True
    for_own_work: bool = False  # leads the report of a study that has own data or methods

    def files(self, study: Study) -> list[str]:
        figures = self.figures(to_jsonable_python(self.spec(study)))
        names = [f"{table.name}.csv" for table in self.tables]
        names += [f"{t.name}.{kind}" for t in self.tables if t.display for kind in ("md", "tex")]
        names += [f"{folder}/" for folder in self.folders]
        return names + [f"{f.name}.{kind}" for f in figures for kind in ("png", "pdf")]

    def __call__(self, job: Job) -> None:
        runs = read_csv(job.file("runs.csv"))
        for name, view, display, _, shows_left_out in self.tables:
            table = view(runs if shows_left_out else made(runs), job)
            write_csv(table, job.file(f"{name}.csv"))
            if display:
                job.file(f"{name}.md").write_text(markdown(display(table)), encoding="utf-8")
                job.file(f"{name}.tex").write_text(latex(display(table)), encoding="utf-8")
        for figure in self.figures(job.spec):
            figure.draw(job)


def load(name: str) -> Experiment:
    return cast(Experiment, import_module(f"{__package__}.{name}").EXPERIMENT)
