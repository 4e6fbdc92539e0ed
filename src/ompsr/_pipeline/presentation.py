"""The tables as people read them: titles, rounding and notes. CSV files keep the numbers."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ompsr._pipeline.catalog import title
from ompsr._pipeline.typeset import Display
from ompsr._pipeline.views import column

METHODS = {"omp": "OMP", "omp-sr": "OMP-SR", "gomp": "gOMP", "bsr": "BSR", "fast": "fast"}
STOPS = {"k": "k iterations", "all-found": "all found", "residual": "‖r‖ ≤ ‖ε‖"}
_NOTES = {"ok": "", "not-recovered": "not recovered"}
_TIMES = (
    "Times are seconds. A time-limited method shows the iteration at which it was stopped. "
    '"Not recovered" marks a run that used up its independent atoms, N at most, before its stop.'
)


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


def _time(row: Any, method: str) -> str:
    stopped = getattr(row, column("stopped", method), None)
    if pd.notna(stopped):
        return f"stopped at {stopped:.0f}"
    return figures(getattr(row, column("seconds", method)))


def _paper_table(caption: str, noisy: bool) -> Callable[[pd.DataFrame], Display]:
    def display(table: pd.DataFrame) -> Display:
        rows = [
            [
                title(r.dataset),
                r.source,
                f"{r.N}×{r.d}",
                str(r.k),
                *([f"{r.noise:g}"] if noisy else []),
                "OMP" if r.method == "omp" else f"gOMP, c={r.block_size}",
                STOPS[r.stop],
                str(r.iterations),
                str(r.found),
                *([error(r.residual)] if noisy else []),
                error(r.nmse),
                *(
                    _time(r, m)
                    for m in (("omp", "omp-sr") if r.method == "omp" else ("gomp", "bsr"))
                ),
                _time(r, "fast"),
                note(r.status),
            ]
            for r in table.itertuples()
        ]
        header = [
            "Data",
            "Source",
            "N×d",
            "k",
            *["‖ε‖"] * noisy,
            "Method",
            "Stop",
            "Iter.",
            "Found",
        ]
        header += [*["‖r‖/‖y‖"] * noisy, "NMSE", "OMP, gOMP", "OMP-SR, BSR", "fast", "Note"]
        return Display(f"{caption} {_TIMES}", header, grouped(rows, 4 + noisy), 6 + noisy)

    return display


def _block_sizes(table: pd.DataFrame) -> Display:
    sizes, rows = sorted(set(table.block_size)), []
    for (name, source, noise), group in table.groupby(["dataset", "source", "noise"], sort=False):
        cells = {
            r.block_size: (str(r.iterations) if r.status == "ok" else note(r.status))
            + " (P)" * r.chosen
            + " (best)" * r.best
            for r in group.itertuples()
        }
        rows.append([title(name), source, f"{noise:g}", *(cells.get(c, "–") for c in sizes)])
    caption = (
        "Iterations until all true atoms are selected, by block size c. (P) marks the paper's "
        "size, or the config's for own data, and (best) the fewest iterations."
    )
    return Display(caption, ["Data", "Source", "‖ε‖", *(f"c={c}" for c in sizes)], rows, 2)


def _flops(table: pd.DataFrame) -> Display:
    counts = ["paper_qr", "paper_sr", "full_qr", "full_sr"]
    rows = [
        [
            title(r.dataset),
            r.source,
            str(r.iterations),
            *(f"{getattr(r, name):.2e}" for name in counts),
            f"{100 * r.correlation / max(r.full_sr, 1):.0f}%",
            figures(r.seconds_omp_qr),
            figures(r.seconds_omp_sr),
        ]
        for r in table.itertuples()
    ]
    header = ["Data", "Source", "Iter.", "QR, Table 1", "SR, Table 2", "QR, full", "SR, full"]
    header += ["Correlation share", "QR seconds", "SR seconds"]
    caption = "Flops of k iterations by the paper's Tables 1 and 2, counted in full, and timed."
    return Display(caption, header, rows, 2)


DISPLAYS: dict[str, Callable[[pd.DataFrame], Display]] = {
    "table_images": _paper_table("Images (the paper's Table 3).", noisy=False),
    "table_graphs": _paper_table("Signals on graphs (the paper's Table 4).", noisy=False),
    "table_noise": _paper_table(
        'Noise (the paper\'s Table 5). "All found" needs the true support, so it is an oracle, '
        "and it is capped; ‖r‖ ≤ ‖ε‖ is the stop that a practitioner has.",
        noisy=True,
    ),
    "block_sizes": _block_sizes,
    "table_flops": _flops,
}
