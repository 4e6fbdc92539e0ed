"""What each route costs, in nanoseconds of one core of a Zen 4. Only the ratios matter.

A route that would take too much memory, or is not meant for such a size, costs infinitely much.
``tools/routes.py`` measures the rates again, and shows where the cheapest is not the quickest.
"""

import math
from typing import NamedTuple

from ompsr._solvers.dictionaries.dense import SMALL_COPY
from ompsr._solvers.fast.int8.product import BEST, GROUP, MAX_ROWS

# Multiply-adds a nanosecond.
FLOAT64 = 23
INT8 = {"avx512-vnni": 200, "avx-vnni": 150, "avx2": 125, "neon": 100, "portable": 20}[BEST]
# Nanoseconds to round an entry of Φ to int8.
ROUNDING = 0.6
# What Python adds to an iteration of the plain loop, a round of guesses, and a short problem.
_ITERATION, _ROUND, _SHORTENING = 3e4, 8e5, 4e5
# Up to this many entries, Φ is done with before a second thread would have helped.
_SMALL_MATRIX = 2**20
# One compiled call also serves a larger Φ, for this much work on one signal or on a batch.
_SMALL_RUN, _SMALL_BATCH = 4e6, 6e5
# Entries of Φ from which an iteration is long enough to share among threads.
SHARED = 2**22
# What a batch may hold besides its result: a third of Φ in float64, or this many bytes.
_SPARE_BYTES = 2**26


class Problem(NamedTuple):
    """All that the choice of a route depends on."""

    n_rows: int
    n_atoms: int
    itemsize: int  # of Φ's entries
    by_column: bool
    is_complex: bool  # Φ or the signals
    signals: int
    block_size: int
    capacity: int
    atoms: int  # that each signal is expected to end with
    taken: int = 0  # of those, already
    known: frozenset[str] = frozenset()  # what has been worked out about Φ, or will be kept
    nonzeros: int | None = None  # of a sparse Φ
    variants: frozenset[str] = frozenset()

    @property
    def is_dense(self) -> bool:
        return self.nonzeros is None

    @property
    def entries(self) -> int:
        return self.n_rows * self.n_atoms

    @property
    def iterations(self) -> float:
        return (self.atoms - self.taken) / self.block_size

    @property
    def fetches_quickly(self) -> bool:
        """Whether an atom's entries lie together, at least in the copy that a batch may make."""
        return self.by_column or (self.signals > 1 and self.entries * self.itemsize <= SMALL_COPY)


def streaming(size: float) -> float:
    """To read so many bytes again and again, from whichever cache holds them."""
    return size / (80 if size < 2**20 else 45 if size < 2**24 else 20)


def spare_bytes(p: Problem) -> float:
    return max(_SPARE_BYTES, 8 * p.entries / 3)


def _rounding(p: Problem) -> float:
    return ROUNDING * p.entries * max(1, p.itemsize / 8) * ("codes" not in p.known)


def _fetching(p: Problem) -> float:
    return 250 + p.n_rows * (2 if p.fetches_quickly else 12)


def _projecting(p: Problem) -> float:
    """One signal's float64 work in the screened loop: fetch each atom, and orthogonalise it."""
    return (p.atoms - p.taken) * _fetching(p) + p.n_rows * (p.atoms**2 - p.taken**2) / 9


def _in_lockstep(p: Problem) -> float:
    product = max(p.entries / INT8, streaming(p.entries) / min(p.signals, 2 * GROUP))
    return p.signals * (p.iterations * (product + 0.15 * p.n_atoms) + _projecting(p))


def _passes(p: Problem) -> float:
    """Float32 has to be widened, and least squares and a joint support take more products."""
    size = p.entries * max(p.itemsize, 6) if p.nonzeros is None else 32 * p.nonzeros
    return p.iterations * streaming(size) * (1 + len(p.variants & {"ols", "joint"}))


def plain(p: Problem) -> float:
    return _passes(p) + p.iterations * _ITERATION + _projecting(p)


def screened(p: Problem) -> float:
    """Where threads share the product, a signal's own work keeps all but one of them waiting."""
    runners_up = 0 if p.fetches_quickly else p.iterations * _fetching(p)  # for their exact scores
    return _rounding(p) + _in_lockstep(p) + runners_up + _projecting(p) * (p.entries >= SHARED)


def shortlisted(p: Problem) -> float:
    return _rounding(p) + plain(p) - 0.8 * _passes(p) + p.iterations * 3 * _ITERATION


def guessed(p: Problem) -> float:
    """A round has a fixed cost, and some are wasted."""
    n, d, atoms, middle = p.n_rows, p.n_atoms, p.atoms - p.taken, (p.atoms + p.taken) / 2
    window = max(15, 0.75 * math.sqrt(n))
    rounds, residuals = 1.5 * atoms / window + 1, window / p.block_size
    verifying = max(n * d * residuals / INT8, streaming(n * d)) + d * (residuals + 30)
    pool = n * (2.5 * atoms + 3 * window) * (2 * window + middle) / FLOAT64
    return _rounding(p) + rounds * (verifying + _ROUND) + pool + n * atoms * middle / FLOAT64


def one_by_one(p: Problem) -> float:
    one = p._replace(signals=1, known=frozenset(["codes"]))
    if "weights" in p.variants:  # each signal has a Φ of its own
        return p.signals * (plain(one) + 3 * (p.nonzeros or p.entries))
    if p.n_rows > MAX_ROWS or not p.is_dense or p.variants - {"include"}:
        return p.signals * plain(one)
    if p.is_complex:
        return min(p.signals * plain(one), _rounding(p) + p.signals * shortlisted(one))
    return _rounding(p) + p.signals * min(screened(one), guessed(one))


def direct(p: Problem) -> float:
    """Signals share each pass over Φ, and Python's part of each iteration."""
    sharing = min(p.signals, 64)
    arithmetic = p.entries / FLOAT64 if p.nonzeros is None else p.nonzeros / 4
    arithmetic *= p.iterations * (4 if p.is_complex else 1) * (1 + ("ols" in p.variants))
    overhead = p.iterations * (p.n_atoms + 0.7 * _ITERATION / sharing)
    return p.signals * (max(arithmetic, _passes(p) / sharing) + overhead + _projecting(p))


def lockstep(p: Problem) -> float:
    return _rounding(p) + _in_lockstep(p) if p.signals > 1 else math.inf


def refined(p: Problem) -> float:
    """Close calls grow in number with N. The remainders must be a small part of the whole job."""
    pays = not p.fetches_quickly and p.n_rows >= 1024 and p.signals * p.iterations >= 2 * INT8
    return 0.99 * lockstep(p) if pays else math.inf


def gram(p: Problem) -> float:
    n, d, k = p.n_rows, p.n_atoms, p.atoms
    # ΦᵀΦ and its coarse copy take up to 12 d² bytes; only a large Φ holds that to its spare bytes.
    fits = 12 * d * d <= 0.9 * spare_bytes(p)
    if 8 * p.entries <= _SPARE_BYTES:
        fits = d <= 4096 or d <= min(p.signals, 8192)
    setup = (d * d * (0.6 * n / FLOAT64 + 3) + 5e4) * ("gram" not in p.known)
    products, read = d / FLOAT64, float(k)
    if p.itemsize == 4:  # the longer the sums, the more atoms need a second one
        products, read = products / 2, read + min(d, k * (1 + (n / 2**14) ** 3))
    read *= 0.15 if p.fetches_quickly else 4
    loop = _gram_loop(p) * (6 if "ols" in p.variants else 1)  # in float64, and twice
    cost = setup + p.signals * (n * (products + 1 + read) + loop)
    return cost if fits and p.signals > 1 else math.inf


def _gram_loop(p: Problem) -> float:
    d, k = p.n_atoms, p.atoms
    return p.iterations * (streaming(2 * d * k) + 0.2 * d + 60) + k * d / 8 + k**3 / 14


def tall(p: Problem) -> float:
    n, d = p.n_rows, p.n_atoms
    if n < 4 * d or 48 * d * d > max(spare_bytes(p), 8 * n * p.atoms):
        return math.inf  # its factors would outweigh the basis that they save
    setup = (p.entries * (d / 2 / FLOAT64 + 0.3) + d**3 / 20) * ("short" not in p.known)
    return setup + p.entries * (1 + 3 * p.signals / FLOAT64) + 15 * n * p.signals + _SHORTENING


def small(p: Problem) -> float:
    if p.signals == 1:  # judged by its longest run, as one call cannot be interrupted
        brief = _in_lockstep(p._replace(atoms=p.capacity)) <= _SMALL_RUN
        fits = p.entries <= _SMALL_MATRIX or (brief and (p.by_column or screened(p) <= plain(p)))
    else:
        fits = (
            _in_lockstep(p) <= _SMALL_BATCH and p.signals * p.capacity * p.n_rows <= _SMALL_MATRIX
        )
    return _rounding(p) + _in_lockstep(p) if fits else math.inf


def streamed(p: Problem) -> float:
    """Counted one and a half times, as the first call pays for ΦᵀΦ."""
    each = streaming(2 * p.entries) + p.n_rows * p.atoms * (0.3 + p.n_rows / 2**12) + _gram_loop(p)
    fits = p.n_atoms <= 2048 and p.entries <= _SMALL_MATRIX and small(p) < math.inf
    return 1.5 * p.signals * each if fits else math.inf
