"""The screened loop. Signals advance together, and one int8 product serves all their residuals."""

from collections.abc import Iterator

from ompsr._solvers.core.independence import least_independence
from ompsr._solvers.core.selection import best, tie_margin
from ompsr._solvers.core.stops import HANDED_OVER, Stops
from ompsr._solvers.dictionaries.columns import fetch
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast.costs import SHARED
from ompsr._solvers.fast.int8 import remainders
from ompsr._solvers.fast.int8.bound import encode, terms_of, too_coarse
from ompsr._solvers.fast.int8.product import allocate_products
from ompsr._solvers.fast.int8.rounding import codes_of
from ompsr._solvers.fast.qr.runs import Runs, can_go_on, take
from ompsr._solvers.fast.qr.screen import (
    TILE,
    Atoms,
    Rivals,
    Screen,
    allocate_rivals,
    allocate_screen,
    bound_tiles,
    find_rivals,
    top_bound,
)
from ompsr._solvers.runtime.compiled import ZERO, inlined, inlined_kernel, kernel
from ompsr._solvers.runtime.threads import STREAMED, available, split

# Entries of Φ, times signals, between two returns to Python, which Ctrl-C waits for.
_BURST = 2**31
# Entries of a row-major Φ up to which fetching an atom does not miss the cache in every row.
_CACHED = 2**20


def atoms_of(dictionary: Dense) -> Atoms:
    coded = terms_of(dictionary), codes_of(dictionary).panels, remainders.NONE
    sizes = dictionary.norms, dictionary.weights, dictionary.units
    return Atoms(dictionary.columns, *coded, *sizes, least_independence(dictionary.dtype))


def bursts(atoms: Atoms, runs: Runs, stops: Stops, most: int) -> Iterator[None]:
    """Iterate until no run can go on, pausing after at most ``most`` iterations."""
    (count, n_rows), n_atoms, c = runs.residuals.shape, len(atoms.weights), stops.block_size
    screen = allocate_screen(count, n_rows, atoms.panels)
    rivals = allocate_rivals(count, n_rows, n_atoms, c)
    if n_rows * n_atoms * count < SHARED or available() == 1:
        work = count * n_rows * (n_atoms + 64 * runs.beta.shape[1] * c)
        length = max(1, min(most, _BURST // work))
        while iterate(atoms, runs, screen, rivals, stops, length):
            yield
        yield
        return

    # The three stages of ``iterate``, with the last two shared among threads.
    def bound(first: int, last: int) -> None:
        own = rivals.products if first == 0 else allocate_products(going, TILE)
        bound_tiles(atoms, screen, own, going, first, last)

    def advance(first: int, last: int) -> None:
        own = rivals if first == 0 else allocate_rivals(0, n_rows, n_atoms, c)
        select(atoms, runs, screen, own, stops, first, last)

    while going := line_up(runs, screen, stops):
        split(bound, screen.tops.shape[1], n_rows * n_atoms * max(1.25, going / 8))
        split(advance, going, going * n_rows * STREAMED * c * (16 + int(runs.sizes.max())))
        yield


@kernel
def iterate(
    atoms: Atoms, runs: Runs, screen: Screen, rivals: Rivals, stops: Stops, most: int
) -> bool:
    """Up to ``most`` iterations on one thread; false once no run can go on."""
    for _ in range(most):
        going = line_up(runs, screen, stops)
        if going == 0:
            return False
        bound_tiles(atoms, screen, rivals.products, going, ZERO, screen.tops.shape[1])
        select(atoms, runs, screen, rivals, stops, ZERO, going)
    return True


@inlined_kernel
def line_up(runs: Runs, screen: Screen, stops: Stops) -> int:
    """Code the residuals of the runs that go on and have room, and return their number."""
    row = 0
    for s in range(len(runs.sizes)):
        if can_go_on(runs, s, stops):
            residual, r_norm = runs.residuals[s], runs.norms[s, runs.n_iter[s]]
            coded, coding = screen.coded[s], screen.codings[s]
            screen.sums[row] = encode(residual, r_norm, coded, coding, screen.words[row])
            screen.signals[row] = s
            row += 1
    return row


@inlined_kernel
def select(
    atoms: Atoms, runs: Runs, screen: Screen, rivals: Rivals, stops: Stops, first: int, last: int
) -> None:
    """Advance the runs in rows ``first`` to ``last`` of the screen."""
    for s in screen.signals[first:last]:
        size, support, basis = runs.sizes[s], runs.support[s], runs.basis[s]
        coding = screen.codings[s]
        if too_coarse(coding, top_bound(screen, s) - coding.error, len(basis[0])):
            continue  # it sits out this iteration, and so has its residual coded again
        count = min(stops.block_size, stops.capacity - size)
        margin = tie_margin(runs.norms[s, 0], runs.norms[s, runs.n_iter[s]])
        allowance = _allowance(atoms, len(basis[0]), count)
        most = runs.allowances[s] + 3 * allowance  # a run may overdraw by two iterations' worth
        seen, held = find_rivals(atoms, runs, screen, rivals, s, count, margin, most)
        runs.allowances[s] += allowance - seen
        if not count <= seen <= most:
            runs.reasons[s] = HANDED_OVER
            continue
        for t in range(size, size + count):
            winner = best(rivals.scores[:seen], rivals.atoms, atoms.weights, atoms.norms, margin)
            support[t], rivals.scores[winner] = rivals.atoms[winner], -1.0
            if t > size or support[t] != held:
                fetch(atoms.columns, support[t], ZERO, basis[t])
        take(runs, s, count, atoms.least_independence, stops)


@inlined
def _allowance(atoms: Atoms, n_rows: int, count: int) -> int:
    """Rivals an iteration beyond which a plain pass is quicker. A row-major atom is dearer."""
    d, by_column = len(atoms.weights), atoms.columns.by_column
    near = by_column or d * n_rows <= _CACHED
    return max((32 if near else 4) * count, d // (2 if by_column else 16))
