"""Every choice that ``fast`` makes between its routes. None of them changes the atoms.

The rules count work and never read a clock. Where two routes meet they cost about the same.
"""

import math
from typing import Any, TypeGuard

import numpy as np

from ompsr._solvers.arrays import Numbers
from ompsr._solvers.compiled import JIT
from ompsr._solvers.dense import Dense
from ompsr._solvers.dictionary import Dictionary
from ompsr._solvers.fast import gram, int8, lockstep, small, work
from ompsr._solvers.fast.complex import screen_complex
from ompsr._solvers.fast.speculate import speculate
from ompsr._solvers.fast.tall import shorten
from ompsr._solvers.greedy import Steps, pursue
from ompsr._solvers.ledger import Ledger
from ompsr._solvers.options import Options, Stops
from ompsr._solvers.prepared import Prepared, as_dictionary
from ompsr._solvers.qr import IncrementalQR
from ompsr._solvers.result import BatchResult, Result
from ompsr._solvers.threads import available

# Up to this many entries, Φ is done with before a second thread would have helped.
SMALL_MATRIX = 2**20
# One compiled call also serves a Φ of twice the bytes, for this much work on a signal or a batch.
SMALL_RUN, SMALL_BATCH = 4e6, 6e5
# Making the int8 copy costs about this many passes over Φ, so fewer iterations cannot repay it.
SHORT_RUN = 2
# The same where Φ is in cache, and passes are cheaper.
SHORT_IN_CACHE = 4
# What a batch may hold besides its result: a third of Φ in float64, or this many bytes.
SPARE_BYTES = 2**26
_PLAIN = np.dtype(np.float64), np.dtype(np.float32)


def at_once(A: Any, y: Any, options: Options) -> Result | None:
    """The result for a small, ordinary problem; None for any other, faulty ones included."""
    if not (problem := _small(A, y, 1, options)):
        return None
    (A, d, stops), n = problem, len(y)
    if (
        n * d > SMALL_MATRIX
        and work.one_in_lockstep(n, d, stops.capacity, stops.block_size, 1) > SMALL_RUN
    ):
        return None
    return small.solve_one(A, y, options.normalize, stops, _small_route(A, stops, 1))


def all_at_once(A: Any, Y: Any, options: Options) -> BatchResult | None:
    """The same for a batch."""
    if not (problem := _small(A, Y, 2, options)):
        return None
    (A, d, stops), (n, count) = problem, Y.shape
    each = work.one_in_lockstep(n, d, _usual(stops, n), stops.block_size, count)
    if count * each > SMALL_BATCH or count * stops.capacity * n > SMALL_MATRIX:
        return None
    return small.solve_few(A, Y, options.normalize, stops, _small_route(A, stops, count))


def _small(
    A: Any, Y: Any, axes: int, options: Options
) -> tuple[Numbers | Dense, int, Stops] | None:
    """Φ, d and the stops, if Φ is small and kernels can read both arrays as they are."""
    if not JIT or options.method != "fast" or options.callback or type(Y) is not np.ndarray:
        return None
    if isinstance(A, Prepared):
        A = as_dictionary(A, options.normalize)
        matrix = A.matrix if isinstance(A, Dense) else None
    else:
        matrix = A
    if (
        type(matrix) is not np.ndarray
        or matrix.ndim != 2
        or not 0 < matrix.nbytes <= 16 * SMALL_MATRIX
    ):
        return None
    (n, d), flags = matrix.shape, matrix.flags
    if Y.ndim != axes or len(Y) != n or not Y.size or n > int8.MAX_ROWS:
        return None
    if matrix.dtype not in _PLAIN or Y.dtype not in _PLAIN or not (flags.forc and flags.aligned):
        return None
    return A, d, options.stops(n, d, A.dtype, Y.dtype)


def _small_route(A: Numbers | Dense, stops: Stops, count: int) -> small.Route:
    c = stops.block_size
    if not isinstance(A, Dense):
        return "plain" if count == 1 and stops.capacity <= SHORT_IN_CACHE * c else "screened"
    n, d, k = A.n_rows, A.n_atoms, _usual(stops, A.n_rows)
    # It has to win clearly, as the first call pays for ΦᵀΦ.
    wins = 1.5 * work.one_streamed(n, d, k, c) < work.one_in_lockstep(n, d, k, c, count)
    return "streamed" if wins and d <= 2048 and n * d <= SMALL_MATRIX else "screened"


def shortened(dictionary: Dictionary, signals: Numbers, stops: Stops) -> tuple[Dictionary, Numbers]:
    """The same problem with fewer rows, if Φ is tall enough for that to pay."""
    (n, count), d = signals.shape, dictionary.n_atoms
    if not _is_real_dense(dictionary, signals) or n < 4 * d or not stops.capacity:
        return dictionary, signals
    k = _expected(stops, d // 2)
    if 48 * d * d > max(_spare(n, d), 8 * n * k):  # its factors, against the basis that they save
        return dictionary, signals
    setup = 0 if dictionary.knows("short") else n * d * (d / 2 / work.FLOAT64 + 0.3) + d**3 / 20
    cost = setup + n * d * (1 + 3 * count / work.FLOAT64) + 15 * n * count + 4e5
    others = (
        route(dictionary, count, k, stops.block_size)
        for route in (work.lockstep, work.gram)[: 1 + (count > 1)]
    )
    if cost < min(others):
        return shorten(dictionary, signals) or (dictionary, signals)
    return dictionary, signals


def together(dictionary: Dictionary, signals: Numbers, stops: Stops, ledger: Ledger) -> None:
    """Solve what can be solved as a batch; a signal that trips a guard goes to the next route."""
    if not _is_real_dense(dictionary, signals) or not stops.capacity:
        return
    n, d = dictionary.n_rows, dictionary.n_atoms
    k, c = _usual(stops, n), stops.block_size
    routes = {"lockstep"}
    if _gram_fits(n, d, signals.shape[1]) and gram.in_range(dictionary):
        routes.add("gram")
    while routes and (count := len(ledger.unsolved)):
        alone = count * work.guess(dictionary, k, c)
        costs = {
            "gram": work.gram(dictionary, count, k, c),
            "lockstep": work.lockstep(dictionary, count, k, c),
        }
        route = min(sorted(routes), key=costs.__getitem__)
        if costs[route] > alone + work.copy(dictionary) or (count == 1 and n * d > SMALL_MATRIX):
            return
        routes.remove(route)
        if route == "gram":
            gram.solve_in_gram_space(dictionary, signals, stops, ledger, k)
        elif n <= int8.MAX_ROWS:
            plan = _plan(dictionary, count, k, c)
            lockstep.solve_in_lockstep(dictionary, signals, stops, ledger, plan)


def fast_steps(qr: IncrementalQR, stops: Stops, target: float) -> Steps:
    """Plain passes while the run looks short, then shortcuts while they are safe, then plain."""
    dictionary, c = qr.dictionary, stops.block_size
    if JIT and isinstance(dictionary, Dense) and len(qr.y.view(np.float64)) <= int8.MAX_ROWS:
        if not dictionary.knows("codes"):
            yield from _while_short(qr, stops)
        if qr.capacity - qr.size > SHORT_RUN * c or dictionary.knows("codes"):
            if qr.y.dtype.kind != "c":
                yield from _shortcuts(qr, dictionary, stops, target)
            elif dictionary.matrix.size > SMALL_MATRIX // 8:
                yield from screen_complex(qr, dictionary, c)
    yield from pursue(qr, c)


def _while_short(qr: IncrementalQR, stops: Stops) -> Steps:
    """Without a count to go by, find out from the first iterations whether many will follow."""
    before = qr.blas.nrm2(qr.residual)
    for step in pursue(qr, stops.block_size) if stops.exhausted == "full_rank" else ():
        yield step
        if (
            qr.size > 2 * SHORT_RUN * stops.block_size
            or _to_go(before, step.residual_norm) > SHORT_RUN
        ):
            return
        before = step.residual_norm


def _shortcuts(qr: IncrementalQR, dictionary: Dense, stops: Stops, target: float) -> Steps:
    """Screen each iteration while that is cheaper than guessing several."""
    c, before = stops.block_size, qr.blas.nrm2(qr.residual)

    def guessing_pays(atoms: float) -> bool:
        done, end = qr.size, int(min(qr.size + atoms, qr.capacity))
        stepwise = work.lockstep(dictionary, 1, end, c) - work.lockstep(dictionary, 1, done, c)
        return work.guess(dictionary, end, c, done) < stepwise

    for steps in lockstep.alone(qr, dictionary, stops, target):
        yield from steps
        if steps:
            after = steps[-1].residual_norm
            # A run that has gone on for long tends to go on for as long again.
            if guessing_pays(max(qr.size, _to_go(before, after) * len(steps) * c)):
                break
            before = after
    else:  # it ended, or the bound ruled out too few atoms; guessing rechecks those by BLAS
        if qr.size == qr.capacity or dictionary.matrix.size <= SMALL_MATRIX:
            return
    yield from speculate(qr, dictionary, c, target)
    for steps in lockstep.alone(qr, dictionary, stops, target) if qr.size < qr.capacity else ():
        yield from steps
        if not _screening_pays(dictionary, qr.size, c):
            return


def _screening_pays(dictionary: Dense, size: int, c: int) -> bool:
    """It spares a pass over Φ, but reads the basis for each atom, not once for the whole block."""
    n, matrix = dictionary.n_rows, dictionary.matrix
    screened = work.streaming(matrix.size) + (c - 1) * work.streaming(8 * n * size)
    return screened < work.streaming(matrix.nbytes) / 2 + c * n * size / work.FLOAT64


def _to_go(before: float, after: float) -> float:
    """Iterations that are left at the least, if each takes as much off ‖r‖² as the last did."""
    ratio = (after / before) ** 2
    return ratio / (1 - ratio) if ratio < 1 else math.inf


def _is_real_dense(dictionary: Dictionary, signals: Numbers) -> TypeGuard[Dense]:
    return (
        JIT
        and isinstance(dictionary, Dense)
        and "c" not in dictionary.dtype.kind + signals.dtype.kind
    )


def _expected(stops: Stops, guess: int) -> int:
    return min(stops.capacity, max(guess, 1)) if stops.exhausted == "full_rank" else stops.capacity


def _usual(stops: Stops, n: int) -> int:
    """The atoms to plan for, on a Φ of n rows that is not tall."""
    return _expected(stops, max(32, n // 8))


def _spare(n: int, d: int) -> float:
    return max(SPARE_BYTES, 8 * n * d / 3)


def _gram_fits(n: int, d: int, count: int) -> bool:
    """ΦᵀΦ and its copy take up to 12 d² bytes; only a large Φ holds that to ``_spare``."""
    if 8 * n * d <= SPARE_BYTES:
        return d <= 4096 or d <= min(count, 8192)
    return 12 * d * d <= 0.9 * _spare(n, d)


def _plan(dictionary: Dense, count: int, k: int, c: int) -> lockstep.Plan:
    n, d = dictionary.n_rows, dictionary.n_atoms
    # Close calls grow in number with N. The remainders must be a small part of the whole job.
    refined = not dictionary.fetches_quickly and n >= 1024 and count * k / c >= 2 * work.INT8
    spare = _spare(n, d) - n * d * (1 + refined) - 2**23  # the last for pages that are part full

    def fitting(chunks: int) -> int:
        each = 8 * n * (k + 2) + 4 * k * k + 4 * d
        # More signals spread the cost of reading the int8 copy, but push their bases out of cache.
        groups = max(1, min(8, max(2 * n * d, 2**20) // each // int8.GROUP))
        most = max(1, min(groups * int8.GROUP, int(0.9 * spare / chunks / each)))
        most -= most % int8.GROUP if most > int8.GROUP else 0
        width = math.ceil(count / (chunks * math.ceil(count / most / chunks)))
        return int8.GROUP * math.ceil(width / int8.GROUP) if width > int8.GROUP else width

    # On its own, a thread needs enough signals to be bound by arithmetic and not by that reading.
    width = fitting(available())
    shared = n * d >= 2**22 and width < int8.GROUP * (3 if n * d >= 2**24 else 1)
    return lockstep.Plan(fitting(1) if shared else width, shared, refined)
