"""Arrays of records, which are read only where their two fields make a complex number."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_PARTS = ("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary")


def _parts(dtype: np.dtype[Any]) -> list[str]:
    """The fields with the real and the imaginary part, or none."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    pairs = (pair for pair in _PARTS if len(dtype.names or ()) == 2 and set(pair) == set(names))
    return [names[part] for part in next(pairs, ())]


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biufc" or bool(_parts(dtype))


def as_numbers(values: NDArray[Any]) -> NDArray[Any]:
    if not (parts := _parts(values.dtype)):
        return values
    return np.asarray(values[parts[0]] + 1j * values[parts[1]])


def records_fault(dtype: np.dtype[Any]) -> str:
    return f"holds records of {', '.join(dtype.names or ())[:200]}; save one field as an array"
