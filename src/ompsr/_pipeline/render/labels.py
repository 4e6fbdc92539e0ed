"""Names, notes and rounding as people read them. CSV files keep the numbers."""

import math
from typing import Any

import pandas as pd

from ompsr._pipeline.config.catalog import title

METHODS = {
    "omp": "OMP",
    "omp-sr": "OMP-SR",
    "gomp": "gOMP",
    "bsr": "BSR",
    "omp-qr": "OMP-QR",
    "fast": "fast",
    "omp-ols": "OLS",
    "omp-positive": "Non-negative OMP",
    "oracle": "Oracle",
    "linear": "Linear",
}
DISTURBED = "† The machine was busy during every take of this time: do not rely on it."
FAST = "“fast” is this project's own solver, which selects the atoms of OMP and gOMP."
INFERRED = "The paper prints no block size c, so each is inferred from its counts of iterations."
STOPS = {
    "k": "after k iterations",
    "all-found": "until all are found",
    "residual": "until ‖r‖ ≤ ‖ε‖",
}
STOPS |= {"told-k": "given k", "returned": "its own stop"}
# How a sweep names the stops of its built-in methods.
TOLD_STOPS = {"k": "given k", "noise": "residual stop"}
_NOTES = {"ok": "", "not-recovered": "not recovered", "left-out": "left out", "not-run": "not run"}
_NOTES |= {"capped": "gave up", "time-limit": "out of time"}
_NOTES |= {
    cause: f"failed: {cause}"
    for cause in ("error", "wrong-shape", "not-finite", "crashed", "skipped")
}


def error(value: float) -> str:
    if pd.isna(value):
        return "–"
    return "<1e-11" if value < 1e-11 else f"{value:.4f}" if value >= 5e-5 else f"{value:.1e}"


def figures(value: float) -> str:
    """Three significant digits, without an exponent where a time could need one."""
    if pd.isna(value):
        return "–"
    exponent = int(f"{value:.2e}".partition("e")[2]) if math.isfinite(value) else 2
    return f"{value:.{max(2 - exponent, 0)}f}"


def seconds(value: float, disturbed: Any) -> str:
    return figures(value) + ("†" if pd.notna(value) and pd.notna(disturbed) and disturbed else "")


def whole(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:.0f}"


def level(row: Any) -> str:
    """A row's noise as the config gave it."""
    return f"{row.noise:g}" if pd.isna(row.snr_db) else f"{row.snr_db:g} dB"


def problem_name(row: Any) -> str:
    return title(row.dataset) + (f", noise {level(row)}" if row.noise > 0 else "")


def method_name(method: str, block_size: int = 1, told: Any = None) -> str:
    parts = [METHODS.get(method, method)]
    if block_size > 1:
        parts.append(f"c={block_size}")
    if pd.notna(told):
        parts.append(TOLD_STOPS[told])
    return ", ".join(parts)


def note(status: str) -> str:
    return _NOTES.get(status, status)


def value(quantity: str, value: float) -> str:
    return error(value) if quantity in {"nmse", "residual"} or pd.isna(value) else f"{value:g}"


def span(quantity: str, low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(value(quantity, end) for end in (low, high)))


def point_name(row: Any, axes: list[str]) -> str:
    """Name a point of a sweep by these of N, k and snr_db."""
    noise = "no noise" if pd.isna(row.snr_db) else f"{row.snr_db:g} dB"
    names = {"N": f"N = {row.N}", "k": f"k = {row.k}", "snr_db": noise}
    return ", ".join(names[axis] for axis in axes)
