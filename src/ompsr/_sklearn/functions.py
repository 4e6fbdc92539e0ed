"""``orthogonal_mp`` and ``orthogonal_mp_gram``."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array, check_consistent_length
from sklearn.utils._param_validation import validate_params

from ompsr import solve, solve_many
from ompsr._sklearn.from_gram import gram_fits
from ompsr._solvers.arrays import Floats, Ints, Numbers, default_errors, refuse_masked
from ompsr._solvers.prepared import Prepared

_Function = TypeVar("_Function", bound=Callable[..., Any])

FLOATS = [np.float64, np.float32]
# Users' warning filters and scikit-learn's tests match these words.
_PREMATURE = (
    "Orthogonal matching pursuit ended prematurely due to linear dependence in the dictionary. "
    "The requested precision might not have been met."
)
# The reasons for which a run may end before it has the atoms that were asked for.
_INTENDED = ["tol", "optimal", "criterion", "max_atoms"]


class PrematureWarning(RuntimeWarning, ConvergenceWarning):  # type: ignore[misc]
    """scikit-learn's is the first of these up to 1.9, and the second from 1.10 on."""


class Fit(NamedTuple):
    coefficients: Floats  # d × targets, and for a path × iterations
    n_iter: Ints
    criterion_values: Floats | None = None  # iterations × targets


def checked_like(original: Any) -> Callable[[_Function], _Function]:
    rules = original._skl_parameter_constraints
    return cast(
        Callable[[_Function], _Function], validate_params(rules, prefer_skip_nested_validation=True)
    )


def default_count(n_features: int) -> int:
    return max(int(0.1 * n_features), 1)


def checked_count(n_features: int, n_nonzero_coefs: int | None, tol: float | None) -> int:
    if tol is not None:
        return n_features
    count = default_count(n_features) if n_nonzero_coefs is None else n_nonzero_coefs
    if count > n_features:
        raise ValueError("The number of atoms cannot be more than the number of features")
    if count < 1:
        raise ValueError("The number of atoms must be positive")
    return count


def _warn_unless(reached: Any) -> None:
    if not np.all(reached):
        warnings.warn(_PREMATURE, PrematureWarning, stacklevel=5)


def _stack_paths(n_features: int, paths: list[tuple[Ints, Floats]]) -> Floats:
    """Stack each target's triangle of values. A short path keeps its last fit."""
    stacked = np.zeros((n_features, len(paths), max(len(support) for support, _ in paths)))
    for target, (support, values) in enumerate(paths):
        stacked[support, target, : len(support)] = values.T
        stacked[support, target, len(support) :] = values[-1:].reshape(-1, 1)
    return stacked


def path(X: Any, y: Numbers, count: int, **stops: Any) -> tuple[Ints, Floats]:
    """One run's support, and in row t the coefficients on it after t + 1 atoms."""
    rows: list[Floats] = []
    support = solve(
        X,
        y,
        max_atoms=count,
        normalize=False,
        callback=lambda it: rows.append(it.x[it.support]),
        **stops,
    ).support
    values = np.zeros((len(rows), len(rows)))
    for t, row in enumerate(rows):
        values[t, : t + 1] = row
    return support, values


def fit(
    X: Any,
    Y: Numbers,
    n_nonzero_coefs: int | None,
    tol: float | None,
    return_path: bool = False,
    normalize: bool = False,
    **variants: Any,
) -> Fit:
    """X has been checked but for NaN and infinity, which the solver finds in its own first pass."""
    count = checked_count(X.shape[1], n_nonzero_coefs, tol)
    limit = math.sqrt(tol or 0)
    options: dict[str, Any] = {
        "max_atoms": count if tol is None else None,
        "tol": limit,
        "normalize": normalize,
    }
    try:
        batch = solve_many(X, Y, **options, **variants)
    except ValueError:
        check_array(X, input_name="X")  # for its wording
        raise
    coefficients, n_iter = batch.x, batch.n_iter
    short = np.count_nonzero(batch.support >= 0, axis=0) < count
    _warn_unless(np.isin(batch.stop_reason[short & (n_iter < count)], _INTENDED))
    # scikit-learn looks at `tol` only after the first atom.
    if (
        tol
        and variants.get("groups") is variants.get("criterion") is None
        and (idle := n_iter == 0).any()
    ):
        first = solve_many(X, Y[:, idle], max_atoms=1, normalize=normalize, **variants)
        coefficients[:, idle], n_iter[idle] = first.x, first.n_iter
    if return_path:
        paths = [path(X, y, size, rtol=0.0) for y, size in zip(Y.T, n_iter, strict=True)]
        coefficients = _stack_paths(X.shape[1], paths)
    return Fit(coefficients, n_iter, batch.criterion_values)


def iterations(n_iter: Ints) -> int | list[int]:
    return int(n_iter[0]) if len(n_iter) == 1 else n_iter.tolist()


@default_errors
def _returned(result: Fit, dtype: Any, return_n_iter: bool) -> Any:
    coefficients = result.coefficients.astype(dtype, copy=False).squeeze()
    return (coefficients, iterations(result.n_iter)) if return_n_iter else coefficients


@checked_like(linear_model.orthogonal_mp)
def orthogonal_mp(
    X: Any,
    y: Numbers,
    *,
    n_nonzero_coefs: int | None = None,
    tol: float | None = None,
    precompute: bool | str = False,
    copy_X: bool = True,
    return_path: bool = False,
    return_n_iter: bool = False,
) -> Any:
    """``sklearn.linear_model.orthogonal_mp``, whose documentation applies.

    X may also come from ``ompsr.prepare``. It is never modified, so ``copy_X`` has no effect.
    ``precompute`` chooses no route, only the result's type: with it, float32 stays float32.
    """
    refuse_masked(X=X, y=y)
    if not isinstance(X, Prepared):
        X = check_array(X, ensure_all_finite=False)
    Y = check_array(y.reshape(-1, 1) if y.ndim == 1 else y)
    check_consistent_length(X, Y)
    gram = X.shape[0] > X.shape[1] if precompute == "auto" else precompute
    result = fit(X, Y, n_nonzero_coefs, tol, return_path)
    return _returned(
        result, np.float32 if gram and X.dtype == np.float32 else np.float64, return_n_iter
    )


@checked_like(linear_model.orthogonal_mp_gram)
@default_errors
def orthogonal_mp_gram(
    Gram: ArrayLike,
    Xy: ArrayLike,
    *,
    n_nonzero_coefs: int | None = None,
    tol: float | None = None,
    norms_squared: ArrayLike | None = None,
    copy_Gram: bool = True,
    copy_Xy: bool = True,
    return_path: bool = False,
    return_n_iter: bool = False,
) -> Any:
    """``sklearn.linear_model.orthogonal_mp_gram``, whose documentation applies.

    Nothing is modified, so ``copy_Gram`` and ``copy_Xy`` have no effect.
    """
    refuse_masked(Gram=Gram, Xy=Xy, norms_squared=norms_squared)
    gram, products = check_array(Gram, dtype=FLOATS), check_array(Xy, dtype=FLOATS, ensure_2d=False)
    products = products.reshape(len(products), -1).T
    d = len(gram)
    if gram.shape != (d, d) or products.shape[1] != d:
        raise ValueError(
            f"Gram must be square and Xy as long: they are {gram.shape} and {np.shape(Xy)}"
        )
    if tol is not None and norms_squared is None:
        raise ValueError(
            "Gram OMP needs the precomputed norms in order to evaluate the error sum of squares."
        )
    count = checked_count(d, n_nonzero_coefs, tol)
    energies = np.full(len(products), np.inf if tol is None else norms_squared, dtype=float)
    coefficients = np.zeros((d, len(products)))
    n_iter = np.zeros(len(products), np.intp)
    left = np.empty(len(products))
    paths = []
    for fits in gram_fits(gram, products, energies, count, tol):
        rows, places = np.nonzero(fits.support >= 0)
        values = fits.steps.sum(axis=1)[rows, places]
        coefficients[:, fits.targets][fits.support[rows, places], rows] = values
        n_iter[fits.targets] = sizes = np.count_nonzero(fits.support >= 0, axis=1)
        left[fits.targets] = fits.left
        if return_path:
            for support, steps, size in zip(fits.support, fits.steps, sizes, strict=True):
                paths.append((support[:size], np.cumsum(steps[:size, :size], axis=0)))
    _warn_unless((n_iter == count) | (left <= tol if tol else False))
    result = Fit(_stack_paths(d, paths) if return_path else coefficients, n_iter)
    return _returned(result, gram.dtype, return_n_iter)
