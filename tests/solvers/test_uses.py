"""``exclude``, ``groups`` and ``criterion``, against oracles that share no code with them."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from memory import peak_mb
from oracle import least_squares, matrix_of, remembered
from routes import ROUTES, only
from scipy.sparse.linalg import aslinearoperator

import ompsr

KINDS = [np.asarray, scipy.sparse.csr_array, ompsr.prepare, aslinearoperator]
FAMILIES = ["gaussian", "dct", "spectra", "tall", "complex"]
SHAPES = {
    "gaussian": (30, 60),
    "dct": (30, 72),
    "spectra": (40, 24),
    "tall": (70, 12),
    "complex": (24, 48),
}


def problem(family, seed=0, signals=3):
    rng = np.random.default_rng(seed)
    A = matrix_of(family, rng, *SHAPES[family])
    A = A / np.linalg.norm(A, axis=0) * rng.uniform(0.5, 2, A.shape[1])
    Y = A[:, rng.choice(A.shape[1], 4, replace=False)] @ rng.uniform(1, 2, (4, signals))
    return A, Y + 0.1 * rng.standard_normal(Y.shape), rng


def every_way(A, Y, **options):
    """On every route, and for every kind of Φ."""
    for route in ROUTES:
        with only(route):
            yield ompsr.solve_many(A, Y, **options)
    for kind in KINDS:
        yield ompsr.solve_many(kind(A), Y, **options)


def atoms_of(batch, s):
    return [atom for atom in batch.support[:, s].tolist() if atom >= 0]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize(
    "options",
    [{}, {"block_size": 3}, {"rule": "ols"}, {"positive": True}, {"normalize": False}, "weights"],
    ids=str,
)
def test_excluding_is_deleting_the_columns(family, shared, options):
    A, Y, rng = problem(family)
    weights = rng.random(Y.shape) if options == "weights" else None
    options = {} if options == "weights" else options
    if family == "complex" and "positive" in options:
        A, Y = A.real, Y.real
    excluded = ompsr.solve_many(A, Y, max_atoms=3).support.copy()  # those that would win
    excluded[1, 0], excluded[2, 1] = -1, excluded[0, 1]
    excluded = excluded[:, 2] if shared else excluded
    batches = list(every_way(A, Y, max_atoms=11, exclude=excluded, weights=weights, **options))
    for s, y in enumerate(Y.T):
        rest = np.setdiff1d(np.arange(A.shape[1]), excluded if shared else excluded[:, s])
        own = None if weights is None else weights[:, s]
        expected = ompsr.solve(A[:, rest], y, max_atoms=11, method="omp-qr", weights=own, **options)
        for batch in batches:
            assert atoms_of(batch, s) == rest[expected.support].tolist()
            assert batch.stop_reason[s] == expected.stop_reason
            np.testing.assert_allclose(batch.x[rest, s], expected.x, atol=1e-7)


def test_an_excluded_twin_does_not_win_a_tie():
    A = np.tile(problem("gaussian")[0], 2)
    for batch in every_way(A, A, max_atoms=1, exclude=np.arange(120)[None]):
        assert batch.support[0].tolist() == np.roll(np.arange(120), 60).tolist()


def test_excluding_every_atom_leaves_nothing_to_take():
    for batch in every_way(np.eye(3), np.ones((3, 2)), exclude=range(3)):
        assert not batch.x.any() and set(batch.stop_reason) == {"full_rank"}


def test_clustering_holds_nothing_square():
    points = np.random.default_rng(0).standard_normal((6000, 40)).T
    own = np.arange(6000)[None]
    batch, peak = peak_mb(lambda: ompsr.solve_many(points, points, max_atoms=2, exclude=own))
    assert not batch.sparse.diagonal().any() and peak < 6000**2 / 1e6


def block_pursuit(A, Y, labels, count, ols=False):
    """One support for all columns of Y."""
    taken, support = [], []
    for _ in range(count):
        basis = scipy.linalg.orth(A[:, support]) if support else A[:, :0]
        R, lengths = Y - basis @ (basis.conj().T @ Y), {}
        for label in set(labels.tolist()) - set(taken):
            span = scipy.linalg.orth(A[:, [*np.flatnonzero(labels == label), *support * ols]])
            lengths[label] = np.linalg.norm(span.conj().T @ R)
        taken.append(max(lengths, key=lengths.get))
        support += np.flatnonzero(labels == taken[-1]).tolist()
    return support


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rule", ["correlation", "ols"])
@pytest.mark.parametrize("joint", [False, True])
def test_groups_are_taken_by_their_spans(family, kind, rule, joint):
    A, Y, rng = problem(family, seed=1)
    labels = np.array(list("zyxwvutsrqponmlkjihgfedcba"))[rng.permutation(A.shape[1]) * 2 // 7]
    batch = ompsr.solve_many(kind(A), Y, groups=labels, max_iter=3, rule=rule, joint=joint)
    for s, y in enumerate(Y.T):
        expected = block_pursuit(A, Y if joint else y, labels, 3, rule == "ols")
        assert atoms_of(batch, s) == expected and batch.n_iter[s] == 3
        np.testing.assert_allclose(batch.x[:, s], least_squares(A, y, expected), atol=1e-8)


@pytest.mark.parametrize("family", ["gaussian", "complex"])
def test_a_groups_own_basis_does_not_matter(family):
    A, Y, rng = problem(family)
    labels = np.arange(A.shape[1]) // 3
    skew = [np.eye(3) * 1e-4 + rng.standard_normal((3, 1)) for _ in range(labels.max() + 1)]
    first, second = (
        ompsr.solve_many(B, Y, groups=labels, max_iter=5)
        for B in (A, A @ scipy.linalg.block_diag(*skew) * 10.0 ** rng.uniform(-9, 9, len(labels)))
    )
    assert first.support.tolist() == second.support.tolist()
    np.testing.assert_allclose(first.residual_norms, second.residual_norms, rtol=1e-8)


def test_groups_with_exclude_and_weights():
    A, Y, rng = problem("gaussian")
    labels, weights = np.arange(60) // 4, rng.random(Y.shape)
    excluded = ompsr.solve_many(A, Y, max_atoms=3).support
    batch = ompsr.solve_many(A, Y, groups=labels, max_iter=4, exclude=excluded, weights=weights)
    for s, roots in enumerate(np.sqrt(weights.T)):
        rest = np.setdiff1d(np.arange(60), excluded[:, s])
        expected = block_pursuit(roots[:, None] * A[:, rest], roots * Y[:, s], labels[rest], 4)
        assert atoms_of(batch, s) == rest[expected].tolist()


def test_where_groups_end_a_run():
    A, Y, _ = problem("gaussian")
    labels = np.arange(60) // 4
    short = ompsr.solve(A, Y[:, 0], groups=labels, max_atoms=11)
    assert (len(short.support), short.n_iter, short.stop_reason) == (8, 2, "max_atoms")
    full = ompsr.solve(A, Y[:, 0], groups=labels, rtol=0)
    assert (len(full.support), full.n_iter, full.stop_reason) == (30, 8, "full_rank")
    forced = ompsr.solve(A, Y[:, 0], groups=labels, include=[9, 8, 10, 11], max_iter=2)
    assert forced.support[:4].tolist() == [9, 8, 10, 11] and len(forced.support) == 8


@pytest.mark.parametrize("kind", KINDS)
def test_a_groups_dependent_columns_are_passed_over(kind):
    rng = np.random.default_rng(0)
    levels = np.eye(3)[rng.integers(3, size=(2, 50))]
    A = np.c_[levels[0], levels[0] @ [1, 2, 0], np.zeros(50), levels[1]]
    y = A[:, :3] @ [5, -4, 1] + A[:, 5:] @ [0.1, 0.2, 0.4] + 0.01 * rng.standard_normal(50)
    result = ompsr.solve(kind(A), y, groups=[0, 0, 0, 0, 0, 1, 1, 1])
    assert (result.support.tolist(), result.stop_reason) == ([0, 1, 2, 5, 6], "dependent")
    np.testing.assert_allclose(A @ result.x, A @ np.linalg.lstsq(A, y)[0], atol=1e-10)


@remembered
def value(criterion, B, Y):
    """Of a fit on all columns of B."""
    n, m = B.shape

    def fit(rows):
        return np.linalg.lstsq(B[rows], Y[rows])[0] if m else np.zeros((0, *Y.shape[1:]))

    if criterion == "loo":
        return sum(np.sum(abs(Y[i] - B[i] @ fit(np.arange(n) != i)) ** 2) for i in range(n))
    cost = 2 if criterion == "aic" else np.log(n)
    return n * np.log(np.linalg.norm(Y - B @ fit(slice(None))) ** 2) + cost * m


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("criterion", ["aic", "bic", "loo"])
@pytest.mark.parametrize(
    "options",
    [{}, {"block_size": 2}, {"include": [1, 0]}, {"joint": True}, {"rule": "ols"}, "groups"],
    ids=str,
)
def test_a_criterion_keeps_the_best_prefix(family, criterion, options):
    A, Y, _ = problem(family, seed=2)
    step = 3 if options == "groups" else options.get("block_size", 1)
    options = {"groups": np.arange(A.shape[1]) // 3} if options == "groups" else options
    whole = ompsr.solve_many(A, Y, max_atoms=len(A) // 2, method="omp-qr", **options)
    batches = list(every_way(A, Y, criterion=criterion, **options))
    for s, y in enumerate(Y.T):
        run, seen = atoms_of(whole, s), Y if "joint" in options else y
        sizes = range(len(options.get("include", ())), len(run) + step, step)
        expected = min((run[:m] for m in sizes), key=lambda S: value(criterion, A[:, S], seen))
        x = least_squares(A, y, expected) if expected else np.zeros(A.shape[1])
        for batch in batches:
            assert atoms_of(batch, s) == expected
            assert batch.stop_reason[s] == (
                whole.stop_reason[s] if expected == run else "criterion"
            )
            np.testing.assert_allclose(batch.x[:, s], x, atol=1e-7)
            last = batch.residual_norms[batch.n_iter[s], s]
            assert last == pytest.approx(np.linalg.norm(y - A @ x))


@pytest.mark.parametrize("criterion", ["aic", "bic", "loo"])
def test_a_criterion_counts_only_the_rows_that_have_weight(criterion):
    A, Y, rng = problem("gaussian", signals=8)
    weights = rng.random(Y.shape) * (rng.random(Y.shape) < 0.6)
    batch = ompsr.solve_many(A, Y, weights=weights, criterion=criterion)
    for s, roots in enumerate(np.sqrt(weights.T)):
        B, y = (roots[:, None] * A)[roots > 0], (roots * Y[:, s])[roots > 0]
        np.testing.assert_allclose(batch.x[:, s], ompsr.solve(B, y, criterion=criterion).x)


def test_a_criterion_on_a_path_whose_atoms_leave():
    A, Y, _ = problem("spectra", signals=20)
    batch = ompsr.solve_many(A, Y, positive=True, criterion="bic")
    for x, y in zip(batch.x.T, Y.T, strict=True):
        path = [0 * x]
        ompsr.solve(A, y, positive=True, callback=lambda it, path=path: path.append(it.x))
        np.testing.assert_allclose(x, min(path, key=lambda x: value("bic", A[:, x > 0], y)))


@pytest.mark.parametrize("criterion", ["aic", "bic", "loo"])
def test_the_empty_prefix_and_an_exact_fit(criterion):
    A = problem("tall")[0]
    Y = np.c_[scipy.linalg.null_space(A.T)[:, 0], A[:, :2].sum(axis=1), np.zeros(70)]
    for batch in every_way(A, Y, criterion=criterion):
        assert batch.n_iter.tolist() == [0, 2, 0]
        assert batch.stop_reason.tolist() == ["criterion", "rtol", "rtol"]


def test_a_prefix_with_a_row_of_leverage_one_is_never_chosen():
    A, _, rng = problem("tall")
    A[:, 5] = np.eye(70)[0]
    Y = A[:, [2, 5, 7]] @ [[9.0], [3.0], [0.5]] + 0.01 * rng.standard_normal((70, 1))
    assert ompsr.solve_many(A, Y, max_atoms=3).support.ravel().tolist() == [2, 5, 7]
    for batch in every_way(A, Y, criterion="loo"):
        assert atoms_of(batch, 0) == [2]
    for batch in every_way(A, Y, criterion="loo", include=[5]):
        assert atoms_of(batch, 0) == [5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": [60]}, "exclude has atom 60, but A has 60 columns"),
        ({"exclude": [-1]}, "exclude has atom -1"),
        ({"exclude": [[-2, 0, 0]]}, "exclude has atom -2"),
        ({"exclude": [1.5]}, "must hold column numbers"),
        ({"exclude": np.ones(60, bool)}, "flatnonzero"),
        ({"exclude": 3}, "must be a list"),
        ({"exclude": [[1], [2, 3]]}, "pad its columns"),
        ({"exclude": [[1, 2]]}, r"\(m, 3\), not \(1, 2\)"),
        ({"exclude": [[1, 2, 3]], "include": [3]}, "atom 3 is in both"),
        ({"exclude": [[1, 2, 3]], "joint": True}, "joint needs the same exclude"),
        ({"exclude": [1], "method": "omp"}, "without exclude"),
        ({"groups": [0, 1], "include": [5], "max_iter": 1}, "groups has 2 labels, but A has 60"),
        ({"groups": [np.nan] * 60}, "none missing"),
        ({"groups": [None, "a"] * 30}, "none missing"),
        ({"groups": [[0, 1], [2]]}, "a label for each column"),
        ({"groups": range(60), "positive": True}, "positive cannot be combined with groups"),
        ({"groups": range(60), "block_size": 2}, "block_size must be 1"),
        ({"criterion": "cv"}, "criterion must be one of aic, bic, ebic, loo"),
        ({"criterion": "loo", "positive": True}, "positive cannot be combined with criterion"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ompsr.solve_many(*problem("gaussian")[:2], **options)
