"""How many workers this machine, or the container on it, has room for."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# The peaks in docs/performance.md, with room for records of many leads.
_PARENT_BYTES, _WORKER_BYTES = 300 << 20, 500 << 20


def default_workers() -> int:
    """One for each core that this process may use, or fewer if their memory would exceed its limit."""
    cores = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    memory = []
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        memory.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for group in _control_groups("cpu"):
        quota = _numbers(group / "cpu.max") or _numbers(
            group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        )
        if quota:
            cores.append(math.ceil(quota[0] / quota[1]))
    for group in _control_groups("memory"):
        memory += _numbers(group / "memory.max") or _numbers(group / "memory.limit_in_bytes")
    return max(min(cores + [(limit - _PARENT_BYTES) // _WORKER_BYTES for limit in memory]), 1)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders, in cgroup v2 or v1, of this process's group and of those above it, whose limits bind too.

    Inside a container the first of them do not exist, and the last is the container's own.
    """
    with suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                yield from (_CGROUPS / (controllers and controller) / each for each in (own, *own.parents))


def _numbers(*files: Path) -> list[int]:
    """What the files hold. Nothing if one is absent, or says that there is no limit, with `max` or -1."""
    with suppress(OSError):
        words = [word for file in files for word in file.read_text().split()]
        if all(map(str.isdecimal, words)):
            return list(map(int, words))
    return []
