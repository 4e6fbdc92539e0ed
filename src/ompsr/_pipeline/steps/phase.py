"""Recovery of random signals over a grid of N/d and k/N, for each block size."""

from itertools import product

import numpy as np

from ompsr._pipeline.job import Job
from ompsr._pipeline.measure import measure
from ompsr._pipeline.problems import Instance, generator
from ompsr._pipeline.specs import Run

# No block size recovers much beyond this k/N.
_DENSEST = 0.6


def run(job: Job) -> None:
    seed, settings = job.spec["seed"], job.spec["phase"]
    d, shares = settings["dimension"], np.arange(1, settings["steps"] + 1) / settings["steps"]
    grid = product(0.9 * shares, _DENSEST * shares)
    cells = {(max(2, round(a * d)), max(1, round(a * d * b))): (a, b) for a, b in grid}
    rows = []
    for (n, k), trial in product(cells, range(settings["trials"])):
        rng, x = generator(seed, "phase", d, n, k, trial), np.zeros(d)
        A = rng.standard_normal((d, n)).T
        x[rng.choice(d, k, replace=False)] = rng.standard_normal(k)
        common = {"experiment": "phase", "dataset": "random", "source": "generated"}
        common |= {"matrix": "gaussian", "seed": seed}
        for c in settings["block_sizes"]:
            *_, row = measure(
                Instance(A, x, A @ x), Run(method="fast", block_size=c), None, False, ""
            )
            rows.append(common | row | {"trial": trial})
    job.save({"rows": rows})
