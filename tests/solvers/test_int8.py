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

    @numba.njit
    def code(values, span):
        return np.rint(values / int8.residual_scale(values, span)).astype(np.int8)

    rng = np.random.default_rng(0)
    for length in 4, 14, 200, 205, int8.MAX_ROWS:
        atoms = rng.integers(-127, 128, (int8.PANEL, length + -length % 4), dtype=np.int8)
        values = rng.standard_normal((int8.GROUP + 3, length))
        for rows in atoms, values:  # the extremes, which would saturate or overflow
            rows[[0, -3]], rows[[1, -2, -1]] = 127, -127
        values[2], values[3] = 1 + rng.random(length), np.arange(length) >= length - 14
        values[4] = np.arange(length) % 4 >= 2
        residuals = np.zeros((len(values), atoms.shape[1]), np.int8)
        residuals[:, :length] = [code(row, int8.KERNELS[name].span) for row in values]
        assert residuals.any(axis=1).all()
        out = np.empty((len(residuals), int8.PANEL), np.int32)
        multiply(
            atoms.view(np.int32).T.copy(),
            residuals.view(np.int32),
            residuals.sum(axis=1, dtype=np.int32),
            out,
        )
        np.testing.assert_array_equal(out, residuals.astype(int) @ atoms.T.astype(int))
