"""The quantities in the paper's recovery conditions; docs/theory.md says how each is read.

As in the paper's proofs, atoms are taken at unit norm. AᴴA is formed in blocks, so a large A fits.
``optimal`` lists the true atoms, and ``selected`` those that a run has taken so far. ``A``, ``y``,
``block_size`` and ``normalize`` are as for ``solve``, but dense.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ompsr._solvers.arrays import (
    Floats,
    Ints,
    Numbers,
    binary_unit,
    default_errors,
    number_array,
    require_finite,
    working_type,
)
from ompsr._solvers.reference.dense import Dense
from ompsr._solvers.result import Iteration
from ompsr._solvers.scalars import count
from ompsr._solvers.solve import solve

__all__ = [
    "coherence",
    "cumulative_coherence",
    "greedy_ratio",
    "greedy_ratios",
    "lemma1_condition",
    "lemma2_condition",
]

_BLOCK_ENTRIES = 2**22


@default_errors
def coherence(A: ArrayLike) -> float:
    """μ: the largest |⟨φᵢ, φⱼ⟩| of two different atoms."""
    return max(float(block.max()) for block in _gram_blocks(_dense(A, True), upper=True))


@default_errors
def cumulative_coherence(A: ArrayLike, m: int) -> float:
    """μ₁(m): the largest sum of |⟨φⱼ, ψ⟩| over m atoms φⱼ and one other atom ψ."""
    dictionary = _dense(A, True)
    m = count("m", m, least=0)
    if m >= dictionary.n_atoms:
        raise ValueError(f"m must be below the number of atoms, {dictionary.n_atoms}, not {m}")
    return float(_cumulative(dictionary, m)[m])


@default_errors
def greedy_ratio(
    A: ArrayLike,
    residual: ArrayLike,
    optimal: ArrayLike,
    selected: ArrayLike = (),
    *,
    block_size: int = 1,
    normalize: bool = True,
) -> float:
    """ρ_c(r), which is ρ(r) at block size 1.

    The denominator is the best block with as many unselected true atoms as it can hold, and the
    numerator the best block with fewer. So ρ_c < 1 exactly when the greedy block is of the
    first kind. NaN when no true atom is left.
    """
    dictionary = _dense(A, normalize)
    vector = _widened("residual", residual, "N")
    require_finite("residual", vector)
    if len(vector) != dictionary.n_rows:
        raise ValueError(f"residual has {len(vector)} entries, but A has {dictionary.n_rows} rows")
    _, missing, others = _partition(dictionary, optimal, selected)
    scores = _scores(dictionary, vector)
    return _ratio(scores[missing], scores[others], count("block_size", block_size, least=1))


@default_errors
def greedy_ratios(
    A: ArrayLike, y: ArrayLike, optimal: ArrayLike, *, block_size: int = 1, normalize: bool = True
) -> tuple[Floats, Floats]:
    """ρ and ρ_c before each iteration of a run on y, which ends when all true atoms are in."""
    dictionary = _dense(A, normalize)
    ratios: list[tuple[float, float]] = []
    true = _indices("optimal", optimal, dictionary)
    states: list[Iteration] = []

    def watch(iteration: Iteration) -> bool:
        states.append(iteration)
        return bool(np.isin(true, iteration.support).all())

    solve(A, y, block_size=block_size, normalize=normalize, callback=watch)
    signal = residual = _widened("y", y, "N")
    selected = true[:0]
    for state in states:
        _, missing, others = _partition(dictionary, true, selected)
        scores = _scores(dictionary, residual)
        rho, rho_c = (_ratio(scores[missing], scores[others], c) for c in (1, block_size))
        ratios.append((rho, rho_c))
        selected = state.support
        residual = signal - (state.x * dictionary.units)[selected] @ dictionary.atoms(selected)
    table = np.array(ratios).reshape(-1, 2)
    return table[:, 0], table[:, 1]


@default_errors
def lemma1_condition(A: ArrayLike, optimal: ArrayLike, selected: ArrayLike = ()) -> float:
    """max ‖(X⁺)_Π ψ‖₁ over the atoms ψ outside X. Lemma 1 asks that it be below 1.

    X holds the true and the selected atoms, and Π are the true atoms not yet selected.
    """
    dictionary = _dense(A, True)
    inside, missing, others = _partition(dictionary, optimal, selected)
    X = dictionary.atoms(inside).T * dictionary.weights[inside]
    inverse = np.linalg.pinv(X)[np.isin(inside, missing)]
    worst = 0.0
    width = max(1, _BLOCK_ENTRIES // dictionary.n_rows)
    for start in range(0, len(others), width):
        block = others[start : start + width]
        sums = np.abs(inverse @ dictionary.atoms(block).T).sum(axis=0) * dictionary.weights[block]
        worst = max(worst, float(sums.max()))
    return worst


@default_errors
def lemma2_condition(A: ArrayLike, optimal: ArrayLike, selected: ArrayLike = ()) -> float:
    """μ₁(l) + μ₁(n), with n the columns of X and l = min(|Π|, k − 1). Lemma 2 asks for below 1."""
    dictionary = _dense(A, True)
    inside, missing, _ = _partition(dictionary, optimal, selected)
    k = len(_indices("optimal", optimal, dictionary))
    sums = _cumulative(dictionary, min(len(inside), dictionary.n_atoms - 1))
    return float(sums[max(0, min(len(missing), k - 1))] + sums[-1])


def _dense(A: ArrayLike, normalize: bool) -> Dense:
    return Dense(_widened("A", A, "N × d"), normalize)


def _widened(name: str, values: ArrayLike, shape: str) -> Numbers:
    array = number_array(name, values, shape)
    return array.astype(working_type(array.dtype), copy=False)


def _gram_blocks(dictionary: Dense, upper: bool = False) -> Iterator[Floats]:
    """Bands of rows of |ΦᴴΦ| for unit atoms, with a zero diagonal; ``upper`` skips its left."""
    matrix, weights = dictionary.matrix, dictionary.weights
    height = max(1, _BLOCK_ENTRIES // dictionary.n_atoms)
    for top in range(0, dictionary.n_atoms, height):
        rows = slice(top, top + height)
        left = top if upper else 0
        block = np.abs(matrix[:, rows].conj().T @ matrix[:, left:])
        block *= weights[rows, None] * weights[left:]
        np.fill_diagonal(block[:, top - left :], 0.0)
        yield block


def _cumulative(dictionary: Dense, m: int) -> Floats:
    """μ₁(0), …, μ₁(m)."""
    sums = np.zeros(m + 1)
    for block in _gram_blocks(dictionary) if m else ():
        largest = -np.sort(np.partition(-block, m - 1)[:, :m])
        np.maximum(sums[1:], largest.cumsum(axis=1).max(axis=0), out=sums[1:])
    return sums


def _scores(dictionary: Dense, residual: Numbers) -> Floats:
    residual = residual / binary_unit(np.abs(residual).max())
    return np.abs(dictionary.correlate(residual)) * dictionary.weights


def _ratio(missing: Floats, others: Floats, block_size: int) -> float:
    if len(missing) == 0:
        return math.nan
    # Entry i is the energy of the i best.
    true, false = (np.append(0.0, np.cumsum(np.sort(s)[::-1] ** 2)) for s in (missing, others))
    c = min(block_size, len(missing) + len(others))
    most = min(c, len(missing))
    rival = max((true[i] + false[c - i] for i in range(most) if c - i <= len(others)), default=0.0)
    leader = true[most] + false[c - most]
    return math.sqrt(rival / leader) if leader > 0 else math.inf


def _partition(
    dictionary: Dense, optimal: ArrayLike, selected: ArrayLike
) -> tuple[Ints, Ints, Ints]:
    """The columns of X, the true atoms not yet selected, and the atoms outside X."""
    true = _indices("optimal", optimal, dictionary)
    taken = _indices("selected", selected, dictionary)
    inside = np.union1d(true, taken)
    return inside, np.setdiff1d(true, taken), np.setdiff1d(np.arange(dictionary.n_atoms), inside)


def _indices(name: str, values: ArrayLike, dictionary: Dense) -> Ints:
    array = np.asarray(values)
    d = dictionary.n_atoms
    valid = array.dtype.kind in "iu" and ((array >= 0) & (array < d)).all()
    if array.ndim != 1 or (array.size and not valid):
        raise ValueError(f"{name} must be a list of column indices from 0 to {d - 1}")
    return np.unique(array).astype(np.intp)
