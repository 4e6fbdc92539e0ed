"""What counts as solving a problem of a sweep, and which stop a run has had."""

import math
from itertools import product

import numpy as np
import pandas as pd

from ompsr._pipeline.config.settings import Sweep
from ompsr._pipeline.data.ensembles import compressible_sizes
from ompsr._pipeline.experiments.intervals import SUCCESS, SUPPORT, Measure
from ompsr._pipeline.experiments.side_by_side import by_paper_names
from ompsr._pipeline.runner.solve_specs import ORACLE, TOLD_K, TOLD_NOISE

POINT = ["N", "d", "k", "snr_db"]
CONTENDER = ["method", "block_size", "told"]


def runs_of(sweep: Sweep, runs: pd.DataFrame) -> pd.DataFrame:
    """Add the column `told`, which is empty for an own method and for the oracle."""
    runs = by_paper_names(runs[(runs.experiment == "sweeps") & (runs.dataset == sweep.name)])
    told = runs.stop.map({TOLD_K: "k", TOLD_NOISE: "noise"})
    return runs.assign(told=told.mask(runs.method == ORACLE))


def _least_error(sweep: Sweep, n: int, k: int, snr_db: float | None) -> float:
    """Estimate the oracle's NMSE: the tail that k atoms leave, and the noise that they fit."""
    tail = 0.0
    if sweep.coefficients == "compressible":
        sizes = compressible_sizes(sweep.d)
        tail = float(np.linalg.norm(sizes[k:]) / np.linalg.norm(sizes))
    noise = 0.0 if snr_db is None else 10 ** (-snr_db / 20) * math.sqrt(k / n)
    return math.hypot(tail, noise)


def rate_shown(sweep: Sweep) -> Measure:
    """Judge by the support if even the oracle would miss the threshold wherever it has an error."""
    points = product(sweep.N, sweep.k, sweep.snr_db or [None])
    errors = [error for point in points if (error := _least_error(sweep, *point)) > 0]
    return SUPPORT if errors and min(errors) > sweep.success_nmse else SUCCESS


def is_solved(draws: pd.DataFrame, rate: Measure, success_nmse: float) -> pd.Series:
    """Tell it of each call that gave an x."""
    draws = draws[draws.nmse.notna()]
    return draws.found == draws.k if rate is SUPPORT else draws.nmse <= success_nmse
