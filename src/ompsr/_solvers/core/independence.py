"""When an atom is too nearly a combination of the support, and when x is too large to trust.

Write the part of an atom that lies outside the support's span as a combination of unit atoms.
Its norm over that of the coefficients is the atom's *independence*. That is at most its sine to
the span, and far less where atoms that each look independent are singular together.

Working it out takes a triangular solve. So a run keeps a *probe* v with Rᴴv = (±‖φ₁‖, ±‖φ₂‖, …),
as LINPACK's condition estimator does, whose newest entry estimates its inverse in one dot product.
"""

from typing import Any

import numpy as np

from ompsr._solvers.runtime.compiled import shared

# The estimate is trusted unless it comes within this factor of the limit.
_DOUBT = 100
# Terms xⱼφⱼ that add up to so many times ‖y‖ leave their rounding errors in y − Φx.
_CANCELLATION = 1e3


def least_independence(dtype: np.dtype[Any]) -> float:
    """Below it, the data's own rounding made the atom, or its fit would lose half the digits."""
    return 2e-6 if dtype.char in "fF" else 2e-3 if dtype.char == "e" else 1e-8


@shared
def probe_entry(overlap: Any, atom_norm: float) -> Any:
    """The new entry times R's new pivot; ``overlap`` is the new column's product with the probe."""
    return -overlap / abs(overlap) * (abs(overlap) + atom_norm) if overlap else atom_norm


@shared
def in_doubt(entry: Any, outside: float, least: float) -> bool:
    """``outside`` is the norm of the atom's part outside the span."""
    return not outside > _DOUBT * least * abs(entry)


@shared
def cancels(terms: Any, y_norm: Any) -> Any:
    """Whether ‖y − Φx‖ must be formed from x, if Σ |xⱼ| ‖φⱼ‖ is ``terms``."""
    return terms > _CANCELLATION * y_norm
