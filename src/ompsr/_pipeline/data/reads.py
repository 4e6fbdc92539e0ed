"""The files from outside the results that a job has read, and the state in which it found each.

A job's instructions name their content at the time of planning. They may have been edited since.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ompsr._files.atomic import scratch
from ompsr._pipeline.data.stamps import Stamp, stamp

# A file, so that the job's other processes can add to it, and lose nothing if they are killed.
_JOURNAL_VARIABLE = "OMPSR_READS"


def note(path: Path) -> None:
    """Call it before the file is read."""
    with suppress(OSError):
        _write(path, stamp(path))


def distrust(path: Path) -> None:
    """Have the job run again, as if this file had changed while it was read."""
    _write(path, [])


def overlook(path: Path) -> None:
    """Leave out a file that the job writes itself."""
    _write(path, None)


def _write(path: Path, state: Stamp | None) -> None:
    if journal := os.environ.get(_JOURNAL_VARIABLE):
        with Path(journal).open("a") as file:
            file.write(json.dumps([str(path), state]) + "\n")


@contextmanager
def recording() -> Iterator[dict[Path, bool]]:
    """Once the block has ended, it has each noted file, and whether that is still as it was."""
    intact: dict[Path, bool] = {}
    with scratch("reads") as journal:
        journal.touch()
        os.environ[_JOURNAL_VARIABLE] = str(journal)
        try:
            yield intact
        finally:
            del os.environ[_JOURNAL_VARIABLE]
        entries = [json.loads(line) for line in journal.read_text().splitlines()]
    written = {name for name, state in entries if state is None}
    for name, state in entries:
        if name not in written:
            path = Path(name)
            intact[path] = intact.get(path, True) and path.exists() and stamp(path) == state
