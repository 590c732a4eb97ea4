"""Worker processes on this machine, from loky. They open no port, and a user's script needs no main guard."""

import gc
import importlib
import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any

import loky

from ecgflow.pipelines.runners.machine import ONE_THREAD

_ENVIRONMENT = ONE_THREAD | {
    # These let each block reuse the pages of the one before: fresh ones cost a tenth of a run.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
    "MALLOC_ARENA_MAX": "1",
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    # loky replaces a worker that has grown by this much. Its own 300 MB are reached without any leak.
    "LOKY_MAX_MEMORY_LEAK_SIZE": str(2 << 30),
}
_LOOK_FOR_PARENT_S = 0.2

_log = logging.getLogger(__name__)
_logged: SimpleQueue[logging.LogRecord] = SimpleQueue()
"""In a worker, what it has logged and not yet sent to its parent."""


class WorkerDiedError(Exception):
    """A process has ended in the middle of a call."""


class Processes:
    """`n` workers. Each has an executor of its own, so one that dies takes no other's work with it."""

    def __init__(self, n: int) -> None:
        self._executors: list[loky.ProcessPoolExecutor] = []
        self._idle: SimpleQueue[loky.ProcessPoolExecutor] = SimpleQueue()
        for _ in range(n):
            self._idle.put(self._new_executor())

    def can_take(self, value: object) -> bool:
        """Start them all, and tell whether one of them can be sent `value`."""
        try:
            trials = [executor.submit(bool, value) for executor in self._executors]
            return any(trial.exception() is None for trial in trials) or trials[0].result()
        except Exception as error:
            _log.warning("the job runs on threads, since no process can take it: %s", error)
            return False

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        """What `function` returns in a free worker. If that dies, another takes its place."""
        executor = self._idle.get()
        try:
            result, records = executor.submit(_with_log, function, *arguments).result()
        except loky.BrokenProcessPool as error:
            _log.warning("a worker process has died, and its work is done again: %s", error)
            executor = self._new_executor()
            raise WorkerDiedError from error
        finally:
            self._idle.put(executor)
        for record in records:
            logging.getLogger(record.name).handle(record)
        return result

    def close(self) -> None:
        """End them at once. That is safe at any time: no file is ever seen half written."""
        while self._executors:
            self._executors.pop().shutdown(kill_workers=True)

    def _new_executor(self) -> loky.ProcessPoolExecutor:
        settings = os.getpid(), logging.getLogger().getEffectiveLevel()
        environment = {name: os.environ.get(name, value) for name, value in _ENVIRONMENT.items()}
        self._executors.append(
            loky.ProcessPoolExecutor(1, initializer=_start, initargs=settings, env=environment)
        )
        return self._executors[-1]


def _start(parent: int, log_level: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, and the parent deals with it
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    logging.basicConfig(handlers=[logging.NullHandler()])  # Beam's import warns of extras that no job needs
    gc.disable()
    for module in ("ecgflow.pipelines.runners.pieces", "ecgflow.dsp.intrinsics"):
        importlib.import_module(module)
    gc.freeze()  # the collector need never walk over what the imports have made
    gc.enable()
    logging.basicConfig(level=log_level, format="%(message)s", handlers=[QueueHandler(_logged)], force=True)
    logging.captureWarnings(True)


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_LOOK_FOR_PARENT_S)
    os._exit(1)


def _with_log(function: Callable[..., Any], *arguments: object) -> tuple[Any, list[logging.LogRecord]]:
    result = function(*arguments)
    return result, [_logged.get() for _ in range(_logged.qsize())]
