"""The route ``small``: one compiled call, set-up included.

On little work, Python's set-up would take longer than the loop. Arrays and their tuples are
passed as plain tuples here, which Numba takes in far more quickly than named ones.
"""

import math
from typing import Any

import numpy as np

from ompsr._solvers.core.arrays import Floats, Numbers
from ompsr._solvers.core.independence import least_independence
from ompsr._solvers.core.outcomes import Outcomes
from ompsr._solvers.core.stops import UNLIMITED, Stops
from ompsr._solvers.dictionaries.base import SAFE_ENERGY
from ompsr._solvers.dictionaries.columns import Columns, columns_of, survey
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.int8.bound import AtomTerms, atom_terms
from ompsr._solvers.fast.int8.rounding import allocate_codes, quantise
from ompsr._solvers.fast.qr.loop import atoms_of, iterate
from ompsr._solvers.fast.qr.runs import allocate_runs, begin, finish
from ompsr._solvers.fast.qr.screen import Atoms, allocate_rivals, allocate_screen
from ompsr._solvers.runtime.compiled import ZERO, allocating_kernel, assign


def small(
    A: Numbers | Dense, signals: Floats, normalize: bool, stops: Stops, out: Outcomes
) -> bool:
    """A signal a row. False if anything is unusual, which the other routes then mend or name."""
    if isinstance(A, Dense):
        known = A.remembered(f"small {normalize}", lambda: _plain_tuples(atoms_of(A)))
        return _on_prepared(*known, signals, stops[:], out[:])
    least = least_independence(A.dtype)
    return _on_array(columns_of(A)[:], A.shape[1], normalize, least, signals, stops[:], out[:])


def _plain_tuples(atoms: Atoms) -> tuple[Any, Any, Any]:
    return atoms.columns[:], atoms.terms[:], atoms[2:]


@allocating_kernel
def _on_prepared(
    columns: Any, terms: Any, rest: Any, signals: Floats, stops: Any, out: Any
) -> bool:
    atoms = Atoms(Columns(*columns), AtomTerms(*terms), *rest)
    return _solve(atoms, signals, Stops(*stops), Outcomes(*out))


@allocating_kernel
def _on_array(
    stored: Any, d: int, normalize: bool, least: float, signals: Floats, stops: Any, out: Any
) -> bool:
    """Does what ``Dense`` and ``atoms_of`` do, unless a column is not finite or is extreme."""
    columns, table, unusual = Columns(*stored), np.empty((4, d)), 0
    survey(columns, ZERO, d, table)
    norms, peaks, weights, units = table[0], table[1], table[2], table[3]
    for j in range(d):
        unusual += (peaks[j] != 0) & ~((norms[j] > SAFE_ENERGY[0]) & (norms[j] < SAFE_ENERGY[1]))
        norms[j], units[j] = math.sqrt(norms[j]), 1.0
        weights[j] = 0.0 if peaks[j] == 0 else 1 / norms[j] if normalize else 1.0
    if unusual:
        return False
    codes, none = allocate_codes(signals.shape[1], d), np.empty((0, 0), np.int32)
    quantise(columns, peaks, codes, ZERO, len(codes.panels))
    terms = atom_terms(codes.scales, codes.errors, norms, weights)
    atoms = Atoms(columns, terms, codes.panels, none, norms, weights, units, least)
    return _solve(atoms, signals, Stops(*stops), Outcomes(*out))


@allocating_kernel
def _solve(atoms: Atoms, signals: Floats, stops: Stops, out: Outcomes) -> bool:
    count, n_rows = signals.shape
    runs, screen = allocate_runs(out, n_rows), allocate_screen(count, n_rows, atoms.panels)
    rivals = allocate_rivals(count, n_rows, len(atoms.weights), stops.block_size)
    for s in range(count):
        assign(signals[s], runs.residuals[s])
    begin(runs, stops)
    iterate(atoms, runs, screen, rivals, stops, UNLIMITED)
    return finish(runs, atoms.norms.reshape((1, -1)), atoms.units)
