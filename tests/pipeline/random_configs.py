"""Random valid configs over every key, with values as a user might type them."""

import random
from pathlib import Path

from ompsr._pipeline.config.catalog import PAPER
from ompsr._pipeline.experiments import NAMES
from ompsr._solvers.methods import METHODS

ROOT = Path(__file__).parents[2]
PHOTO = str(ROOT / "tests/files/inputs/c20.png")
METHOD = str(ROOT / "examples/methods/htp.py")


class Dice(random.Random):
    def pick(self, *values):
        return self.choice(values)

    def some(self, values, least=0, most=3):
        values = list(values)
        return self.sample(values, self.randint(least, min(most, len(values))))

    def thinned(self, settings, keep=()):
        """Each key may be left at its default."""
        return {key: v for key, v in settings.items() if key in keep or self.random() < 0.7}


def random_config(seed, tiny=False):
    """With ``tiny``, every problem is solved in milliseconds."""
    dice = Dice(seed)
    own = [_own_data(dice, f"own {i}") for i in range(dice.pick(0, 1, 1 if tiny else 2))]
    known = ["bus118_sparse", "bus118_dense"] if tiny else PAPER
    datasets = dice.some(known, least=0 if own else 1)
    names = datasets + [entry["name"] for entry in own]
    counts = {size: dice.pick(1, 2, 3) for size in ("small", "large", "huge", "scaling")}
    # The findings and theorems take no setting but the seed, and take seconds.
    experiments = NAMES if tiny else (*NAMES, "findings", "theorems")
    settings = {
        "data": "bundled" if tiny else dice.pick("bundled", "authors"),
        "mirror": dice.pick(None, "a folder"),
        "results_dir": dice.pick("results", "out/run 1", "2025-03-14"),
        "seed": dice.pick(dice.randrange(100), dice.randrange(2**70)),
        "experiments": dice.pick(list(experiments), dice.some(experiments, 1, 6)),
        "methods": dice.pick("all", dice.some(METHODS, 0, 4)),
        "fast_only": {"datasets": dice.some(names), "noise": dice.pick(True, False)},
        "datasets": datasets,
        "noise_dataset": dice.some(names),
        "noise_levels": dice.some([0, 1e-12, 0.1, 5, 1e4], most=2),
        "snr_db": dice.some([-20, 0, 20, 300], most=2),
        "oracle_cap": dice.pick(1, 1.5, 1000),
        "block_sizes": dice.some([1, 2, 5, 100, 10**6]),
        "skip_grid": dice.some(names, most=1),
        "grid_methods": dice.pick("auto", dice.some(["gomp", "bsr", "omp-qr", "fast"])),
        "time_limit": dice.pick("auto", "off", 1e-9, 50),
        "method_time_limits": {m: dice.pick("off", 1e-9, 9) for m in dice.some(METHODS[:-1])},
        "memory_gb": dice.pick("auto", 6, 1000),
        "trials": dice.pick(1, 2, counts),
        "scaling": {
            "phantom": dice.some([0.1, 0.2] if tiny else [0.01, 0.5, 3]),
            "mnist7": dice.some([0.3, 0.4] if tiny else [0.01, 1, 9], most=2),
        },
        "phase": {
            "dimension": dice.pick(20, 33),
            "steps": dice.pick(2, 3),
            "trials": dice.pick(1, 2),
            "block_sizes": dice.some([1, 2, 50], least=1),
        },
        "benchmark_size": dice.pick("quick", "standard", "full"),
        "own_data": own,
        "own_methods": dice.pick([], [], [_own_method(dice)]),
        "sweeps": dice.pick([], [_sweep(dice)]),
        "imaging": dice.pick([], [_imaging(dice)]),
        "export": dice.pick("all", dice.some(names)),
    }
    keep = {"datasets", "own_data"}
    if tiny:
        keep |= {"experiments", "trials", "scaling", "phase", "noise_dataset"}
    return dice.thinned(settings, keep)


def _own_data(dice, name):
    sparse = dice.pick(
        {},
        {"sparsify": dice.pick("largest", "edges", "dct"), "k": 1},
        {"sparsify": "threshold", "threshold": 0},
    )
    rest = {
        "resize": dice.pick(None, 0.5, [3, 7], [12, 1]),
        "matrix": dice.pick("gaussian", "bernoulli"),
        "block_size": dice.pick(1, 3, 1000),
        "noise_levels": dice.some([0, 0.5], most=1),
        "snr_db": dice.some([10, 40], most=1),
    }
    rows = dice.pick({}, {"ratio": dice.pick(0.01, 1)}, {"measurements": dice.pick(1, 9, 150)})
    return {"name": name, "path": PHOTO} | sparse | rows | dice.thinned(rest)


def _own_method(dice):
    params = dice.pick({}, {"step": 0.5}, {"step": [0.5, 1]}, {"unknown": 1})
    return {"name": "mine", "path": METHOD, "function": "htp", "params": params}


def _sweep(dice):
    axes = {"N": [2, 8, 16], "k": [1, 3, 16], "snr_db": [None, 0, 40]}
    fixed = dice.choice(list(axes))
    sizes = {key: dice.some(values, 1, 1 if key == fixed else 2) for key, values in axes.items()}
    rest = {
        "matrix": dice.pick("gaussian", "bernoulli", "partial_dct", "partial_fourier", "coherent"),
        "coefficients": dice.pick("gaussian", "signs", "positive", "compressible"),
        "told": dice.pick("k", "noise", ["k", "noise"]),
        "timed": dice.pick(False, False, True),
        "block_sizes": dice.some([1, 2, 20], 1, 2),
        "variants": dice.some(["ols", "positive"], most=1),
        "success_nmse": dice.pick(1e-4, 10),
    }
    return {"name": "sweep", "d": 16, "trials": dice.pick(1, 6)} | sizes | dice.thinned(rest)


def _imaging(dice):
    rest = {
        "basis": dice.pick("dct", "haar", "db2"),
        "ratio": dice.some([0.25, 0.5, 1], 1, 2),
        "snr_db": dice.some([None, 0, 30], most=2),
        "atoms": dice.pick(None, 1, 4),
        "block_size": dice.pick(2, 100),
        "timed": dice.pick(False, False, True),
    }
    fixed = {"name": "image", "path": PHOTO, "patch": dice.pick(4, 8), "trials": dice.pick(1, 2)}
    return fixed | dice.thinned(rest, ["ratio"])
