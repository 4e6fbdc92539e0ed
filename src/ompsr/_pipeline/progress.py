"""One line of progress with the time left, in place of Snakemake's account of every job."""

import logging
import threading
import time
from collections.abc import Mapping
from typing import TextIO

from ompsr._printing import is_terminal

# The estimate counts as much as this many seconds of work that went exactly to plan.
_PRIOR = 60.0
# Seconds between two lines on a terminal, and in a file.
_EVERY, _EVERY_IN_FILES = 1.0, 60.0


def seconds_left(elapsed: float, done: float, to_do: float, since_last: float) -> float:
    """Scale the planned seconds ``to_do`` by the pace of those ``done``.

    The last job ended ``since_last`` seconds ago, and the time since has gone into the next ones.
    """
    pace = (elapsed - since_last + _PRIOR) / (done + _PRIOR)
    return max(pace * to_do - since_last, pace * to_do / 4)


def duration(seconds: float) -> str:
    return "a minute or less" if seconds < 90 else f"about {seconds / 60:.0f} minutes"


class Progress(logging.Filter):
    """A filter for Snakemake's screen. It lets warnings and errors pass, and counts the rest."""

    def __init__(self, planned: Mapping[int, float], stream: TextIO) -> None:
        """``planned`` has the seconds that each job should add to the run, by its number."""
        super().__init__()
        self._planned = planned
        self._left = dict(planned)
        self._stream = stream
        self._start = self._last = time.monotonic()
        self._ended = threading.Event()
        self._lock = threading.RLock()
        threading.Thread(target=self._tick, daemon=True).start()

    def filter(self, record: logging.LogRecord) -> bool:
        with self._lock:
            if str(getattr(record, "event", "")) == "job_finished":
                self._left.pop(getattr(record, "job_id", -1), None)
                self._last = time.monotonic()
            if record.levelno >= logging.WARNING:
                self._erase()
        return record.levelno >= logging.WARNING or self._ended.is_set()

    def end(self) -> None:
        with self._lock:
            self._erase()
            self._ended.set()

    def line(self) -> str:
        now = time.monotonic()
        total = len(self._planned)
        to_do = sum(self._left.values())
        elapsed = now - self._start
        done = sum(self._planned.values()) - to_do
        left = duration(seconds_left(elapsed, done, to_do, now - self._last))
        minutes, seconds = divmod(int(elapsed), 60)
        return f"{total - len(self._left)} of {total} jobs in {minutes}:{seconds:02}, {left} left"

    def _tick(self) -> None:
        terminal = is_terminal(self._stream)
        while not self._ended.wait(_EVERY if terminal else _EVERY_IN_FILES):
            with self._lock:
                if not self._ended.is_set():
                    self._erase()
                    # With the cursor at the line's start, a job's own message overwrites it.
                    print(
                        self.line(), end="\r" if terminal else "\n", file=self._stream, flush=True
                    )

    def _erase(self) -> None:
        if is_terminal(self._stream):
            print("\x1b[K", end="", file=self._stream, flush=True)
