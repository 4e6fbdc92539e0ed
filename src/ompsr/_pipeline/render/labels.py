"""Names, notes and rounding as people read them. CSV files keep the numbers."""

import pandas as pd

METHODS = {"omp": "OMP", "omp-sr": "OMP-SR", "gomp": "gOMP", "bsr": "BSR", "fast": "fast"}
STOPS = {"k": "k iterations", "all-found": "all found", "residual": "‖r‖ ≤ ‖ε‖"}
_NOTES = {"ok": "", "not-recovered": "not recovered"}


def error(value: float) -> str:
    if pd.isna(value):
        return "–"
    return "<1e-11" if value < 1e-11 else f"{value:.4f}" if value >= 5e-5 else f"{value:.1e}"


def figures(value: float) -> str:
    """Three significant digits, without an exponent where a time could need one."""
    return "–" if pd.isna(value) else f"{value:.0f}" if value >= 99.95 else f"{value:#.3g}"


def note(status: str) -> str:
    return _NOTES.get(status, status)


def grouped(rows: list[list[str]], width: int) -> list[list[str]]:
    """Blank the first ``width`` cells where they repeat the row above."""
    return [
        [""] * width + row[width:] if i and row[:width] == rows[i - 1][:width] else row
        for i, row in enumerate(rows)
    ]


def value(quantity: str, value: float) -> str:
    return error(value) if quantity in {"nmse", "residual"} or pd.isna(value) else f"{value:g}"


def span(quantity: str, low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(value(quantity, end) for end in (low, high)))
