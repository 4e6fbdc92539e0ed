"""Complex Φ or y: the real int8 kernel screens the real and imaginary parts together.

The bound of ``quantise`` holds for complex vectors as it stands.
"""

import math

import numpy as np

from ompsr._solvers.arrays import Floats, Numbers
from ompsr._solvers.blas import routines, serial_blas
from ompsr._solvers.dense import Dense
from ompsr._solvers.fast.int8 import PANEL, multiply
from ompsr._solvers.fast.quantise import SLACK, allocate_words, codes_of, round_off
from ompsr._solvers.greedy import Step, Steps
from ompsr._solvers.qr import IncrementalQR
from ompsr._solvers.selection import TIE, take_best
from ompsr._solvers.threads import split


def screen_complex(qr: IncrementalQR, dictionary: Dense, block_size: int) -> Steps:
    """Advance ``qr`` until it is full, or the bound stops ruling atoms out, or one is dependent."""
    estimator, weights = _Estimator(dictionary), dictionary.weights
    while count := min(block_size, qr.capacity - qr.size):
        with serial_blas():
            estimates, margins = estimator(qr.residual)
            lower = np.where(qr.closed, -1.0, (estimates - margins) * weights)
            bar = np.partition(lower, -count)[-count] * (1 - 2 * TIE)
            rivals = np.flatnonzero(((estimates + margins) * weights >= bar) & ~qr.closed)
            if not count <= len(rivals) <= max(32 * count, dictionary.n_atoms // 8):
                return
            scores = np.full(dictionary.n_atoms, -1.0)
            scores[rivals] = (
                np.abs(qr.residual.conj() @ dictionary.matrix[:, rivals]) * weights[rivals]
            )
            block, state = take_best(scores, count), (qr.size, qr.residual)
            qr.extend(block)
            if qr.size < state[0] + count:  # the next best is not known, so undo the block
                qr.size, qr.residual = state
                return
            qr.closed[block] = True
            step = Step(qr.size, qr.blas.nrm2(qr.residual), qr.fit())
        yield step


class _Estimator:
    """|φᴴr| for every atom, and by how much that may be off."""

    def __init__(self, dictionary: Dense) -> None:
        parts = dictionary
        if dictionary.dtype.kind == "c":
            parts = dictionary.remembered("parts", lambda: Dense(dictionary.parts(), False))
        self._panels, scales, errors = codes_of(parts)
        self._scales, errors = scales * parts.units, errors * parts.units
        self._stacked = (
            parts.n_rows > dictionary.n_rows
        )  # each atom's parts alternate down a column
        self._paired = parts.n_atoms > dictionary.n_atoms  # or they are two columns
        self._errors = np.hypot(errors[::2], errors[1::2]) if self._paired else errors
        self._reaches = dictionary.norms + self._errors
        self._words, self._sums = allocate_words(2, self._panels.shape[1])
        self._products = np.empty((2, len(self._panels) * PANEL), np.int32)

    def __call__(self, residual: Numbers) -> tuple[Floats, Floats]:
        panels, products, coded = self._panels, self._products, (self._words, self._sums)
        rows = residual.real, residual.imag
        if self._stacked:
            rows = residual.view(np.float64), (-1j * residual).view(np.float64)
        (a, lost_a), (b, lost_b) = (round_off(row.copy(), *coded, i) for i, row in enumerate(rows))
        split(
            lambda first, last: multiply(panels, first, last, *coded, 2, products, first * PANEL),
            len(panels),
            5 * panels.size,
        )
        count = len(self._scales)
        values = (a * products[0, :count] + 1j * b * products[1, :count]) * self._scales
        if self._paired:
            values = values[::2] - 1j * values[1::2]
        size = routines(residual.dtype).nrm2(residual)
        # Stacked, the two rows are one vector turned by a right angle, and are rounded alike.
        error = lost_a if self._stacked else math.hypot(lost_a, lost_b)
        return np.abs(values), self._errors * size + self._reaches * (error + SLACK * size)
