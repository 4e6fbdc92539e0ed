"""The progress bar. It counts the signals of a batch, or the atoms of a single support."""

import sys
from typing import Any, Self


class Progress:
    """Silent, unless ``shown``. ``atoms`` is None where their number is not known."""

    def __init__(self, shown: bool, supports: int, atoms: int | None) -> None:
        self._bar: Any = None
        self._of_signals, self.counts_atoms = supports > 1, shown and supports == 1
        if shown and sys.stderr is not None:
            from tqdm.auto import tqdm  # slow to import

            total, unit = (supports, "signal") if self._of_signals else (atoms, "atom")
            self._bar = tqdm(desc="ompsr", total=total, unit=f" {unit}s")

    def solved(self, signals: int) -> None:
        if self._bar is not None and self._of_signals:
            self._bar.update(signals)

    def reached(self, atoms: int) -> None:
        if self._bar is not None and self.counts_atoms:
            self._bar.update(atoms - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
