"""``ridge=λ``: OMP on the stacked problem [Φ; √λ I] x ≈ [y; 0], whose matrix is never built."""

import math
from collections.abc import Sequence

import numpy as np

from ompsr._solvers.arrays import Floats, Ints, Numbers, binary_unit
from ompsr._solvers.reference.dictionary import Dictionary
from ompsr._solvers.reference.scaling import Signal, in_range


class Stacked(Dictionary):
    """This is Φ on top of the identity times ``root``.

    The lower rows are kept in the order in which their atoms are first asked for. Any order gives
    the same problem, since y is zero there, and this one leaves the zeros of a run at the end.
    """

    def __init__(self, top: Dictionary, root: float, normalize: bool) -> None:
        self._top = top
        self._lower_rows: dict[int, int] = {}  # by atom
        self.n_rows, self.n_atoms = top.n_rows + top.n_atoms, top.n_atoms
        self.dtype, self.entries, self.knows_norms = top.dtype, top.entries, top.knows_norms
        # The columns' units must suit the larger of their two parts.
        with np.errstate(over="ignore", under="ignore"):
            is_large = (root > top.units) & ~in_range(np.square(root / top.units))
            self.units = np.where(is_large, binary_unit(root), top.units) * np.ones(self.n_atoms)
            self._top_factors = top.units / self.units
            self._diagonal = root / self.units
            self.norms = np.hypot(top.norms * self._top_factors, self._diagonal)
        super().__init__(normalize)

    @property
    def rows_in_use(self) -> int:
        return self._top.n_rows + len(self._lower_rows)

    def correlate(self, residuals: Numbers) -> Numbers:
        upper, lower, _ = np.split(residuals, [self._top.n_rows, self.rows_in_use], axis=-1)
        products: Numbers = self._top.correlate(upper) * self._top_factors
        atoms = np.fromiter(self._lower_rows, np.intp)
        products[..., atoms] += lower.conj() * self._diagonal[atoms]
        return products

    def atoms(self, indices: Ints | Sequence[int]) -> Numbers:
        which = np.asarray(indices, np.intp)
        upper = self._top.atoms(which) * self._top_factors[which, None]
        lower = np.zeros((len(which), self.n_atoms))
        rows = [self._lower_rows.setdefault(j, len(self._lower_rows)) for j in which.tolist()]
        lower[np.arange(len(which)), rows] = self._diagonal[which]
        return np.hstack([upper, lower])

    def norm_of(self, atom: int) -> float:
        return math.hypot(self._top.norm_of(atom) * self._top_factors[atom], self._diagonal[atom])

    def weighted(self, roots: Floats, normalize: bool) -> Dictionary:
        raise TypeError("weights belong to the rows of Φ, so they come before the stacking")


def stacked(
    dictionary: Dictionary, signal: Signal, ridge: float, normalize: bool
) -> tuple[Dictionary, Signal]:
    """Both already have any weights, and the rows below them get the same unit as those."""
    root = math.sqrt(ridge) / signal.root_unit
    y = np.pad(signal.y, [(0, 0), (0, dictionary.n_atoms)])
    return Stacked(dictionary, root, normalize), signal._replace(y=y)
