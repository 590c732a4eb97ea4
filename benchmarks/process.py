"""What a command costs, from its start to its exit."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import psutil

_LOOK_EVERY_S = 0.2


@dataclass(frozen=True, order=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float
    """The process's own peak, or the most that it and its children were seen to hold together."""


def measure(*words: object, env: Mapping[str, str] | None = None) -> Cost:
    """Run `ecgflow` with these words. It must succeed."""
    command = [sys.executable, "-m", "ecgflow", *map(str, words)]
    seen, has_ended = [0], threading.Event()
    with tempfile.TemporaryFile("w+") as said:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=said, stderr=said, env={**os.environ, **(env or {})})
        threading.Thread(target=_watch, args=(process.pid, seen, has_ended), daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - began
        has_ended.set()
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            said.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{said.read()}")
    own_peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, max(own_peak, *seen) / 1e6)


def _watch(pid: int, seen: list[int], has_ended: threading.Event) -> None:
    while not has_ended.wait(_LOOK_EVERY_S):
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            seen.append(sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
