import pytest

from ompsr import _machine

V2 = {
    "a/memory.max": "3000",
    "a/memory.stat": "anon 600\nfile 900\nshmem 400",
    "a/b/memory.max": "max",
    "a/cpu.max": "150000 100000",
    "a/b/cpu.max": "max 100000",
    "a/cpu.stat": "throttled_usec 2000000",
}
V1 = {
    "memory/a/memory.limit_in_bytes": "3000",
    "memory/a/memory.stat": "rss 5\nshmem 3\ntotal_rss 600\ntotal_shmem 400",
    "cpu,cpuacct/cpu.cfs_quota_us": "150000",
    "cpu,cpuacct/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/cpu.stat": "throttled_time 2000000000",
}


@pytest.mark.parametrize(
    ("membership", "files"), [("0::/a/b", V2), ("4:memory:/a/b\n2:cpu,cpuacct:/docker/1", V1)]
)
def test_limits_of_any_enclosing_cgroup(monkeypatch, tmp_path, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.delenv(_machine.MEMORY_VARIABLE, raising=False)
    monkeypatch.setattr(_machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(_machine, "_MEMBERSHIP", tmp_path / "membership")
    assert (_machine.usable_memory(), _machine.usable_cpus(), _machine.throttled_seconds()) == (
        2000,
        1,
        2,
    )


@pytest.mark.skipif(not hasattr(_machine.psutil, "RLIMIT_AS"), reason="only Linux has this limit")
def test_the_shells_limit(monkeypatch):
    used = _machine.psutil.Process().memory_info().vms
    monkeypatch.setattr(_machine.psutil.Process, "rlimit", lambda *_: (used + 10**8, -1))
    assert _machine.usable_memory() == pytest.approx(10**8, rel=0.5)
