"""The route ``complex``: the plain loop, on a shortlist that the int8 bound has screened.

The bound holds for complex vectors as it stands, and two real products give φ̂ᴴr̂.
"""

import math
from collections.abc import Iterator

import numpy as np

from ompsr._solvers.core.arrays import Floats, Ints, Numbers
from ompsr._solvers.core.selection import tie_margin
from ompsr._solvers.core.stops import Stops
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.int8.bound import upper_bound
from ompsr._solvers.fast.int8.rounding import codes_of
from ompsr._solvers.fast.int8.totals import Totals
from ompsr._solvers.plain.loop import Step
from ompsr._solvers.plain.qr import IncrementalQR
from ompsr._solvers.runtime.blas import serial_blas


def shortlisted(qr: IncrementalQR, dictionary: Dense, stops: Stops) -> Iterator[list[Step]]:
    """Advance ``qr`` until it is full, or the bound stops ruling atoms out."""
    bound, widest = ComplexBound(dictionary), (dictionary.weights * dictionary.norms).max()

    def score(atoms: Ints) -> Floats:
        products = qr.residual.conj() @ dictionary.matrix[:, atoms]
        return np.asarray(np.abs(products) * dictionary.weights[atoms])

    expected = 0.0  # the last bar, in units of ‖r‖
    while count := min(stops.block_size, qr.capacity - qr.size):
        with serial_blas():
            uppers = np.where(qr.closed, -np.inf, bound(qr.residual, qr.residual_norm, expected))
            likeliest = np.argpartition(uppers, -count)[-count:]
            bar = score(likeliest).min() - widest * tie_margin(qr.y_norm, qr.residual_norm)
            rivals, expected = np.flatnonzero(uppers >= bar), bar / widest / qr.residual_norm
            if not count <= len(rivals) <= max(32 * count, dictionary.n_atoms // 8):
                return
            shortlist = np.full(dictionary.n_atoms, -1.0)
            shortlist[rivals] = score(rivals)
            step = qr.advance(count, shortlist)
        if step is None:
            return
        yield [step]


class ComplexBound:
    """An upper bound on every atom's score, for each residual of a run in turn."""

    def __init__(self, dictionary: Dense) -> None:
        parts = dictionary
        if dictionary.dtype.kind == "c":
            parts = dictionary.remembered("parts", lambda: Dense(dictionary.parts(), False))
        panels, scales, errors = dictionary.remembered("codes", lambda: codes_of(parts))
        self._scales, errors = scales * parts.units, errors * parts.units
        self._totals = Totals(panels, parts.n_rows, streams=2)
        # An atom's real and imaginary parts alternate down one column, or they are two columns.
        self._stacked = parts.n_rows > dictionary.n_rows
        self._paired = parts.n_atoms > dictionary.n_atoms
        errors = np.hypot(errors[::2], errors[1::2]) if self._paired else errors
        weights = dictionary.weights
        self._terms = weights, weights * errors, weights * (dictionary.norms + errors)

    def __call__(self, residual: Numbers, r_norm: float, bar: float) -> Floats:
        rows = np.array([residual.real, residual.imag])
        if self._stacked:
            rows = np.array([residual, -1j * residual]).view(np.float64)
        totals, codings = self._totals(rows, np.full(2, r_norm), np.full(2, bar))
        values = (totals[0] + 1j * totals[1])[: len(self._scales)] * self._scales
        if self._paired:
            values = values[::2] - 1j * values[1::2]
        error = math.hypot(*codings["error"])
        return np.asarray(upper_bound(values, *self._terms, error) * codings["norm"][0])
