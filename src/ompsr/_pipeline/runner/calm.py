"""Notice a disturbed measurement and take it again, for the experiments and the benchmark alike."""

import os
import resource
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import psutil

from ompsr._machine import cpu_numbers, throttled_seconds

_T = TypeVar("_T")

# A measurement is disturbed if it lost more than this share of the CPU time that it asked for.
CALM = 0.1
# The system's counters advance in ticks, so each difference is allowed one on either end.
_TICKS = 0.02
# About what it takes to bring a page back from disk.
_PAGE_IN = 1e-4
# Past its patience, a measurement is retaken only on a machine that has calmed down, at most
# so often, and while it has lost at most so many seconds.
_RETAKES, _MOST_LOST = 2, 200.0


class Counters(NamedTuple):
    """Seconds so far, on each clock that can show a disturbance."""

    wall: float
    own: float  # CPU time of this process
    others: float  # of all others, on the CPUs that this one may use
    waiting: float  # of this thread, in the queue for a CPU
    stolen: float  # by a virtual machine's host
    throttled: float  # by a container's quota
    paging: float

    @classmethod
    def read(cls) -> "Counters":
        every = psutil.cpu_times(percpu=True)
        children = os.times()
        cpus = [every[number] for number in cpu_numbers() if number < len(every)]
        busy = sum(cpu.user + cpu.nice + cpu.system for cpu in cpus)
        own = time.process_time()
        others = busy - own - children.children_user - children.children_system
        waiting = 0.0
        with suppress(OSError):
            waiting = int(Path("/proc/thread-self/schedstat").read_text().split()[1]) / 1e9
        stolen = sum(getattr(cpu, "steal", 0.0) for cpu in cpus)
        paging = _PAGE_IN * resource.getrusage(resource.RUSAGE_SELF).ru_majflt
        return cls(time.perf_counter(), own, others, waiting, stolen, throttled_seconds(), paging)

    def since(self, start: "Counters") -> "Counters":
        return Counters(*(now - then for now, then in zip(self, start, strict=True)))

    def lost(self, threads: int, always_busy: bool) -> float:
        """Return the largest share of the threads' time that any one cause took."""
        spare = (len(cpu_numbers()) - threads) * self.wall
        shared = max(self.others - spare - _TICKS, self.stolen - _TICKS, self.throttled) / threads
        # Threads also queue behind their own kind, as when ours start while BLAS's idle workers
        # still spin. So time in the queue counts only as far as another process ran.
        queued = min(self.waiting, self.others - _TICKS)
        idle = self.wall - self.own if always_busy else 0.0
        return max(shared, queued, idle, self.paging, 0.0) / self.wall


def free_threads(wanted: int, patience: float = 0.0) -> int:
    """How many of ``wanted`` threads would have a CPU to themselves; waits a little for all."""
    deadline = time.perf_counter() + patience
    while True:
        start = Counters.read()
        time.sleep(0.1)
        spell = Counters.read().since(start)
        free = min(wanted, round(len(cpu_numbers()) - spell.others / spell.wall))
        if free == wanted or time.perf_counter() > deadline:
            return max(free, 0)


class Turn(NamedTuple, Generic[_T]):
    results: list[_T]
    spell: Counters
    lost: float


@dataclass
class TimedTurns(Generic[_T]):
    """The turns of one measurement. A turn repeats ``work`` until it is long enough to judge."""

    work: Callable[[], _T]
    threads: int
    turns: int  # so many calm turns are enough
    allowance: float  # and so are so many calm seconds
    patience: float  # so many seconds may go on disturbed turns
    always_busy: bool = True  # false for work that may rightly sleep, or wait for a device
    shortest: float = 0.1  # seconds
    calm: list[Turn[_T]] = field(default_factory=list)
    disturbed: list[Turn[_T]] = field(default_factory=list)

    def take(self) -> None:
        start = Counters.read()
        results = [self.work()]
        while time.perf_counter() - start.wall < self.shortest:
            results.append(self.work())
        spell = Counters.read().since(start)
        turn = Turn(results, spell, spell.lost(self.threads, self.always_busy))
        (self.calm if turn.lost <= CALM else self.disturbed).append(turn)

    @property
    def finished(self) -> bool:
        kept, lost = (sum(t.spell.wall for t in turns) for turns in (self.calm, self.disturbed))
        if len(self.calm) >= self.turns or kept > self.allowance:
            return True
        if lost <= self.patience:
            return False
        hopeless = len(self.disturbed) > _RETAKES or lost > _MOST_LOST
        return bool(self.calm) or hopeless or free_threads(self.threads, 1.0) < self.threads

    def complete(self) -> None:
        while not self.finished:
            self.take()

    @property
    def counted(self) -> list[Turn[_T]]:
        """The calm turns, or else the least disturbed."""
        return self.calm or [min(self.disturbed, key=lambda turn: turn.lost)]

    @property
    def results(self) -> list[_T]:
        return [result for turn in self.counted for result in turn.results]
