"""Cores and memory in a container. Each case lays out the files that Linux shows a process there."""

import os

import psutil
import pytest

from corridor_db import InputError, cgroups, machine

GB = 10**9
VERSION_2 = "30 25 0:26 {root} {folder} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
VERSION_1 = """
31 25 0:27 {root} {folder}/cpu,cpuacct ro master:9 - cgroup cgroup rw,cpu,cpuacct
32 25 0:28 {root} {folder}/cpuset ro - cgroup cgroup rw,cpuset
33 25 0:29 {root} {folder}/memory ro - cgroup cgroup rw,memory
"""


@pytest.fixture
def inside(tmp_path, monkeypatch):
    """Put the process in a group, on a host with 64 cores and 100 GB free."""

    def forget():
        cgroups.core_quota.cache_clear()
        cgroups._memory_groups.cache_clear()

    def enter(mounts, memberships, files, root="/"):
        mountinfo = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n" + mounts.strip().format(root=root, folder=tmp_path)
        for name, text in {"mountinfo": mountinfo, "cgroup": memberships, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        forget()

    host = psutil.virtual_memory()._replace(available=100 * GB)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: host)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    forget()
    yield enter
    forget()


@pytest.mark.parametrize(
    ("quota", "threads"),
    [("200000 100000", 2), ("150000 100000", 2), ("5000 50000", 1), ("max 100000", 64), ("9000000 100000", 64)],
)
def test_threads_follow_the_quota(inside, quota, threads):
    inside(VERSION_2, "0::/", {"cpu.max": quota})
    assert machine.threads() == threads


def test_memory_is_what_all_processes_leave_and_cached_files_do_not_count(inside):
    stat = f"anon {GB}\nfile {3 * GB}\nshmem {GB}\nactive_file {GB // 2}\ninactive_file {3 * GB // 2}"
    inside(VERSION_2, "0::/", {"memory.max": 8 * GB, "memory.current": 4 * GB, "memory.stat": stat})
    assert machine.free_memory() == 6 * GB


def test_tightest_limit_among_the_groups_above_holds(inside):
    files = {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "800000 100000", "other/cpu.max": "100000 100000"}
    for group, limit, used in ("pod", 9 * GB, 7 * GB), ("pod/job", 5 * GB, GB), ("pod/job/task", "max", GB):
        files |= {f"{group}/memory.max": limit, f"{group}/memory.current": used, f"{group}/memory.stat": "anon 0"}
    inside(VERSION_2, "0::/pod/job/task", files)
    assert (machine.threads(), machine.free_memory()) == (3, 2 * GB)


@pytest.mark.parametrize(("root", "group"), [("/docker/abc", ""), ("/", "/docker/abc")])
def test_version_1_is_read_in_a_container_and_on_its_host(inside, root, group):
    files = {
        f"cpu,cpuacct{group}/cpu.cfs_quota_us": 400_000,
        f"cpu,cpuacct{group}/cpu.cfs_period_us": 100_000,
        f"memory{group}/memory.limit_in_bytes": 4 * GB,
        f"memory{group}/memory.usage_in_bytes": 3 * GB,
        f"memory{group}/memory.stat": f"inactive_file 5\ntotal_inactive_file {GB}\ntotal_active_file 0",
    }
    inside(VERSION_1, "5:memory:/docker/abc\n4:cpu,cpuacct:/docker/abc\n3:cpuset:/\n0::/", files, root)
    assert (machine.threads(), machine.free_memory()) == (4, 2 * GB)


@pytest.mark.parametrize(("membership", "expected"), [(r"0::/a\x2db c/job", (2, GB)), ("0::/other", (64, 100 * GB))])
def test_mounted_part_of_the_tree_binds_only_the_groups_in_it(inside, membership, expected):
    files = {"cpu.max": "200000 100000", "memory.max": 3 * GB, "memory.current": 2 * GB}
    inside(VERSION_2, membership, files, root=r"/a\134x2db\040c")
    assert (machine.threads(), machine.free_memory()) == expected


def test_without_limits_or_without_linux_the_whole_machine_counts(inside):
    assert (machine.threads(), machine.free_memory()) == (64, 100 * GB)
    files = {"cpu,cpuacct/cpu.cfs_quota_us": -1, "cpu,cpuacct/cpu.cfs_period_us": 100_000}
    inside(VERSION_1, "5:memory:/\n4:cpu,cpuacct:/", files | {"memory/memory.limit_in_bytes": 2**63 - 4096})
    assert (machine.threads(), machine.free_memory()) == (64, 100 * GB)


def test_setting_goes_before_the_quota_and_must_be_a_number(inside, monkeypatch):
    inside(VERSION_2, "0::/", {"cpu.max": "100000 100000"})
    monkeypatch.setenv("NUMBA_NUM_THREADS", "5")
    assert machine.threads() == 5
    monkeypatch.setenv("NUMBA_NUM_THREADS", "all")
    with pytest.raises(InputError, match="NUMBA_NUM_THREADS is 'all'"):
        machine.threads()
