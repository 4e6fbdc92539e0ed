from itertools import combinations

import numpy as np
import pytest
from oracle import gaussian, least_squares, textbook

from ompsr import theory


@pytest.fixture(params=range(3))
def small(request, monkeypatch):
    """A matrix with uneven columns, the same at unit norm, and a residual."""
    monkeypatch.setattr(theory, "_BLOCK_ENTRIES", 25)  # several blocks, the last one short
    rng = np.random.default_rng(request.param)
    A = rng.standard_normal((7, 9)) * rng.uniform(0.1, 10, 9)
    return A, A / np.linalg.norm(A, axis=0), rng.standard_normal(7)


def brute_cumulative(U, m):
    return max(
        sum(abs(U[:, j] @ U[:, other]) for j in subset)
        for subset in combinations(range(9), m)
        for other in set(range(9)) - set(subset)
    )


def test_coherences(small):
    A, U, _ = small
    assert theory.coherence(A) == pytest.approx(brute_cumulative(U, 1))
    for m in (0, 1, 3, 8):
        assert theory.cumulative_coherence(A, m) == pytest.approx(brute_cumulative(U, m))


@pytest.mark.parametrize("c", [1, 2, 3, 4])
@pytest.mark.parametrize("selected", [[], [0], [0, 5, 2]])
def test_greedy_ratio(small, c, selected):
    A, U, r = small
    optimal, best = {0, 1, 2, 3}, {}
    for block in combinations(set(range(9)) - set(selected), c):
        hits = len(optimal & set(block))
        best[hits] = max(best.get(hits, 0), np.linalg.norm(U[:, block].T @ r))
    leader = best.pop(max(best))
    ratio = theory.greedy_ratio(A, r, sorted(optimal), selected, block_size=c)
    assert ratio == pytest.approx(max(best.values()) / leader)


def test_lemmas(small):
    A, U, _ = small
    X = U[:, [0, 1, 2, 5]]
    inverse = np.linalg.inv(X.T @ X) @ X.T
    expected = max(np.abs(inverse[[0, 2]] @ U[:, j]).sum() for j in (3, 4, 6, 7, 8))
    assert theory.lemma1_condition(A, [0, 1, 2], [1, 5]) == pytest.approx(expected)
    expected = brute_cumulative(U, 2) + brute_cumulative(U, 4)
    assert theory.lemma2_condition(A, [0, 1, 2], [1, 5]) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(5))
def test_ratios_along_a_run_predict_each_block(seed):
    A, y, x = gaussian(seed, n=80, k=13)
    optimal = np.flatnonzero(x)
    rho, rho_c = theory.greedy_ratios(A, y, optimal, block_size=3)
    support = textbook(A, y, 3 * len(rho), 3)[0]
    assert set(optimal) <= set(support)
    for t in range(len(rho)):
        earlier, block = support[: 3 * t], support[3 * t : 3 * t + 3]
        missing = set(optimal) - set(earlier)
        assert (rho[t] < 1) == (block[0] in missing)
        assert (rho_c[t] < 1) == (len(missing & set(block)) == min(3, len(missing)))
        r = y - A @ least_squares(A, y, earlier) if t else y
        assert rho[t] == pytest.approx(theory.greedy_ratio(A, r, optimal, earlier))


def test_bad_indices_are_named():
    with pytest.raises(ValueError, match="optimal must be a list of column indices from 0 to 2"):
        theory.lemma1_condition(np.eye(3), [3])
    with pytest.raises(ValueError, match="m must be below"):
        theory.cumulative_coherence(np.eye(3), 3)


def test_the_callers_error_settings_change_nothing():
    A = np.exp(-np.outer(np.arange(300.0), [0.01, 0.1, 1, 2]))
    expected = theory.coherence(A), theory.lemma2_condition(A, [0, 3])
    with np.errstate(all="raise"):
        assert (theory.coherence(A), theory.lemma2_condition(A, [0, 3])) == expected


def test_a_complex_matrix():
    A = np.c_[np.eye(16), np.fft.fft(np.eye(16))]
    assert theory.coherence(A) == pytest.approx(1 / 4)
    assert theory.cumulative_coherence(A, 3) == pytest.approx(3 / 4)
    assert theory.lemma1_condition(A, [17]) == pytest.approx(1 / 4)
    assert theory.lemma2_condition(A, [17, 18]) == pytest.approx(3 / 4)
    assert theory.greedy_ratio(A, 1j * A[:, 17], [17]) == pytest.approx(1 / 4)
    assert theory.greedy_ratios(A, 2j * A[:, 17] + A[:, 18], [17, 18])[0][1] == pytest.approx(1 / 4)
