"""Measure the rates behind the routes' costs, and show where the cheapest is not the quickest.

python tools/routes.py [CASES]
"""

import sys
import timeit
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import ompsr
from ompsr._solvers.dictionaries.dense import Dense
from ompsr._solvers.fast import costs, routes
from ompsr._solvers.fast.int8.rounding import codes_of
from ompsr._solvers.fast.int8.totals import totals_of

# The chosen route is listed if it takes this many times as long as the quickest.
_TOLERATED = 1.2


def nanoseconds(call: Callable[[], object]) -> float:
    once = timeit.timeit(call, number=1)
    return 1e9 * min([once, *timeit.repeat(call, number=1, repeat=min(int(0.2 / once), 200))])


@threadpool_limits.wrap(1)
def rates() -> None:
    def show(name: str, assumed: float, measured: float) -> None:
        print(f"{name:38}{assumed:10.3g}{measured:10.3g}")

    print(f"{'On one core':38}{'assumed':>10}{'measured':>10}")
    A = np.random.default_rng(0).standard_normal((4096, 1024)).T
    square, rows, panels = A[:, :1024], A.T[:64], codes_of(Dense(A, True)).panels
    show(
        "float64 multiply-adds a nanosecond",
        costs.FLOAT64,
        1024**3 / nanoseconds(lambda: square @ square),
    )
    product = nanoseconds(lambda: totals_of(panels, rows, np.ones(64), True))
    show("int8 multiply-adds a nanosecond", costs.INT8, 64 * A.size / product)
    rounding = nanoseconds(lambda: codes_of(Dense(A, True))) - nanoseconds(lambda: Dense(A, True))
    show("nanoseconds to round an entry", costs.ROUNDING, rounding / A.size)
    for power in 19, 23, 28:
        block = np.ones((2**power // 4096, 512))
        read = nanoseconds(partial(np.dot, block, np.ones(512)))
        show(
            f"bytes a nanosecond, of 2^{power}",
            2**power / costs.streaming(2**power),
            2**power / read,
        )


def race(rng: np.random.Generator) -> str | None:
    """One random shape; a line about it if a route beats the choice."""
    n, d, count, k = (round(2 ** rng.uniform(*span)) for span in ((5, 13), (6, 13), (0, 8), (0, 7)))
    count, k = count if rng.random() < 0.5 else 1, max(1, min(k, n // 3, d // 2))
    if n * d > 2e7 or n * d * k * count > 2e10:
        return race(rng)
    dtype, order = rng.choice(["float32", "float64"]), rng.choice(["C", "F"])
    A = np.asarray(rng.standard_normal((n, d)), dtype, order=order)
    Y = A[:, :k] @ rng.standard_normal((k, count))
    names = ["small", "gram", "lockstep"] if count > 1 else ["small", "plain", "screened", "guess"]
    times = {}
    for name in None, *names, *["tall"] * (n > 4 * d):
        with routes.only(name) if name else nullcontext():
            times[name] = nanoseconds(lambda: ompsr.solve_many(A, Y, max_atoms=k, rtol=0))
    quickest = min(times, key=times.__getitem__)
    if times[None] < _TOLERATED * times[quickest]:
        return None
    shape = f"{n}×{d} {dtype} {order}, {count} signals of {k} atoms"
    return f"{shape}: {times[None] / 1e6:.3g} ms, but {times[quickest] / 1e6:.3g} by {quickest}"


if __name__ == "__main__":
    ompsr.warm_up()
    rates()
    generator, cases = np.random.default_rng(0), int(sys.argv[1]) if sys.argv[1:] else 40
    misses = list(filter(None, (race(generator) for _ in range(cases))))
    print(f"\nIn {len(misses)} of {cases} random shapes, another route is clearly quicker.")
    print(*misses, sep="\n")
