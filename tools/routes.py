"""Time every route on random shapes, and list those where the chosen one is not the quickest.

python tools/routes.py [CASES]
"""

import sys
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np

import ompsr
from ompsr._solvers import native

# The chosen route is listed if it takes this many times as long as the quickest.
_TOLERATED = 1.2


def seconds(call: Callable[[], object]) -> float:
    once = timeit.timeit(call, number=1)
    return min([once, *timeit.repeat(call, number=1, repeat=min(int(0.2 / once), 200))])


def race(rng: np.random.Generator) -> str | None:
    """One random shape; a line about it if a route beats the choice."""
    n, d, count, k = (round(2 ** rng.uniform(*span)) for span in ((5, 15), (6, 13), (0, 9), (0, 8)))
    count, k = count if rng.random() < 0.5 else 1, max(1, min(k, n // 3, d // 2))
    if n * d > 2e7 or n * d * k * count > 4e9:
        return race(rng)
    dtype, order = rng.choice(["float32", "float64"]), rng.choice(["C", "F"])
    A = np.asarray(rng.standard_normal((n, d)), dtype, order=order)
    Y = A[:, :k] @ rng.standard_normal((k, count))
    call = partial(ompsr.solve_many, A, Y, max_atoms=k, rtol=0)
    chosen, times = call().route, {}
    for name in native.ROUTES:
        with native.only(name):
            times[name] = seconds(call)
    quickest = min(times, key=times.__getitem__)
    if times[chosen] < _TOLERATED * times[quickest]:
        return None
    shape = f"{n}×{d} {dtype} {order}, {count} signals of {k} atoms"
    first, second = (f"{1e3 * times[name]:.3g} ms by {name}" for name in (chosen, quickest))
    return f"{shape}: {first}, but {second}"


if __name__ == "__main__":
    generator, cases = np.random.default_rng(0), int(sys.argv[1]) if sys.argv[1:] else 40
    misses = list(filter(None, (race(generator) for _ in range(cases))))
    print(f"In {len(misses)} of {cases} random shapes, another route is clearly quicker.")
    print(*misses, sep="\n")
