"""What an experiment consists of, and the job that writes its tables and figures."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple, cast

import pandas as pd
from pydantic_core import to_jsonable_python

from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.job import Job
from ompsr._pipeline.render import latex
from ompsr._pipeline.render.csv_files import is_parameter, read_csv, write_csv
from ompsr._pipeline.render.left_out import made
from ompsr._pipeline.render.typeset import Display, markdown
from ompsr._pipeline.runner.planned_job import PlannedJob

PROBLEM = ["dataset", "source", "N", "d", "k", "noise", "snr_db"]
ACCURACY = ["iterations", "found", "nmse", "residual", "status"]


def groups(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each group with its keys, in order of appearance; an empty key is a key like any other."""
    for _, group in table.groupby(keys, sort=False, dropna=False):
        yield group.iloc[0][keys].to_dict(), group


def snr_last(columns: Iterable[str]) -> list[str]:
    """The order in which the older tables were released; newer columns go behind these."""
    return sorted(columns, key=lambda column: column == "snr_db")


def file_names(stem: str, entries: Iterable[Any]) -> list[str]:
    """A different one for each of these entries of the config, from its name."""
    names: list[str] = []
    for entry in entries:
        name = f"{stem}_" + re.sub(r"[^a-z0-9]+", "_", entry.name.lower()).strip("_")
        while name in names:
            name += "_"
        names.append(name)
    return names


def _with_parameters(table: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Add the parameters of the table's own methods, as columns at its end."""
    if "method" not in table:
        return table
    known = runs[runs.method.isin(table.method)].drop_duplicates("method").set_index("method")
    values = known[list(filter(is_parameter, known))].dropna(axis=1, how="all")
    return table.assign(**{name: table.method.map(values[name]) for name in values})


class Table(NamedTuple):
    """A CSV file made from runs.csv; with ``display``, also Markdown, LaTeX and a section."""

    name: str
    view: Callable[[pd.DataFrame, Job], pd.DataFrame]
    display: Callable[[pd.DataFrame], Display | list[Display]] | None = None
    heading: str = ""
    shows_left_out: bool = False  # whether the view also gets the rows of runs that did not fit
    alias: str = ""  # names its LaTeX fragment, if the paper has a number for it

    def displays(self, rows: pd.DataFrame) -> list[Display]:
        """One CSV file may be printed as several tables, if their columns differ."""
        shown = self.display(rows) if self.display else []
        return shown if isinstance(shown, list) else [shown]

    @property
    def fragment(self) -> str:
        return f"latex/{self.alias or self.name}.tex"


class Figure(NamedTuple):
    """``draw`` runs after the tables are written, and saves through ``render.figures.figure``."""

    name: str
    heading: str
    caption: str
    draw: Callable[[Job], None]


@dataclass(frozen=True)
class Experiment:
    jobs: Callable[[Study], Iterable[PlannedJob]]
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
        names += [table.fragment for table in self.tables if table.display]
        names += [f"{folder}/" for folder in self.folders]
        return names + [f"{f.name}.{kind}" for f in figures for kind in ("png", "pdf")]

    def __call__(self, job: Job) -> None:
        runs = read_csv(job.file("runs.csv"))
        for table in self.tables:
            rows = table.view(runs if table.shows_left_out else made(runs), job)
            write_csv(_with_parameters(rows, runs), job.file(f"{table.name}.csv"))
            if table.display:
                shown = table.displays(rows)
                job.file(f"{table.name}.md").write_text("\n".join(map(markdown, shown)), "utf-8")
                job.file(f"{table.name}.tex").write_text(latex.document(*shown), "utf-8")
                latex.write_fragments(shown, table.heading or table.name, job.file(table.fragment))
        for figure in self.figures(job.spec):
            figure.draw(job)


def load(name: str) -> Experiment:
    return cast(Experiment, import_module(f"{__package__}.{name}").EXPERIMENT)
