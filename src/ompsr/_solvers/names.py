"""The names of a frame's columns, which stand for atoms in arguments and in results."""

from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any

import numpy as np

Names = tuple[Hashable, ...] | None


def names_of(A: Any) -> Names:
    """Return a frame's column names, or None for an array or merely counted columns."""
    if not hasattr(A, "columns") or A.columns is None:
        return None
    names = tuple(A.columns)
    return None if names == tuple(range(len(names))) else names


def as_positions(argument: str, atoms: Any, names: Names) -> Any:
    """Put a position in place of each name. An integer is a position already."""
    if names is None or isinstance(atoms, str) or not isinstance(atoms, Iterable):
        return atoms
    if isinstance(atoms, np.ndarray) and atoms.dtype.kind in "biu":
        return atoms
    places: dict[Hashable, int | None] = {}
    for place, name in enumerate(names):
        places[name] = None if name in places else place

    def position(atom: Any) -> Any:
        if isinstance(atom, list | np.ndarray):  # a row of a table, with an entry for each signal
            return list(map(position, atom))
        if isinstance(atom, Integral | np.bool_):
            return atom
        if places.get(atom) is None:
            how_many = "several columns" if atom in places else "no column"
            raise ValueError(f"{argument} has {atom!r}, but A has {how_many} of that name")
        return places[atom]

    return list(map(position, np.asarray(atoms) if hasattr(atoms, "iloc") else atoms))
