"""The two estimators. They inherit parameters, tags and ``predict``, and only fit differently."""

import warnings
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import get_config, linear_model
from sklearn.model_selection import check_cv
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.metadata_routing import process_routing
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import _check_sample_weight, validate_data

from ompsr._sklearn.functions import (
    FLOATS,
    Fit,
    checked_count,
    default_count,
    fit,
    iterations,
    path,
)
from ompsr._solvers.arrays import (
    Floats,
    Ints,
    Numbers,
    check_row_order,
    default_errors,
    refuse_masked,
)
from ompsr._solvers.names import as_positions
from ompsr._solvers.options import most_atoms
from ompsr._solvers.variants import CRITERIA, RULES, group_numbers


def _centred(
    X: Numbers, y: Numbers, fit_intercept: bool, weights: Floats | None = None, copy: bool = True
) -> tuple[Numbers, Numbers, Any, Any]:
    """X and y less their means, and those means."""
    if not fit_intercept:
        return X, y, np.zeros(X.shape[1], X.dtype), 0.0
    means = (
        array.mean(axis=0, dtype=float) if weights is None else weights @ array / weights.sum()
        for array in (X, y)
    )
    x_mean, y_mean = (mean.astype(X.dtype) for mean in means)
    # A constant feature is its own mean, or rounding would leave it a direction to be fitted.
    rows = np.arange(len(X)) if weights is None else np.flatnonzero(weights)
    suspects = np.flatnonzero(np.isclose(X[rows[0]], x_mean, rtol=1e-6, atol=0))
    constant = suspects[(X[np.ix_(rows, suspects)] == X[rows[0], suspects]).all(axis=0)]
    x_mean[constant] = X[rows[0], constant]
    return np.subtract(X, x_mean, out=None if copy else X), y - y_mean, x_mean, y_mean


def _fit_with_ones(
    X: Numbers,
    Y: Numbers,
    count: int | None,
    tol: float | None,
    groups: Any,
    include: Any,
    **variants: Any,
) -> Fit:
    """Leaving a row out moves the intercept too, so that has to be among the atoms."""
    count = checked_count(X.shape[1], count, tol)
    d = X.shape[1]
    groups = None if groups is None else np.append(groups, -1)
    X = np.c_[X, np.ones(len(X), X.dtype)]
    result = fit(X, Y, count + 1, tol, include=[d, *include], groups=groups, **variants)
    assert result.criterion_values is not None
    return Fit(result.coefficients[:d], result.n_iter - 1, result.criterion_values[1:])


@default_errors
def _fit(
    model: Any,
    X: Numbers,
    y: Numbers,
    count: int | None,
    tol: float | None,
    weights: Floats | None = None,
    **variants: Any,
) -> Fit:
    X, y, x_mean, y_mean = _centred(X, y.astype(X.dtype, copy=False), model.fit_intercept, weights)
    counts_intercept = model.fit_intercept and variants.get("criterion") == "loo"
    solver = _fit_with_ones if counts_intercept else fit
    result = solver(X, y.reshape(len(y), -1), count, tol, weights=weights, **variants)
    model.coef_ = result.coefficients.T.astype(X.dtype, copy=False)
    if len(model.coef_) == 1:
        model.coef_ = model.coef_[0]
    model.intercept_ = y_mean - model.coef_ @ x_mean if model.fit_intercept else 0.0
    model.n_iter_ = iterations(result.n_iter)
    return result


def _warn_if_no_group_fits(n_iter: int | list[int], count: int, groups: Ints) -> None:
    if not np.all(n_iter) and (largest := np.bincount(groups).max()) > count:
        warnings.warn(
            f"The model is empty, as its best group is larger than n_nonzero_coefs={count}. "
            f"That counts features, not groups, and the largest group has {largest}.",
            stacklevel=3,
        )


class _RefusesMasked:
    def predict(self, X: Any) -> Any:
        """Predict with the linear model."""
        refuse_masked(X=X)
        return super().predict(X)  # type: ignore[misc]


class OrthogonalMatchingPursuit(_RefusesMasked, linear_model.OrthogonalMatchingPursuit):  # type: ignore[misc]
    """scikit-learn's estimator of this name, whose documentation applies.

    ``precompute`` has no effect, as the solver chooses its own route. ``positive``, ``groups``,
    ``criterion``, ``normalize``, ``rule``, ``include`` and ``ridge`` are those of ``ompsr.solve``,
    but ``normalize`` is off by default. The intercept has no penalty.

    ``n_nonzero_coefs`` counts features, and not groups. Left out, it is at least the largest group
    and the included features, and under a criterion half of the samples. A fit with a criterion
    sets ``criterion_values_``, which has a column for each target if there are several.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **linear_model.OrthogonalMatchingPursuit._parameter_constraints,
        "positive": ["boolean"],
        "groups": ["array-like", None],
        "criterion": [StrOptions(set(CRITERIA)), None],
        "normalize": ["boolean"],
        "rule": [StrOptions(set(RULES))],
        "include": ["array-like", None],
        "ridge": [Interval(Real, 0, None, closed="left")],
    }
    # For a model that was pickled without them.
    positive = False
    groups: Any = None
    criterion: str | None = None
    normalize = False
    rule = "correlation"
    include: Any = None
    ridge = 0.0

    def __init__(
        self,
        *,
        n_nonzero_coefs: int | None = None,
        tol: float | None = None,
        fit_intercept: bool = True,
        precompute: bool | str = "auto",
        positive: bool = False,
        groups: Any = None,
        criterion: str | None = None,
        normalize: bool = False,
        rule: str = "correlation",
        include: Any = None,
        ridge: float = 0.0,
    ) -> None:
        super().__init__(
            n_nonzero_coefs=n_nonzero_coefs,
            tol=tol,
            fit_intercept=fit_intercept,
            precompute=precompute,
        )
        self.positive, self.groups, self.criterion = positive, groups, criterion
        self.normalize, self.rule, self.include, self.ridge = normalize, rule, include, ridge

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model. A ``sample_weight`` multiplies its row's squared error.

        So a weight of n counts as n copies of the row, except under a ``criterion``. That counts
        each row of positive weight as one observation, and leaves it out whole.
        """
        self._validate_params()
        refuse_masked(X=X, y=y, sample_weight=sample_weight)
        check_row_order(X=X, y=y, sample_weight=sample_weight)
        # Unless the means would spread a NaN, the solver finds it in a pass that it makes anyway.
        checks = {"dtype": FLOATS, "ensure_all_finite": bool(self.fit_intercept)}
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, **checks)
        if sample_weight is not None:
            sample_weight = _check_sample_weight(
                sample_weight, X, dtype=np.float64, ensure_non_negative=True
            )
            if not sample_weight.any():
                raise ValueError("sample_weight must not be all zero")
        groups = None if self.groups is None else group_numbers(self.groups)
        if groups is not None and len(groups) != X.shape[1]:
            raise ValueError(f"groups has {len(groups)} labels, but X has {X.shape[1]} features")
        names = tuple(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        include = [] if self.include is None else as_positions("include", self.include, names)
        if any(isinstance(atom, Integral) and int(atom) >= X.shape[1] for atom in include):
            raise ValueError(f"include has feature {max(include)}, but X has {X.shape[1]} features")
        count = self.n_nonzero_coefs or max(
            self._default_count(X, sample_weight, groups), len(include)
        )
        self.n_nonzero_coefs_ = None if self.tol is not None else count
        as_given = "positive", "criterion", "normalize", "rule", "ridge"
        variants = {name: getattr(self, name) for name in as_given}
        variants |= {"groups": groups, "include": include}
        result = _fit(self, X, y, self.n_nonzero_coefs_, self.tol, sample_weight, **variants)
        self.__dict__.pop("criterion_values_", None)  # of an earlier fit
        if (values := result.criterion_values) is not None:
            self.criterion_values_ = values[:, 0] if y.ndim == 1 else values
        if groups is not None and self.tol is None and not self.criterion:
            _warn_if_no_group_fits(self.n_iter_, count, groups)
        return self

    def _default_count(self, X: Numbers, weights: Floats | None, groups: Ints | None) -> int:
        if self.criterion:
            observed = len(X) if weights is None else int(np.count_nonzero(weights))
            return int(min(max(most_atoms(observed), 1), X.shape[1]))
        return max(
            default_count(X.shape[1]), 1 if groups is None else np.bincount(groups).max().item()
        )


class OrthogonalMatchingPursuitCV(_RefusesMasked, linear_model.OrthogonalMatchingPursuitCV):  # type: ignore[misc]
    """scikit-learn's estimator of this name, whose documentation applies.

    ``copy`` has no effect, as X is never modified.
    """

    def fit(self, X: Any, y: Any, **fit_params: Any) -> Self:
        """Choose the number of atoms by cross-validation, and fit the model with so many."""
        self._validate_params()
        refuse_masked(X=X, y=y)
        check_row_order(X=X, y=y)
        routing = get_config()["enable_metadata_routing"]
        if fit_params and not routing:
            raise ValueError(
                f"Passing {sorted(fit_params)} to fit needs enable_metadata_routing=True"
            )
        X, y = validate_data(self, X, y, y_numeric=True, ensure_min_features=2, dtype=FLOATS)
        split_params = process_routing(self, "fit", **fit_params).splitter.split if routing else {}
        most = self.max_iter or min(max(default_count(X.shape[1]), 5), X.shape[1])
        if most > X.shape[1]:
            raise ValueError("The number of atoms cannot be more than the number of features")
        errors = Parallel(n_jobs=self.n_jobs, verbose=self.verbose)(
            delayed(_fold_errors)(X, y, train, test, most, self.fit_intercept)
            for train, test in check_cv(self.cv, classifier=False).split(X, **split_params)
        )
        # A path ends at an exact fit, so only the counts that every fold reached are compared.
        reached = min(map(len, errors))
        totals = np.mean([fold[:reached] for fold in errors], axis=0)
        self.n_nonzero_coefs_ = int(totals.argmin()) + 1 if reached else 1
        _fit(self, X, y, self.n_nonzero_coefs_, None)
        return self


@default_errors
def _fold_errors(
    X: Numbers, y: Numbers, train: Ints, test: Ints, most: int, fit_intercept: bool
) -> Floats:
    """The mean squared error on the test rows after each atom of one path on the training rows."""
    known, target, x_mean, y_mean = _centred(
        X[train], y[train].astype(X.dtype), fit_intercept, copy=False
    )
    support, values = path(known, target, most)
    misses = values @ (X[:, support][test] - x_mean[support]).T - (y[test] - y_mean)
    return np.asarray(np.mean(misses**2, axis=1))
