"""A process that is ended together with all that it has started."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

import psutil

# By this, a descendant is known even after it has left its parent's session.
_MARK_VARIABLE = "OMPSR_WORKER"
# Seconds between two looks at a silent worker, and those that its descendants get to clean up.
_POLL, _GRACE = 0.2, 1.0


class Worker:
    """Calls ``function(send, *arguments)`` in a new Python, whose output goes to a file.

    Unlike a process of ``multiprocessing``, it starts pools as a script of the user's would.
    """

    def __init__(self, function: Callable[..., None], arguments: Any, output: Path) -> None:
        self._receiver, sender = Pipe(duplex=False)
        variables = os.environ | {_MARK_VARIABLE: str(output)}
        variables.pop("PYTHONSAFEPATH", None)  # the user's own scripts may rely on their folder
        with sender, output.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(sender.fileno())],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=variables,
                pass_fds=[sender.fileno()],
                start_new_session=True,
            )
        self._mark = str(output)
        assert self._process.stdin is not None
        self._lifeline = self._process.stdin
        pickle.dump((function, arguments), self._lifeline)
        self._lifeline.flush()

    def messages(self) -> Iterator[Any]:
        """Yield them until the worker ends, though a forked child may keep its pipe open."""
        with suppress(EOFError, OSError):
            while self._process.poll() is None or self._receiver.poll():
                if self._receiver.poll(_POLL):
                    yield self._receiver.recv()
        self._process.wait()

    def end(self) -> int:
        """Returns the worker's exit code."""
        _end_family(self._process.pid, self._mark)
        self._receiver.close()
        self._lifeline.close()
        return self._process.wait()


def _family(session: int, mark: str) -> set[psutil.Process]:
    """Find the worker's session, all descendants of that, and any orphan that bears its mark."""
    family = set()
    for process in psutil.process_iter():
        if process.pid == 0:  # macOS lists its kernel, and to getsid 0 means the caller
            continue
        # On macOS, environ() can raise SystemError, and is empty for the system's own programs.
        with suppress(psutil.Error, OSError, SystemError):
            if os.getsid(process.pid) == session or process.environ().get(_MARK_VARIABLE) == mark:
                family.add(process)
                family.update(process.children(recursive=True))
    return family


def _end_family(session: int, mark: str) -> None:
    family = [process for process in _family(session, mark) if process.pid != os.getpid()]
    for stop in psutil.Process.terminate, psutil.Process.kill:
        for process in family:
            with suppress(psutil.Error):
                stop(process)
        family = psutil.wait_procs(family, _GRACE)[1]


def _follow_the_parent(lifeline: int) -> None:
    """End with the run. A worker in its own session gets none of the run's signals."""
    os.read(lifeline, 1)
    _end_family(os.getpid(), os.environ[_MARK_VARIABLE])
    os._exit(1)


def _main() -> None:
    sender = Connection(int(sys.argv[1]), readable=False)
    function, arguments = pickle.load(sys.stdin.buffer)
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_follow_the_parent, args=[lifeline], daemon=True).start()
    function(sender.send, *arguments)
    sys.stdout.flush()
    os._exit(0)  # a normal exit would wait for the user's threads and processes


if __name__ == "__main__":
    _main()
