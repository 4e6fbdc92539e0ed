"""Each bound against float64, term by term, on input whose rounding errors line up.

On ordinary data a bound has room to spare, and would hold with a term missing. `make mutants`
checks that these tests notice each one.
"""

import numba
import numpy as np
import pytest

from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.stops import MAX_ATOMS, Stops
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.gram import given, stream, tables
from ompsr._solvers.fast.gram import loop as gram
from ompsr._solvers.fast.guess.verify import first_doubts
from ompsr._solvers.fast.int8 import bound, remainders
from ompsr._solvers.fast.int8.rounding import codes_of
from ompsr._solvers.fast.int8.totals import Totals
from ompsr._solvers.fast.qr import loop, runs, screen
from ompsr._solvers.fast.qr.complex import ComplexBound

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
    "the remainders lose": (off_grid(SIGNS, 0.00199), SIGNS),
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
    terms, kept = bound.terms_of(dictionary), rounded(dictionary) * codes_of(dictionary).scales
    lost = np.linalg.norm(dictionary.matrix - kept, axis=0) / terms.unit
    assert (terms.errors[: len(lost)] >= lost).all()
    assert (terms.reaches[: len(lost)] + 1e-30 >= np.linalg.norm(kept, axis=0) / terms.unit).all()
    assert kind != "spiky" or (terms.errors[: len(lost)] < 1.1 * lost).all()


@tight
def test_verifying_doubts_an_atom_at_its_own_score(case):
    dictionary, residuals = Dense(TIGHT[case][0], False), TIGHT[case][1].T.copy()
    panels, terms = codes_of(dictionary).panels, bound.terms_of(dictionary)
    for j, residual in enumerate(residuals[:8, None]):
        totals_of, score = Totals(panels, N), scores(dictionary, residual[0])[j : j + 1]
        for _ in range(2):  # coding it again leaves no δr to make up for a missing term
            totals, codings = totals_of(residual, np.linalg.norm(residual, axis=1), score)
            assert first_doubts(totals, terms, codings, score)[j] == 0
        assert first_doubts(totals, terms, codings, 1.012 * score)[j] == 1


@numba.njit
def all_bounds(atoms, state, screened):
    keys, d = np.empty(len(atoms.terms.scales), np.int32), len(atoms.weights)
    screen._open(atoms.terms, screened, 0, 0, keys)
    refined = [screen.refined_bound(atoms, state, screened, 0, j) for j in range(d)]
    return keys[:d].view(np.float32), np.array(refined)


@tight
def test_the_screened_loops_keys_tops_and_refined_bounds(case):
    dictionary, stops = Dense(TIGHT[case][0], True), Stops(1, 1, 0.0, 0.0, MAX_ATOMS)
    atoms = loop.atoms_of(dictionary)._replace(remainders=remainders.remainders_of(dictionary))
    for residual in TIGHT[case][1].T[:8]:
        state = runs.allocate_runs(Outcomes.allocate(1, 1), N)
        state.residuals[0], screened = residual, screen.allocate_screen(1, N, atoms.panels)
        runs.begin(state, stops)
        true = scores(dictionary, residual) / np.linalg.norm(residual) / atoms.terms.unit
        products = screen.allocate_rivals(1, N, 40, 1).products
        for _ in range(2):  # with δr, and all but without
            loop.line_up(state, screened, stops)
            screen.bound_tiles(atoms, screened, products, 1, 0, 1)
            keys, refined = all_bounds(atoms, state, screened)
            assert (keys >= true).all() and (refined >= true).all()
            assert screened.tops.view(np.float32)[0, 0] >= true.max()


@pytest.mark.parametrize("history", ["creeping", "falling", "turning"])
def test_corrections_that_add_up(history):
    """Creeping changes are each too small for float32 to add to a total."""
    dictionary, steps = Dense(SIGNS, True), np.arange(1200)[:, None]
    residuals = {
        "creeping": lambda: SIGNS[:, 0] + SIGNS[:, 1] + 2e-8 * steps * (SIGNS[:, 0] - SIGNS[:, 1]),
        "falling": lambda: (SIGNS[:, 0] + np.sin(np.arange(N) + steps[:100])) * 0.1 ** steps[:100],
        "turning": lambda: np.random.default_rng(1).standard_t(3, (1200, N)).cumsum(axis=0)[::-1],
    }[history]().copy()
    norms, terms = np.linalg.norm(residuals, axis=1), bound.terms_of(dictionary)
    totals, codings = Totals(codes_of(dictionary).panels, N)(residuals, norms, np.ones_like(norms))
    true = residuals @ SIGNS * dictionary.weights / norms[:, None]
    allowed = bound.upper_bound(0, 0, terms.errors, terms.reaches, codings["error"][:, None])
    assert (np.abs(true - (totals * terms.scales)[:, :40]) <= allowed[:, :40]).all()
    # Starting afresh keeps the bound as tight as that of a residual coded on its own.
    assert codings["rounding"].max() < 1.1e-3
    assert history != "falling" or codings["error"].max() < 1.5 * codings["error"][0]
    assert history != "turning" or np.median(codings["error"]) < codings["error"][0] / 2


@tight
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("atom", "signal"), [(1, 1j), (1j, 1), (1j, 1j), (1 + 1j, 1 + 1j)])
def test_the_complex_bound(case, order, atom, signal):
    dictionary = Dense(np.asarray(TIGHT[case][0] * atom, order=order), False)
    for residual in (TIGHT[case][1].T[:8] * complex(signal)).copy():
        uppers = ComplexBound(dictionary)
        for later in residual, residual * np.exp(0.1j), residual[::-1] * 0.9:
            assert (uppers(later, np.linalg.norm(later), 0.0) >= scores(dictionary, later)).all()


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
    table = tables.tables_of(Dense(A, True))
    scratch = gram.allocate_scratch(table, 50, 240)
    scratch.c[:], scratch.picks[:], scratch.x[:] = 0.9 * A[:, -1] @ A, np.arange(240), change
    error = correlated(table, scratch, size)
    true = scratch.c - change * table.gram[:size].sum(axis=0)
    assert error / 20 < np.abs(scratch.current[:300] - true).max() <= error


def test_the_error_of_a_float32_sum():
    vector = np.r_[1, np.full(1000, 2.0**-12)].astype(np.float32)
    exact = vector.astype(float) @ vector.astype(float)
    assert abs(np.cumsum(vector * vector)[-1] - exact) / exact <= tables.summing_error(1001)


def test_the_error_of_the_int16_copy():
    A = np.random.default_rng(3).standard_normal((16, 500))
    A /= np.linalg.norm(A, axis=0)
    _, fields, rows = stream._prepare(Dense(A, True))
    assert (
        np.linalg.norm(A - rows[:, :500] / gram.ONE, axis=0).max() <= gram.Tables(0, *fields).rough
    )


def test_rough_correlations_that_err_in_opposite_directions():
    y = np.array([0.6, 0.6001, 0.1, 0.5])
    y, dictionary = y / np.linalg.norm(y), Dense(np.eye(4, dtype=np.float32), True)
    assert tables.tables_of(dictionary).rough == tables.summing_error(4)
    table, out = tables.tables_of(dictionary)._replace(rough=1e-3), Outcomes.allocate(1, 1)
    scratch = gram.allocate_scratch(table, 4, 1)
    scratch.signal[:], scratch.c[:] = y, y + np.array([0.99e-3, -0.99e-3, 0, 0])
    gram.pursue(table, scratch, Stops(1, 1, 0.0, 0.0, MAX_ATOMS), out, 0, 1.0, 1.0, 1.0)
    assert (out.support.item(), out.values.item()) == (1, y[1])


@pytest.mark.parametrize(("y_norm", "winner"), [(1.0, 1), (1e6, 0)])
def test_a_guess_has_the_tie_margin_of_the_whole_signal(y_norm, winner):
    table, stops = (
        given.given_tables(np.eye(2), np.ones(2), np.ones(2)),
        Stops(1, 1, 0.0, 0.0, MAX_ATOMS),
    )
    path = given.path_in_gram_space(table, np.array([1e-4 - 5e-8, 1e-4]), stops, 1.0, y_norm)
    assert list(path.picks) == [winner]
