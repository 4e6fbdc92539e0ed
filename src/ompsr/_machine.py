"""What this machine offers a job, within any limits of its container or shell."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

# Carries the setting `memory_gb` to the jobs.
MEMORY_VARIABLE = "OMPSR_MEMORY_GB"
# Apple's Accelerate has no call to set or tell its threads. It reads this once, as it loads.
ACCELERATE_VARIABLE = "VECLIB_MAXIMUM_THREADS"
_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def cpu_numbers() -> list[int]:
    """The CPUs on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def usable_cpus() -> int:
    """CPUs that this process may really use, after affinity and any quota."""
    return min([len(cpu_numbers()), *_cpu_quotas(_CGROUPS, _MEMBERSHIP)])


@cache
def _cpu_quotas(*_: Path) -> list[int]:
    """Read once for these files, since each solve asks."""
    names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    quotas = (_numbers(group, *names) for group in _groups("cpu"))
    return [max(1, quota[0] // quota[1]) for quota in quotas if len(quota) == 2]


def usable_memory() -> int:
    """Bytes that can be allocated now, unless the user knows better."""
    if given := os.environ.get(MEMORY_VARIABLE):
        return int(1e9 * float(given))
    room = [psutil.virtual_memory().available]
    for group in _groups("memory"):
        # Cached files give way when memory is asked for, but those in tmpfs (shmem) cannot.
        stat = group / "memory.stat"
        of_version_1 = _counter(stat, "total_rss", "total_shmem")
        used = of_version_1 or _counter(stat, "anon", "shmem")
        room += [limit - used for limit in _numbers(group, "memory.max", "memory.limit_in_bytes")]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            room.append(limit - process.memory_info().vms)
    return max(0, min(room))


def throttled_seconds() -> float:
    """CPU time that a quota has withheld from this process's containers so far."""
    stats = [group / "cpu.stat" for group in _groups("cpu")]
    return sum(
        _counter(s, "throttled_usec") / 1e6 + _counter(s, "throttled_time") / 1e9 for s in stats
    )


def _groups(controller: str) -> list[Path]:
    """This process's cgroup and all above it, of version 1 or 2: any of them may hold a limit."""
    groups = []
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(name.lstrip("/"))
            groups += [_CGROUPS / controllers / part for part in (own, *own.parents)]
    return groups


def _numbers(group: Path, *names: str) -> list[int]:
    """Leaves out "max" and -1, which mean no limit."""
    return [int(word) for name in names for word in _text(group / name).split() if word.isdigit()]


def _counter(path: Path, *keys: str) -> int:
    pairs = (line.partition(" ") for line in _text(path).splitlines())
    return sum(int(value) for key, _, value in pairs if key in keys)


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text()
    return ""
