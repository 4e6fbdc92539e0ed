"""The sizes of an array's columns, from one pass that also finds what is not finite or extreme."""

from functools import partial
from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import (
    Floats,
    Numbers,
    Singles,
    binary_unit,
    read_only,
    require_finite,
)
from ompsr._solvers.runtime.compiled import kernel
from ompsr._solvers.runtime.threads import split, split_sum

# Squared norms in this range keep every intermediate, even in float32, far from overflow.
_LEAST, _MOST = 1e-50, 1e50
# Entries that are copied at a time for a closer look.
_BAND = 2**20

_Sizes = tuple[Floats, Singles]


def in_range(energies: Any) -> Any:
    return (energies > _LEAST) & (energies < _MOST)


def all_in_range(energies: Floats) -> bool:
    """Both ends are found at the first NaN, if there is one."""
    return bool(energies.item(energies.argmin()) > _LEAST and energies[energies.argmax()] < _MOST)


def units_for(name: str, array: Numbers, energies: Floats, first: int | None = 0) -> Floats | float:
    """The power of two that brings each column into range, or just 1 if all are in it or zero.

    The array starts at column ``first`` of the caller's, which is None if that is a vector.
    """
    if all_in_range(energies):
        return 1.0
    suspects, units = np.flatnonzero(~in_range(energies)), np.ones(len(energies))
    for band in np.array_split(
        suspects, min(len(suspects), 1 + len(suspects) * len(array) // _BAND)
    ):
        peaks = np.maximum(*(np.abs(f(array[:, band]) / 1).max(axis=0) for f in (np.real, np.imag)))
        for j in band[~np.isfinite(peaks)]:
            column = array[:, j] if first is None else array[:, [j]]
            require_finite(name, column, 0 if first is None else first + j)
        units[band] = np.where(peaks > 0, binary_unit(peaks), 1.0)
    return units if (units != 1).any() else 1.0


def measure(array: Numbers, compiled: bool) -> _Sizes | tuple[Floats, None]:
    """Each column's squared norm. Kernels also find about its largest real or imaginary part."""
    if not (compiled and is_readable(array)):
        parts = (array.real, array.imag) if array.dtype.kind == "c" else (array,)
        sums = (np.einsum("ij,ij->j", part, part, dtype=float, casting="unsafe") for part in parts)
        with np.errstate(over="ignore"):
            return np.asarray(sum(sums)), None
    by_column, is_complex = array.flags.f_contiguous, array.dtype.kind == "c"
    stored = read_only(array.T if by_column else array)
    stored = stored.view(np.float64) if is_complex else stored
    if by_column:
        sizes = np.empty(len(stored)), np.empty(len(stored), np.float32)
        split(partial(_along, stored, *sizes), len(stored), stored.nbytes)
        return sizes

    def some_rows(start: int, stop: int) -> _Sizes:
        sizes = np.zeros(stored.shape[1]), np.zeros(stored.shape[1], np.float32)
        _down(stored[start:stop], *sizes)
        return sizes

    energies, peaks = split_sum(some_rows, len(stored), stored.nbytes, add=_joined)
    if is_complex:
        return _joined((energies[::2], peaks[::2]), (energies[1::2], peaks[1::2]))
    return energies, peaks


def is_readable(array: Numbers) -> bool:
    """Whether kernels can read it in place."""
    dtype, flags = array.dtype, array.flags
    return dtype.char in "fdD" and dtype.isnative and flags.forc and flags.aligned


@np.errstate(over="ignore")
def _joined(first: _Sizes, second: _Sizes) -> _Sizes:
    return first[0] + second[0], np.maximum(first[1], second[1])


@kernel
def _along(atoms: Numbers, energies: Floats, peaks: Singles, start: int, stop: int) -> None:
    # Magnitudes order as their bits do, and the maxima of 32-bit integers vectorise.
    for j in range(start, stop):
        atom, energy, top = atoms[j], 0.0, np.int32(0)
        for i in range(len(atom)):
            energy += np.float64(atom[i]) * np.float64(atom[i])
            top = max(top, np.float32(abs(np.float32(atom[i]))).view(np.int32))
        energies[j], peaks[j] = energy, np.int32(top).view(np.float32)


@kernel
def _down(rows: Numbers, energies: Floats, peaks: Singles) -> None:
    tops, last, half = peaks.view(np.int32), len(rows) - 1, (len(rows) + 1) // 2
    for i in range(half):  # two rows a sweep halve the stores; far apart, each is one long stream
        upper, lower, share = rows[i], rows[min(i + half, last)], np.float64(i + half <= last)
        for j in range(len(tops)):
            a, b = np.float64(upper[j]), np.float64(lower[j])
            energies[j] += a * a + share * b * b
            p, q = abs(np.float32(upper[j])), abs(np.float32(lower[j]))
            tops[j] = max(tops[j], np.float32(p).view(np.int32), np.float32(q).view(np.int32))
