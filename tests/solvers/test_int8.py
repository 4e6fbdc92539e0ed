"""The integer kernels."""

import numba
import numpy as np
import pytest

from ompsr._solvers.fast.int8 import product as int8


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
