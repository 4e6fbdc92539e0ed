"""Dictionary learning by approximate K-SVD (Rubinstein, Zibulevsky and Elad, 2008)."""

import math
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_array, check_random_state
from sklearn.utils._param_validation import Interval
from sklearn.utils.validation import check_is_fitted, validate_data
from tqdm.auto import trange

from ompsr._sklearn.functions import default_count
from ompsr._solvers.arrays import Floats, Ints, refuse_masked, squares
from ompsr._solvers.solve import solve_many
from ompsr._solvers.threads import one_blas_thread

# Two unit atoms whose product is above this are twins.
_TWINS = 0.99
# The search for twins holds the products of so many atoms with all others.
_ATOMS_AT_ONCE = 256


class KSVD(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Learn a dictionary in which each row of X is sparse.

    An iteration codes all rows by OMP, and then improves one atom after another. An atom that no
    row uses, or that has become another's twin, is replaced by what a row still lacks, if that
    row gains more than the others lose.

    Args:
        n_components: The number of atoms; by default that of the features.
        n_nonzero_coefs: The most atoms of a row. Without it and ``tol``, a tenth of the features.
        tol: A row takes no more atoms once ‖r‖² is this small, as in ``orthogonal_mp``.
        max_iter: The number of iterations.
        dict_init: The first atoms, as rows. By default they are random rows of X.
        random_state: The seed of that choice.
        verbose: Show a progress bar on standard error.

    Attributes:
        components_: The dictionary, with one unit atom a row.
        error_: The root mean square of the residuals, after each iteration's coding.
        n_iter_: The iterations that were run.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "n_components": [Interval(Integral, 1, None, closed="left"), None],
        "n_nonzero_coefs": [Interval(Integral, 1, None, closed="left"), None],
        "tol": [Interval(Real, 0, None, closed="left"), None],
        "max_iter": [Interval(Integral, 0, None, closed="left")],
        "dict_init": ["array-like", None],
        "random_state": ["random_state"],
        "verbose": ["verbose"],
    }

    def __init__(
        self,
        n_components: int | None = None,
        *,
        n_nonzero_coefs: int | None = None,
        tol: float | None = None,
        max_iter: int = 30,
        dict_init: Any = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.n_components, self.n_nonzero_coefs, self.tol = n_components, n_nonzero_coefs, tol
        self.max_iter, self.dict_init = max_iter, dict_init
        self.random_state, self.verbose = random_state, verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from X, which has one signal a row."""
        self._validate_params()
        refuse_masked(X=X)
        X = validate_data(self, X, dtype=np.float64, order="C")
        atoms = self._first_atoms(X)
        errors = []
        for _ in trange(self.max_iter, disable=not self.verbose, desc="K-SVD"):
            batch = self._encode(X, atoms)
            lacks = batch.residual_norms[batch.n_iter, np.arange(len(X))]
            errors.append(math.sqrt(squares(lacks) / X.size))
            # These products are small, and BLAS's idle threads would spin against the solver's.
            with one_blas_thread:
                codes = batch.sparse.T.tocsc()
                residuals = X - codes @ atoms
                _improve(atoms, codes, residuals)
                _replace(atoms, codes, X, residuals)
        self.components_, self.error_, self.n_iter_ = atoms, np.array(errors), self.max_iter
        self._n_features_out = len(atoms)
        return self

    def transform(self, X: Any) -> Floats:
        """Each row's coefficients."""
        check_is_fitted(self)
        refuse_masked(X=X)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        return np.asarray(self._encode(X, self.components_).x.T)

    def inverse_transform(self, X: Any) -> Floats:
        """The signals that these rows of coefficients stand for."""
        check_is_fitted(self)
        codes = check_array(X, accept_sparse=True)
        count = len(self.components_)
        if codes.shape[1] != count:
            raise ValueError(f"X has {codes.shape[1]} columns, but there are {count} atoms")
        return np.asarray(codes @ self.components_)

    def _encode(self, X: Floats, atoms: Floats) -> Any:
        most = self.n_nonzero_coefs or (default_count(X.shape[1]) if self.tol is None else None)
        return solve_many(atoms.T, X.T, max_atoms=most, tol=math.sqrt(self.tol or 0))

    def _first_atoms(self, X: Floats) -> Floats:
        if self.dict_init is None:
            rng = check_random_state(self.random_state)
            atoms = rng.standard_normal((self.n_components or X.shape[1], X.shape[1]))
            rows = rng.permutation(np.flatnonzero(X.any(axis=1)))[: len(atoms)]
            atoms[: len(rows)] = X[rows]
        else:
            atoms = check_array(self.dict_init, dtype=np.float64, input_name="dict_init")
            shape = self.n_components or len(atoms), X.shape[1]
            if atoms.shape != shape or not atoms.any(axis=1).all():
                raise ValueError(f"dict_init must have the shape {shape}, and no row of zeros")
        return _unit(atoms)


def _unit(vectors: Floats) -> Floats:
    vectors = vectors / np.abs(vectors).max(axis=-1, keepdims=True)  # whose squares are in range
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _improve(atoms: Floats, codes: Any, residuals: Floats) -> None:
    """Make one step of the power method for each atom, on what its rows of X lack without it.

    ``codes`` is a CSC matrix with a row for each of X. All three arguments are changed.
    """
    for j, (start, end) in enumerate(pairwise(codes.indptr.tolist())):
        rows, shares = codes.indices[start:end], codes.data[start:end]
        if not shares.any():
            continue
        lacking = residuals[rows] + shares[:, None] * atoms[j]
        if (direction := (shares / np.abs(shares).max()) @ lacking).any():
            atoms[j] = _unit(direction)
        shares[:] = lacking @ atoms[j]
        residuals[rows] = lacking - shares[:, None] * atoms[j]


def _spare(atoms: Floats, codes: Any) -> tuple[Ints, Floats]:
    """Find the unused atoms and the later one of each two twins, and what dropping each would lose.

    A twin's rows would go to the other, and lose the part of their share that lies outside it.
    """
    nearest = np.zeros(len(atoms))
    for first in range(0, len(atoms), _ATOMS_AT_ONCE):
        last = first + _ATOMS_AT_ONCE
        products = np.tril(atoms[first:last] @ atoms[:last].T, first - 1)
        nearest[first:last] = np.abs(products, out=products).max(axis=1)
    energies = codes.power(2).sum(axis=0)
    spare = np.flatnonzero((nearest > _TWINS) | (energies == 0))
    losses = energies[spare] * (1 - nearest[spare] ** 2)
    return spare[np.argsort(losses, kind="stable")], np.sort(losses)


def _replace(atoms: Floats, codes: Any, X: Floats, residuals: Floats) -> None:
    """Give the spare atoms to the rows that are coded worst, where those gain more than is lost."""
    gains = squares(residuals)
    counts = np.bincount(codes.indices, minlength=len(X))
    for j, loss, row in zip(*_spare(atoms, codes), np.argsort(-gains), strict=False):
        if gains[row] > max(loss, 0):
            # A row that has a single atom would never take its residual instead.
            atoms[j] = _unit(residuals[row] if counts[row] > 1 else X[row])
