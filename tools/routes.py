"""Time every route on the benchmark's random shapes, and list those where the choice is slow.

python tools/routes.py [SEED ...]
"""

import sys
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ompsr
from ompsr._pipeline.benchmark.cases import Case, sweep
from ompsr._pipeline.benchmark.inputs import make
from ompsr._solvers import native

# The chosen route is listed if it takes this many times as long as the quickest.
_TOLERATED = 1.25
# The routes take turns, so that a busy spell of the machine does not fall on one of them.
_ROUNDS, _SECONDS_A_TURN = 3, 0.03
# A route that takes this many times as long as another gets no second turn.
_HOPELESS = 3
# Forcing Gram space on a wider Φ would take gigabytes.
_WIDEST_TABLE = 8192


def seconds(call: Callable[[], object]) -> float:
    once = timeit.timeit(call, number=1)
    return min([once, *timeit.repeat(call, number=1, repeat=int(_SECONDS_A_TURN / once))])


def race(case: Case) -> str | None:
    """Return a line about this case if another route is clearly quicker than the chosen one."""
    A, Y = make(case, 1, Path())
    call = partial(ompsr.solve_many, A, Y, max_atoms=case.k, rtol=0)
    chosen = call().route
    times = dict.fromkeys(native.ROUTES, float("inf"))
    if chosen != "gram" and case.d > _WIDEST_TABLE:
        del times["gram"]
    is_sparse = case.matrix == "pooling"
    if is_sparse:
        del times["screened"]
    if is_sparse or case.dtype == "complex128" or case.signals > 2:  # it takes them one by one
        del times["guess"]
    for _ in range(_ROUNDS):
        for name in times:
            with native.only(name):
                times[name] = min(times[name], seconds(call))
        bar = _HOPELESS * min(times.values())
        times = {name: time for name, time in times.items() if time < bar or name == chosen}
    quickest = min(times, key=times.__getitem__)
    if times[chosen] < _TOLERATED * times[quickest]:
        return None
    shape = f"{case.n_rows}×{case.d} {case.matrix} {case.dtype} {case.layout}"
    first, second = (f"{1e3 * times[name]:.3g} ms by {name}" for name in (chosen, quickest))
    return f"{shape}, {case.signals} signals of {case.k} atoms: {first}, but {second}"


if __name__ == "__main__":
    seeds = [int(seed) for seed in sys.argv[1:]] or [0]
    cases = [Case(seed=seed, **fields) for seed in seeds for fields in sweep(seed)]
    misses = list(filter(None, map(race, cases)))
    print(f"In {len(misses)} of {len(cases)} random shapes, another route is clearly quicker.")
    print(*misses, sep="\n")
