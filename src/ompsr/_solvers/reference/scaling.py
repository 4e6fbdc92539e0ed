"""Refuse what is not finite, and bring the rest into range by powers of two.

The loop assumes numbers near 1, and undoes the scaling of what it finds.
"""

from typing import Any, NamedTuple

import numpy as np

from ompsr._solvers.arrays import Floats, Ints, Numbers, bands, binary_unit, require_finite

# Squared norms in this range keep every intermediate far from overflow.
_LEAST, _MOST = 1e-50, 1e50
# Sizes within this many binary orders of 1 are left as they are.
_ORDERS = 64


def in_range(energies: Any) -> Any:
    return (energies > _LEAST) & (energies < _MOST)


def column_energies(array: Numbers) -> Floats:
    """Each column's squared norm, in float64."""
    with np.errstate(over="ignore", invalid="ignore"):
        if array.dtype.char in "dD" and array.flags.f_contiguous:
            return np.asarray(np.vecdot(array.T, array.T).real)
        parts = (array.real, array.imag) if array.dtype.kind == "c" else (array,)
        sums = (np.einsum("ij,ij->j", part, part, dtype=float, casting="unsafe") for part in parts)
        return np.asarray(sum(sums))


def units_for(name: str, array: Numbers, energies: Floats) -> Floats | float:
    """The power of two that brings each column into range, or just 1 if all are in it or zero."""
    if not len(suspects := np.flatnonzero(~in_range(energies))):
        return 1.0
    units = np.ones(len(energies))
    for band in bands(suspects, len(array)):
        peaks = _peaks(array[:, band])
        for j in band[~np.isfinite(peaks)]:
            require_finite(name, array[:, [j]], j)
        units[band] = np.where(peaks > 0, binary_unit(peaks), 1.0)
    return units if (units != 1).any() else 1.0


class Signal(NamedTuple):
    """A signal is scaled into range, and by any √w. Joint signals are its rows."""

    y: Numbers
    unit: float  # by which it was divided
    roots: Floats | None
    root_unit: float  # by which those were


def signal_of(given: Numbers, which: Ints, dtype: np.dtype[Any], weights: Numbers | None) -> Signal:
    """Rows for these columns of Y. Under a weight of zero, a value may be anything."""
    columns = given.reshape(len(given), -1)
    columns = np.asarray(columns if len(which) == columns.shape[1] else columns[:, which], dtype)
    roots, root_unit = None, 1.0
    if weights is not None:
        roots = np.sqrt(weights[:, 0 if weights.shape[1] == 1 else which[0]], dtype=float)
        columns = np.where(roots[:, None] > 0, columns, 0)
        root_unit = _coarse_unit(roots.max())
        roots /= root_unit
    rows = np.ascontiguousarray(columns.T)
    parts = rows.view(np.float64)
    if not np.isfinite(peak := np.maximum(parts.max(), -parts.min())):
        require_finite(*(("y", rows[0]) if given.ndim == 1 else ("Y", columns, which[0])))
    if (unit := _coarse_unit(peak)) != 1:
        rows = (parts / unit).view(dtype)
    return Signal(rows if roots is None else rows * roots, unit, roots, root_unit)


def _peaks(columns: Numbers) -> Floats:
    """Each one's largest real or imaginary part."""
    columns = columns / 1  # integers become floats, whose magnitudes cannot overflow
    return np.asarray(np.maximum(np.abs(columns.real), np.abs(columns.imag)).max(axis=0))


def _coarse_unit(size: float) -> float:
    """A power of two near the size, which is 1 for all usual ones and for zero."""
    steps = min(max(round(np.frexp(size)[1] / _ORDERS), -15), 15)
    return float(np.ldexp(1.0, steps * _ORDERS))
