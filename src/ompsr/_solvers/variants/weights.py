"""``weights``: minimising Σ wᵢ|rᵢ|² is plain OMP on rows that are scaled by √w."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import Floats, working_type
from ompsr._solvers.dictionaries.base import Dictionary
from ompsr._solvers.dictionaries.operator import Operator
from ompsr._solvers.dictionaries.sizes import in_range


def weighted(dictionary: Any, roots: Floats, normalize: bool) -> Dictionary:
    """A matrix is copied. The type that the caller gave still sets the precision of the data."""
    if isinstance(dictionary, Operator):
        wrapped = SimpleNamespace(
            shape=(dictionary.n_rows, dictionary.n_atoms),
            dtype=dictionary.dtype,
            matvec=lambda x: roots * dictionary.product(x),
            rmatvec=lambda r: dictionary.adjoint(roots * r),
        )
        return Operator(wrapped, normalize)
    matrix = dictionary.matrix * roots[:, None]
    scaled: Dictionary = type(dictionary)(matrix, False, dictionary.compiled)
    units = scaled.units * dictionary.units
    return scaled.twin(dtype=dictionary.dtype, units=units, normalize=normalize)


def weighted_sizes(dictionary: Any, roots: Floats, normalize: bool) -> tuple[Floats, Floats]:
    """The atoms' norms and selection weights under each row of ``roots``, from one product.

    A row's norms are NaN if one of them is out of range.
    """
    dtype = working_type(dictionary.dtype)
    squares = dictionary.remembered("squares", lambda: abs(dictionary.matrix.astype(dtype)) ** 2)
    energies = np.ascontiguousarray(roots**2 @ squares)
    norms, zero = np.sqrt(energies), energies == 0
    norms[~(in_range(energies) | zero).all(axis=1) | zero.all(axis=1)] = np.nan
    return norms, (~zero / (norms + zero) if normalize else ~zero * dictionary.weights)
