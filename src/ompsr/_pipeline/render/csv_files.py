"""CSV files of results, in which numbers stay numbers and names stay text."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ompsr._files.atomic import replacing
from ompsr._files.writer import FORMULA

# The columns that hold users' text, besides those of parameters.
_NAMES = ["dataset", "method", "against", "sweep", "error", "name"]
_PARAMETER = "param_"


def is_parameter(column: str) -> bool:
    return column.startswith(_PARAMETER)


def parameter_column(key: str) -> str:
    return _PARAMETER + key


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    frame = frame.convert_dtypes()  # counts stay whole numbers beside empty cells
    for name in _text_columns(frame.columns):
        texts = frame[name].astype("string")
        escaped = texts.str.replace(f"^({FORMULA})", r"'\1", regex=True)
        is_number = pd.to_numeric(texts, errors="coerce").notna() & is_parameter(name)
        frame[name] = texts.where(is_number, escaped)
    with replacing(path) as partial:
        frame.to_csv(partial, index=False, encoding="utf-8", lineterminator="\n")


def read_csv(path: Path) -> pd.DataFrame:
    names = _text_columns(pd.read_csv(path, nrows=0).columns)
    frame = pd.read_csv(
        path,
        dtype=dict.fromkeys([*names, "commit", "python"], str),
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
    )
    for name in names:
        frame[name] = frame[name].str.replace(f"^'({FORMULA})", r"\1", regex=True)
    return frame


def _text_columns(columns: Iterable[str]) -> list[str]:
    return [name for name in columns if name in _NAMES or is_parameter(name)]
