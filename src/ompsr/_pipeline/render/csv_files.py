"""CSV files of results, in which numbers stay numbers and names stay text."""

from pathlib import Path

import pandas as pd

from ompsr._files.atomic import replacing
from ompsr._files.writer import FORMULA

# The columns that hold users' text.
_NAMES = ["dataset", "method", "sweep", "error"]


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    frame = frame.convert_dtypes()  # counts stay whole numbers beside empty cells
    for name in frame.columns.intersection(_NAMES):
        frame[name] = frame[name].astype(str).str.replace(f"^({FORMULA})", r"'\1", regex=True)
    with replacing(path) as partial:
        frame.to_csv(partial, index=False, encoding="utf-8", lineterminator="\n")


def read_csv(path: Path) -> pd.DataFrame:
    frame = pd.read_csv(
        path,
        dtype=dict.fromkeys([*_NAMES, "commit", "python"], str),
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
    )
    for name in frame.columns.intersection(_NAMES):
        frame[name] = frame[name].str.replace(f"^'({FORMULA})", r"\1", regex=True)
    return frame
