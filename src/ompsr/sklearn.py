"""scikit-learn's six names for OMP, and K-SVD, on ``fast``; docs/library.md lists what differs."""

try:
    from ompsr._sklearn.coding import SparseCoder, sparse_encode
    from ompsr._sklearn.estimators import OrthogonalMatchingPursuit, OrthogonalMatchingPursuitCV
    from ompsr._sklearn.functions import orthogonal_mp, orthogonal_mp_gram
    from ompsr._sklearn.ksvd import KSVD
except ImportError as error:
    raise ImportError(
        "ompsr.sklearn needs scikit-learn 1.6 or later, which the extra `sklearn` installs",
        name="sklearn",
    ) from error

__all__ = [
    "KSVD",
    "OrthogonalMatchingPursuit",
    "OrthogonalMatchingPursuitCV",
    "SparseCoder",
    "orthogonal_mp",
    "orthogonal_mp_gram",
    "sparse_encode",
]

# So that pickles name this module, and not a private one.
for _estimator in KSVD, OrthogonalMatchingPursuit, OrthogonalMatchingPursuitCV, SparseCoder:
    _estimator.__module__ = __name__
