"""What a command costs, from its start to its exit. It needs Linux."""

import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

_LOOK_EVERY_S = 0.1


@dataclass(frozen=True)
class Cost:
    """`cpu_s` and `peak_mb` are of the process and its children together; shared pages count in each.

    `largest_mb` is the peak of the one process that took most.
    """

    wall_s: float
    cpu_s: float
    parent_cpu_s: float
    peak_mb: float
    largest_mb: float


def measure(*words: object, env: Mapping[str, str]) -> Cost:
    """Run `ecgflow` with these words, and with `env` added to the environment. It must succeed."""
    command = [sys.executable, "-P", "-m", "ecgflow", *map(str, words)]
    peaks: dict[int, int] = {}
    has_ended = threading.Event()
    with tempfile.TemporaryFile("w+") as said:
        began = time.perf_counter()
        process = psutil.Popen(
            command, stdin=subprocess.DEVNULL, stdout=said, stderr=said, env=os.environ | env
        )
        watcher = threading.Thread(target=_watch, args=(process, peaks, has_ended), daemon=True)
        watcher.start()
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)  # its times can be read until it is reaped
        wall_s, times = time.perf_counter() - began, process.cpu_times()
        has_ended.set()
        watcher.join()
        if process.wait():
            said.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{said.read()}")
    own_s = times.user + times.system
    cpu_s = own_s + times.children_user + times.children_system
    return Cost(wall_s, cpu_s, own_s, sum(peaks.values()) / 1e6, max(peaks.values(), default=0) / 1e6)


def _watch(parent: psutil.Process, peaks: dict[int, int], has_ended: threading.Event) -> None:
    """Note each process's own peak. Their sum is an upper bound, since the peaks need not coincide."""
    while not has_ended.wait(_LOOK_EVERY_S):
        with suppress(psutil.Error, OSError):
            for process in [parent, *parent.children()]:
                if peak := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
                    peaks[process.pid] = 1024 * int(peak[1])
