import os
from types import SimpleNamespace

import psutil
import pytest

from napari_nltfnn import _machine

GB = 10**9
UNLIMITED = 2**63 - 4096


@pytest.fixture
def linux(tmp_path, monkeypatch):
    """Imitates a machine with 64 cores and 100 GB free, on which this process holds 1 GB."""
    monkeypatch.setattr(_machine, "_PROCESS", tmp_path)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=GB, vms=2 * GB))
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (-1, -1), raising=False)

    def limits(memberships, mounts, files):
        lines = [
            f"36 27 0:32 {root} {tmp_path / folder} rw shared:9 - {system} cgroup rw,{options}"
            for root, folder, system, options in [("/", "", "ext4", "discard"), *mounts]
        ]
        for name, text in {"cgroup": memberships, "mountinfo": "\n".join(lines), **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return _machine.available_memory(), _machine.core_count()

    return limits


def test_a_job_is_limited_by_a_group_above_its_own_and_gets_cached_files_back(linux):
    files = {
        "v2/slurm/memory.max": 50 * GB,
        "v2/slurm/job/memory.max": 8 * GB,
        "v2/slurm/job/memory.current": 7 * GB,
        "v2/slurm/job/memory.stat": f"anon {3 * GB}\nactive_file {GB}\ninactive_file {3 * GB}",
        "v2/slurm/job/cpu.max": "250000 100000",
        "v2/slurm/job/step/memory.max": "max",
        "v2/slurm/job/step/cpu.max": "max 100000",
        "v2/slurm/another/memory.max": GB,
    }
    assert linux("0::/slurm/job/step", [("/", "v2", "cgroup2", "nsdelegate")], files) == (5 * GB, 3)


def test_version_1_has_a_hierarchy_for_each_controller(linux):
    files = {
        "memory/memory.limit_in_bytes": UNLIMITED,
        "memory/job/memory.limit_in_bytes": 4 * GB,
        "memory/job/memory.usage_in_bytes": 3 * GB,
        "memory/job/memory.stat": f"inactive_file 0\ntotal_active_file 0\ntotal_inactive_file {GB}",
        "memory/job/step/memory.limit_in_bytes": UNLIMITED,
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100000,
        "cpu/user/cpu.cfs_quota_us": 50000,
        "cpu/user/cpu.cfs_period_us": 100000,
    }
    mounts = [("/", "memory", "cgroup", "memory"), ("/", "cpu", "cgroup", "cpu,cpuacct")]
    assert linux("4:memory:/job/step\n2:cpu,cpuacct:/user\n0::/", mounts, files) == (2 * GB, 1)


def test_a_container_sees_its_own_group_as_the_root(linux):
    mounts, files = [("/docker/a1", "memory", "cgroup", "memory")], {"memory/memory.limit_in_bytes": 3 * GB}
    assert linux("4:memory:/docker/a1", mounts, files) == (2 * GB, 64)


def test_without_control_groups_the_machine_is_the_limit(linux):
    assert (_machine.available_memory(), _machine.core_count()) == (100 * GB, 64)


@pytest.mark.parametrize(
    ("text", "count"), [("3", 3), ("4,2", 4), ("100", 64), ("0", 64), ("", 64), ("x", 64)]
)
def test_openmp_s_variable_lowers_the_count_of_cores(linux, monkeypatch, text, count):
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    assert _machine.core_count() == count


def test_a_ulimit_on_the_address_space_counts(linux, monkeypatch):
    monkeypatch.setattr(psutil, "RLIMIT_AS", "space", raising=False)
    monkeypatch.setattr(psutil.Process, "rlimit", lambda _, kind: (6 * GB if kind == "space" else -1, -1))
    assert _machine.available_memory() == 4 * GB
