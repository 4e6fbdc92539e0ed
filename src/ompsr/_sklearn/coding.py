"""``sparse_encode`` and ``SparseCoder``. Algorithms other than OMP are left to scikit-learn."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import decomposition
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from ompsr._sklearn.functions import FLOATS, checked_like, default_count, fit
from ompsr._solvers.arrays import default_errors, refuse_masked


@checked_like(decomposition.sparse_encode)
def sparse_encode(
    X: Any,
    dictionary: Any,
    *,
    gram: ArrayLike | None = None,
    cov: ArrayLike | None = None,
    algorithm: str = "lasso_lars",
    n_nonzero_coefs: int | None = None,
    alpha: float | None = None,
    copy_cov: bool = True,
    init: ArrayLike | None = None,
    max_iter: int = 1000,
    n_jobs: int | None = None,
    check_input: bool = True,
    verbose: int = 0,
    positive: bool = False,
) -> Any:
    """``sklearn.decomposition.sparse_encode``, whose documentation applies.

    ``algorithm="omp"`` runs here, from X and the dictionary: ``gram``, ``cov`` and ``n_jobs`` then
    have no effect. Any other is passed on to scikit-learn.
    """
    arguments = dict(locals())
    refuse_masked(X=X, dictionary=dictionary)
    if algorithm != "omp" or positive:  # with OMP, scikit-learn refuses `positive`
        return decomposition.sparse_encode(**arguments)
    X, dictionary = (check_array(array, dtype=FLOATS) for array in (X, dictionary))
    if dictionary.shape[1] != X.shape[1]:
        raise ValueError(
            "Dictionary and X have different numbers of features: "
            f"the dictionary is {dictionary.shape}, and X {X.shape}"
        )
    count = n_nonzero_coefs or min(default_count(X.shape[1]), len(dictionary))
    code = fit(dictionary.T, X.T, count, None).coefficients.T
    return default_errors(code.astype)(X.dtype, copy=False)


class SparseCoder(decomposition.SparseCoder):  # type: ignore[misc]
    """scikit-learn's transformer of this name, whose documentation applies.

    It encodes with this module's ``sparse_encode``.
    """

    def transform(self, X: Any, y: Any = None) -> Any:
        """Encode each row of X as a sparse combination of the dictionary's rows."""
        refuse_masked(X=X)
        code = sparse_encode(
            validate_data(self, X, reset=False),
            self.dictionary,
            algorithm=self.transform_algorithm,
            n_nonzero_coefs=self.transform_n_nonzero_coefs,
            alpha=self.transform_alpha,
            max_iter=self.transform_max_iter,
            n_jobs=self.n_jobs,
            positive=self.positive_code,
        )
        return np.hstack([code, -code], dtype=float).clip(0) if self.split_sign else code
