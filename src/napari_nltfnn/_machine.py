"""The memory and the cores that this process may use.

On Linux a container or a job scheduler sets limits on the process's control group, or on any group above it.
dask's helpers read only one of those groups, and so miss the limits of a Slurm job.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_PROCESS = Path("/proc/self")
# For each version of cgroups: the files of a limit and of the usage, and the prefix of totals in memory.stat.
_MEMORY_FILES = (
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
)


def available_memory() -> int:
    """The bytes that can still be taken without swapping or being killed."""
    available = psutil.virtual_memory().available
    for group in _control_groups("memory"):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            # A group with no limit has no such file, or "max" in it.
            with suppress(OSError, ValueError):
                limit = int((group / limit_file).read_text())
                available = min(available, limit - _memory_held(group, usage_file, prefix))
    return max(int(min([available, *_room_under_ulimits()])), 0)


def core_count() -> int:
    """How many threads can compute at once."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups("cpu"):
        for files in (("cpu.cfs_quota_us", "cpu.cfs_period_us"), ("cpu.max",)):
            with suppress(OSError, ValueError):
                quota, period = (int(word) for name in files for word in (group / name).read_text().split())
                if quota > 0:
                    count = min(count, math.ceil(quota / period))
    # Some job schedulers, and joblib, tell of a limit only here. A list is for nested levels of threads.
    with suppress(ValueError):
        if (limit := int(os.environ.get("OMP_NUM_THREADS", "").partition(",")[0])) > 0:
            count = min(count, limit)
    return count


def _room_under_ulimits() -> Iterator[int]:
    """Grid Engine and PBS limit a job as `ulimit` does. Only on Linux can psutil tell."""
    process = psutil.Process()
    for name, usage in (("RLIMIT_AS", "vms"), ("RLIMIT_RSS", "rss")):
        if hasattr(psutil, name) and (limit := process.rlimit(getattr(psutil, name))[0]) > 0:
            yield limit - getattr(process.memory_info(), usage)


def _memory_held(group: Path, usage_file: str, prefix: str) -> int:
    """What all of the group's processes use, less the cached files, which the system gives back."""
    try:
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        cached = sum(int(counts[f"{prefix}{age}_file"]) for age in ("active", "inactive"))
        return int((group / usage_file).read_text()) - cached
    except (OSError, ValueError, KeyError):
        return psutil.Process().memory_info().rss


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of the process's group and of the groups above it, as far as they are mounted."""
    try:
        memberships, mounts = (
            os.fsdecode((_PROCESS / name).read_bytes()).splitlines() for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    # Version 2 has one hierarchy, which names no controller.
    paths = {
        name: PurePosixPath(path)
        for _, names, path in (line.split(":", 2) for line in memberships)
        for name in names.split(",")
    }
    for mount in mounts:
        fields, _, system = (part.split(" ") for part in mount.partition(" - "))
        if system[0] == "cgroup2":
            path = paths.get("")
        elif system[0] == "cgroup" and controller in system[-1].split(","):
            path = paths.get(controller)
        else:
            continue
        root, folder = fields[3:5]
        inside = path.relative_to(root) if path and path.is_relative_to(root) else PurePosixPath()
        yield from (Path(folder, group) for group in (inside, *inside.parents))
