"""The integer kernels, and the bound on what rounding to int8 does."""

import numba
import numpy as np
import pytest

from ompsr._solvers.dense import Dense
from ompsr._solvers.fast import int8, lockstep, quantise, ranking, remainders, runs


def unpacked(panels):
    """A row of codes for each atom."""
    return panels.transpose(0, 2, 1).copy().view(np.int8).reshape(len(panels) * int8.PANEL, -1)


@pytest.mark.parametrize("name", int8.KERNELS)
def test_every_kernel_gives_the_same_integers(name):
    many, two, one = (int8.tile(int8.KERNELS[name], height) for height in (int8.GROUP, 2, 1))

    @numba.njit
    def multiply(panel, words, sums, out):
        many(panel, words, sums, out, panel, int8.PANEL, 0)
        two(panel, words[int8.GROUP :], sums[int8.GROUP :], out[int8.GROUP :], panel, int8.PANEL, 0)
        one(panel, words[-1:], sums[-1:], out[-1:], panel, int8.PANEL, 0)

    rng = np.random.default_rng(0)
    for length in 4, 200, 204, int8.MAX_ROWS:
        atoms, residuals = (
            rng.integers(-127, 128, (rows, length), dtype=np.int8)
            for rows in (int8.PANEL, int8.GROUP + 3)
        )
        for codes in atoms, residuals:  # the extremes, which would saturate or overflow
            codes[[0, -3]], codes[[1, -2, -1]] = 127, -127
        out = np.empty((len(residuals), int8.PANEL), np.int32)
        multiply(
            atoms.view(np.int32).T.copy(),
            residuals.view(np.int32),
            residuals.sum(axis=1, dtype=np.int32),
            out,
        )
        np.testing.assert_array_equal(out, residuals.astype(int) @ atoms.T.astype(int))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_bound_holds_where_it_is_tight(order, dtype):
    A = np.asarray(np.random.default_rng(6).standard_t(3, (501, 1100)), dtype, order=order)
    codes = quantise.codes_of(Dense(A, True))
    rounded = unpacked(codes.panels)[:1100, :501] * codes.scales[:, None]
    # A residual parallel to what an atom lost meets Cauchy-Schwarz with equality.
    ratios = np.linalg.norm(A.T - rounded, axis=1) / codes.errors
    assert ratios.min() > 0.9 and ratios.max() <= 1


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_remainders_leave_half_of_their_step(dtype):
    A = np.random.default_rng(6).standard_t(3, (501, 1100)).astype(dtype)
    A[:, 7] = 0
    dictionary = Dense(A, True)
    codes, fine = quantise.codes_of(dictionary), remainders.remainders_of(dictionary)
    steps = unpacked(codes.panels)[:1100, :501] + fine.view(np.int8)[:, :501] / remainders._FINE
    assert np.abs(A.T / codes.scales[:, None] - steps).max() < 0.501 / remainders._FINE


def test_a_residual_is_its_codes_and_what_they_miss():
    residual = np.random.default_rng(7).standard_normal(301)
    rest, (words, sums) = residual.copy(), quantise.allocate_words(1, 76)
    scale, error = quantise.round_off(rest, words, sums, 0)
    codes = words[0].view(np.int8)[:301]
    np.testing.assert_allclose(scale * codes + rest, residual, atol=1e-15)
    assert sums[0] == codes.sum() and np.linalg.norm(rest) <= error < 1.001 * np.linalg.norm(rest)


@pytest.mark.parametrize("decay", [0, 0.05, 0.5])
def test_the_bound_holds_as_corrections_add_up(decay):
    """Over more iterations than float32 totals may last, with a slow and a quick fall of ‖r‖."""
    rng, k = np.random.default_rng(8), 60 if decay > 0.1 else 400
    A = rng.standard_t(3, (600, 250))
    A = np.c_[A, rng.standard_normal((600, 250))]
    dictionary = Dense(A, True)
    atoms, state = lockstep.atoms_of(dictionary), runs.allocate_runs(1, 600, k)
    state.residuals[0] = A @ np.exp(-decay * np.arange(500))
    runs.begin(state, k, 0.0, 0.0)
    board, scratch = (
        ranking.allocate_board(1, atoms.panels),
        ranking.allocate_scratch(1, 600, 500, 1),
    )
    errors = []
    while state.states[0] == runs.GOING:
        unit = state.residuals[0] / np.linalg.norm(state.residuals[0])
        ranking.iterate(atoms, state, board, scratch, 1, k, 1)
        estimates = board.totals.ravel()[:500] * atoms.bounds.scales[:500]
        errors.append(board.facts[0, ranking._ERROR])
        bounds = atoms.bounds.errors + atoms.bounds.reaches * errors[-1]
        assert (np.abs(unit @ A * dictionary.weights - estimates) <= bounds[:500]).all()
    assert len(errors) == k and (decay > 0.1 or np.median(errors) < errors[0] / 2)
