"""Each bound against float64, term by term, on input whose rounding errors line up.

On ordinary data a bound has room to spare, and would hold with a term missing. `make mutants`
checks that these tests notice each one.
"""

import numba
import numpy as np
import pytest

from ompsr._solvers.core.stops import MAX_ATOMS, Stops
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.gram import given
from ompsr._solvers.fast.gram import loop as gram
from ompsr._solvers.fast.gram.batch import tables_of
from ompsr._solvers.fast.guess.verify import first_doubts
from ompsr._solvers.fast.int8 import bound, product
from ompsr._solvers.fast.int8.rounding import FINER, codes_of, fine_codes_of
from ompsr._solvers.fast.int8.totals import totals_of
from ompsr._solvers.fast.qr import keys, runs

N = 203
SIGNS = np.random.default_rng(0).choice([-1.0, 1.0], (N, 40))


def off_grid(signs, fraction, whole=100):
    """Entries that int8 rounds toward zero by ``fraction``, as the first one sets the scale."""
    values = signs * (whole + fraction)
    values[0] = 127 * signs[0]
    return values


def rounded(dictionary):
    """The codes, with an atom a column."""
    panels, (n, d) = codes_of(dictionary).panels, dictionary.matrix.shape
    return panels.transpose(0, 2, 1).copy().view(np.int8).reshape(len(panels) * 32, -1)[:d, :n].T


def scores(dictionary, residual):
    return np.abs(residual.conj() @ dictionary.matrix) * dictionary.weights


# Atoms, and residuals that are parallel to the first eight of them.
TIGHT = {
    "atoms lose": (off_grid(SIGNS, 0.49), SIGNS),
    "residuals lose": (SIGNS, off_grid(SIGNS, 0.49)),
    "both lose": (off_grid(SIGNS, 0.49), off_grid(SIGNS, 0.49)),
    "neither loses": (SIGNS * np.linspace(1, 2, 40), SIGNS),
}
tight = pytest.mark.parametrize("case", TIGHT)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("kind", ["spiky", "long", "hidden by float32", "tiny", "rounded up"])
def test_the_atoms_terms_cover_what_they_stand_for(order, dtype, kind):
    A = {
        "spiky": lambda: np.random.default_rng(6).standard_t(3, (501, 1100)),
        "long": lambda: off_grid(np.ones((130_000, 32)), np.linspace(0.3, 0.49, 32)),
        "hidden by float32": lambda: off_grid(SIGNS, 3e-6),
        "tiny": lambda: off_grid(SIGNS, 0.49) * np.logspace(-30, 20, 40),
        "rounded up": lambda: off_grid(SIGNS, -0.49),
    }[kind]()
    dictionary = Dense(np.asarray(A, dtype, order=order), False)
    _, errors, reaches = bound.terms_of(dictionary)[:, : A.shape[1]]
    kept = rounded(dictionary) / codes_of(dictionary).factors.astype(float)
    lost = np.linalg.norm(dictionary.matrix - kept, axis=0) * dictionary.weights
    assert (errors >= lost).all()
    assert (reaches + 1e-30 >= np.linalg.norm(kept, axis=0) * dictionary.weights).all()
    assert kind != "spiky" or (errors < 1.1 * lost).all()


@tight
def test_verifying_doubts_an_atom_at_its_own_score(case):
    dictionary, residuals = Dense(TIGHT[case][0], False), TIGHT[case][1].T.copy()
    panels, terms = codes_of(dictionary).panels, bound.terms_of(dictionary)

    def doubts(totals, codings, bar):
        first_doubts(totals, terms, codings, bar, first := np.ones(40, np.int32))
        return first

    for j, twice in enumerate(residuals[:8, None].repeat(2, axis=1)):
        score = scores(dictionary, twice[0])[j : j + 1]
        totals, codings = totals_of(panels, twice, np.linalg.norm(twice, axis=1), np.ones(2))
        # Coding it again leaves no δr to make up for a missing term.
        assert doubts(totals, codings, score)[j] == doubts(totals[1:], codings[1:], score)[j] == 0
        assert doubts(totals[1:], codings[1:], 1.012 * score)[j] == 1


@numba.njit
def screen_once(state, screen, products, out):
    keys.code_residuals(state, screen, 1)
    keys.screen_tile(screen, state.lineup, 0, products, out)


@tight
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("atom", "signal"), [(1, 1), (1 + 0j, 1j), (1j, 1), (1 + 1j, 1 + 1j)])
def test_the_screens_keys_and_tops(case, order, atom, signal):
    dictionary = Dense(np.asarray(TIGHT[case][0] * atom, order=order), True)
    parts, out = dictionary.columns.parts, np.empty(keys.TILE, np.int32)
    codes = codes_of(dictionary).panels, bound.terms_of(dictionary)
    for first in TIGHT[case][1].T[:8] * signal + 0 * atom:
        state = runs.allocate_runs(1, parts, N, 40, 1, 1)
        state.lineup[0], screen = 0, keys.allocate_screen(*codes, 1, parts, parts * N)
        for residual in first, first, first[::-1] * 0.9:  # with δr, all but without, and carried
            state.residuals[0, 0] = residual.copy().view(float)
            runs.begin(state[:], Stops(1, 1, 0.0, 0.0, MAX_ATOMS)[:])
            screen_once(state, screen, product.allocate_products(parts, keys.TILE), out)
            true = scores(dictionary, residual) / np.linalg.norm(residual)
            assert (out[:40].view(np.float32) >= true).all()
            assert screen.tops.view(np.float32)[0, 0] >= true.max()


@pytest.mark.parametrize("history", ["creeping", "falling", "turning"])
def test_corrections_that_add_up(history):
    """Creeping changes are each too small for float32 to add to a total."""
    dictionary, steps = Dense(SIGNS, True), np.arange(1200)[:, None]
    residuals = {
        "creeping": lambda: SIGNS[:, 0] + SIGNS[:, 1] + 2e-8 * steps * (SIGNS[:, 0] - SIGNS[:, 1]),
        "falling": lambda: (SIGNS[:, 0] + np.sin(np.arange(N) + steps[:100])) * 0.1 ** steps[:100],
        "turning": lambda: np.random.default_rng(1).standard_t(3, (1200, N)).cumsum(axis=0)[::-1],
    }[history]().copy()
    norms, (scales, errors, reaches) = np.linalg.norm(residuals, axis=1), bound.terms_of(dictionary)
    totals, codings = totals_of(codes_of(dictionary).panels, residuals, norms, np.ones_like(norms))
    true = residuals @ SIGNS * dictionary.weights / norms[:, None]
    allowed = bound.upper_bound.py_func(0, 0, errors, reaches, codings["error"][:, None])
    assert (np.abs(true - (totals * scales)[:, :40]) <= allowed[:, :40]).all()
    # Starting afresh keeps the bound as tight as that of a residual coded on its own.
    assert codings["rounding"].max() < 1.1e-3
    assert history != "falling" or codings["error"].max() < 1.5 * codings["error"][0]
    assert history != "turning" or np.median(codings["error"]) < codings["error"][0] / 2


@numba.njit
def correlated(table, scratch, size):
    """From an anchor at x = 0."""
    level = gram.anchor(table, 0, scratch)
    scratch.anchor[:] = 0
    return gram.correlate(table, size, level, scratch)


@pytest.mark.parametrize(("size", "change"), [(0, 0.0), (1, 0.9), (240, 7e-9)])
def test_the_error_of_float32_correlations(size, change):
    """The first rounds c, the second the coarse copy, and the third each of many small sums."""
    A = 1 + 0.03 * np.random.default_rng(2).standard_normal((50, 300))
    A /= np.linalg.norm(A, axis=0)
    table = tables_of(Dense(A, True))
    scratch = gram.allocate_scratch(table, 50, 240)
    scratch.c[:], scratch.picks[:], scratch.x[:] = 0.9 * A[:, -1] @ A, np.arange(240), change
    error = correlated(table, scratch, size)
    true = scratch.c - change * table.gram[:size].sum(axis=0)
    assert error / 20 < np.abs(scratch.current[:300] - true).max() <= error


@pytest.mark.parametrize(("y_norm", "winner"), [(1.0, 1), (1e6, 0)])
def test_a_guess_has_the_tie_margin_of_the_whole_signal(y_norm, winner):
    table, stops = (
        given.given_tables(np.eye(2), np.ones(2), np.ones(2)),
        Stops(1, 1, 0.0, 0.0, MAX_ATOMS),
    )
    path = given.path_in_gram_space(table, np.array([1e-4 - 5e-8, 1e-4]), stops, 1.0, y_norm)
    assert list(path.picks) == [winner]


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("whole", [3, 31000])
def test_a_fine_key_covers_its_atom_and_little_more(dtype, whole):
    atoms = np.r_[127 * SIGNS[:1], SIGNS[1:] * (whole + 0.49) / FINER].astype(dtype)
    dictionary, residuals = Dense(atoms, True), np.r_[0 * SIGNS[:1], SIGNS[1:]].T.copy()
    codes = codes_of(dictionary).panels, bound.terms_of(dictionary)
    screen = keys.allocate_screen(*codes, 1, 1, N, fine_codes_of(dictionary))
    for j, residual in enumerate(residuals):
        r_norm = np.linalg.norm(residual)
        key = np.int32(fine_key(screen, j, residual, r_norm)).view(np.float32)
        assert 1 <= key * r_norm / scores(dictionary, residual)[j] < 1.02


@numba.njit
def fine_key(screen, j, residual, r_norm):
    return keys.fine_key(screen, j, residual, r_norm)


def test_a_complex_key_allows_for_the_errors_of_both_parts():
    """r and ir are rounded apart, and either's error may line up with the atom."""
    dictionary, out = Dense(SIGNS + 0j, True), np.empty(keys.TILE, np.int32)
    screen = keys.allocate_screen(codes_of(dictionary).panels, bound.terms_of(dictionary), 1, 2, N)
    screen.codings["error"] = 0.3, 0.4
    numba.njit(lambda screen, out: keys.screened_keys(screen, 0, 0, out))(screen, out)
    assert out[:40].view(np.float32).min() >= 0.5
