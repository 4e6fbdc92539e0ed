"""What this machine offers a job."""

import os
from pathlib import Path

import psutil


def usable_cpus() -> int:
    """CPUs that this process may really use, after affinity and any container quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = _cgroup("cpu.max")
    return min(count or 1, max(1, quota[0] // quota[1])) if len(quota) == 2 else count or 1


def usable_memory() -> int:
    """Bytes that can be allocated now."""
    return min([psutil.virtual_memory().available, *_cgroup("memory.max")])


def _cgroup(name: str) -> list[int]:
    try:
        return [int(word) for word in Path("/sys/fs/cgroup", name).read_text().split()]
    except (OSError, ValueError):  # no cgroups, or "max"
        return []
