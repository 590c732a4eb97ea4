"""How many workers this machine, or the container on it, has room for."""

import os
from contextlib import suppress
from pathlib import Path, PurePosixPath

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
"""The environment of a process that is one of a worker for each core."""

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# The peaks in docs/performance.md, with room for records of many leads.
_PARENT_BYTES, _WORKER_BYTES = 300 << 20, 500 << 20


def default_workers() -> int:
    """One for each core that this process may use, or fewer if their memory would exceed its limit."""
    from loky import cpu_count

    limits = _container_limits()
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return max(min([cpu_count(), *((limit - _PARENT_BYTES) // _WORKER_BYTES for limit in limits)]), 1)


def _container_limits() -> list[int]:
    """The bytes that this process's control group, and those above it, may use: in cgroup v2 or v1."""
    files: list[Path] = []
    with suppress(OSError):
        for _, controllers, path in (line.split(":", 2) for line in _OWN_CGROUPS.read_text().splitlines()):
            if name := {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controllers):
                own = PurePosixPath(path.lstrip("/"))
                files += (_CGROUPS / controllers / group / name for group in (own, *own.parents))
    words = [file.read_text().strip() for file in files if os.access(file, os.R_OK)]
    return [int(word) for word in words if word.isdecimal()]
