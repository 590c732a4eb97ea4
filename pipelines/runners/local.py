"""A job on this machine. The parent only keeps the schedule: workers open, compute and publish."""

import logging
import math
import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import count
from queue import SimpleQueue
from typing import Protocol

from ecgflow.dsp.compiled import is_compiled
from ecgflow.model.record import Failure
from ecgflow.pipelines.job import Job
from ecgflow.pipelines.progress import Listener
from ecgflow.pipelines.runners import LocalRunner
from ecgflow.pipelines.runners.costs import CHUNK_COST, source_cost
from ecgflow.pipelines.runners.forks import Fork
from ecgflow.pipelines.runners.processes import (
    WorkerProcess,
    fork_workers,
    import_worker,
    serve,
    start_process,
)
from ecgflow.pipelines.runners.schedule import Schedule
from ecgflow.pipelines.runners.tasks import Assignment, Compiling, Done, Ended, Lane, Request
from ecgflow.reading.archive.source import Source
from ecgflow.results.output.plan import Plan

# Threads share the GIL, which the computing holds for a fifth of the time, so more than this gain nothing.
_MOST_THREADS = 4
# A process takes some seconds to start. With a few workers, that pays from about six hours of recording on...
_LEAST_COST_FOR_PROCESSES = 2 * CHUNK_COST
# ...and with more, each process should get at least this much.
_LEAST_COST_A_PROCESS = CHUNK_COST // 8
# After this many processes in a row have ended before they asked for work, a thread takes their place.
_MOST_FAILED_STARTS = 3

_log = logging.getLogger(__name__)


class _Worker(Protocol):
    def reply(self, lane: Lane, assignment: Assignment | None) -> None: ...
    def stop(self) -> None: ...
    def wait(self) -> None: ...


@dataclass
class _Slot:
    worker: _Worker
    failed_starts: int
    """How many processes before this one ended without asking for work."""
    has_asked: bool = False


def run_locally(job: Job, plan: Plan, runner: LocalRunner, listener: Listener | None) -> None:
    """Do what `plan` says is to do, and tell `listener` how far it is. No worker outlives the call."""
    n_processes = _count_processes(plan.to_do, job.workspace.folder.url, runner)
    arguments = _pickled(job, replace(runner, workers=1)) if n_processes else None
    n_workers = n_processes if arguments else min(runner.workers, _MOST_THREADS)
    schedule = Schedule(plan.shards, n_workers)
    forks = fork_workers(n_processes if arguments else 0, job.config)
    pool = _Pool(job, replace(runner, workers=1), arguments, schedule, forks)
    with closing(pool):
        for _ in range(n_workers):
            pool.add_worker()
        pool.run(listener)


def _count_processes(sources: Sequence[Source | Failure], output: str, runner: LocalRunner) -> int:
    """0 where threads are better, or are the only way."""
    urls = [output, *(source.url for source in sources if isinstance(source, Source))]
    if runner.processes is False or not sys.executable or any("memory://" in url for url in urls):
        return 0
    if runner.processes:
        return runner.workers
    cost = sum(map(source_cost, sources))
    if runner.workers <= _MOST_THREADS:
        return runner.workers if runner.workers > 1 and cost >= _LEAST_COST_FOR_PROCESSES else 0
    wanted = math.floor(cost / _LEAST_COST_A_PROCESS)
    return min(runner.workers, wanted) if wanted > 1 else 0


def _pickled(job: Job, runner: LocalRunner) -> bytes | None:
    """Unlike pickle, cloudpickle can send a method that is defined in the user's own script or notebook."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps((job, runner)))
    except Exception as error:
        _log.warning("the job runs on threads, since it cannot be sent to a process: %s", error)
        return None


class _Pool:
    """Workers, and the loop that answers their messages. Without `arguments`, they are threads.

    The first workers are the `forks`, and any others are fresh processes.
    """

    def __init__(
        self, job: Job, runner: LocalRunner, arguments: bytes | None, schedule: Schedule, forks: list[Fork]
    ) -> None:
        self._forks = forks
        self._job, self._runner, self._arguments, self._schedule = job, runner, arguments, schedule
        self._slots: dict[int, _Slot] = {}
        self._numbers = count()
        self._messages: SimpleQueue[tuple[int, object]] = SimpleQueue()
        self._requests: list[tuple[int, Request]] = []
        self._is_compiling = not is_compiled()

    def add_worker(self, failed_starts: int = 0) -> None:
        number = next(self._numbers)
        worker = self._start(lambda message: self._messages.put((number, message)), failed_starts)
        self._slots[number] = _Slot(worker, failed_starts)

    def _start(self, send: Callable[[object], None], failed_starts: int) -> _Worker:
        if self._arguments and failed_starts < _MOST_FAILED_STARTS:
            try:
                return WorkerProcess(
                    self._arguments, send, self._forks.pop() if self._forks else start_process(serve)
                )
            except OSError as error:
                _log.warning("a thread takes the place of a process that cannot be started: %s", error)
        return import_worker()(self._job, self._runner, send)

    def run(self, listener: Listener | None) -> None:
        shown = None
        while not self._schedule.is_finished:
            self._handle(*self._messages.get())
            self._requests = [each for each in self._requests if not self._answer(*each)]
            progress = replace(self._schedule.progress(), is_compiling=self._is_compiling)
            if listener and progress != shown:
                listener(shown := progress)

    def _handle(self, number: int, message: object) -> None:
        match message:
            case Request():
                self._slots[number].has_asked = True
                self._requests.append((number, message))
            case Done():
                self._schedule.complete(number, message.number, message.result)
            case Compiling():
                self._is_compiling = True
            case logging.LogRecord():
                logging.getLogger(message.name).handle(message)
            case Ended(cause):
                _log.warning("a worker process %s: its work is done again", cause)
                slot = self._slots.pop(number)
                slot.worker.wait()
                self._requests = [each for each in self._requests if each[0] != number]
                self._schedule.lose(number, cause)
                self.add_worker(0 if slot.has_asked else slot.failed_starts + 1)
            case BaseException():
                raise message

    def _answer(self, number: int, request: Request) -> bool:
        assignment = self._schedule.assign(number, request.lane)
        if assignment is None and request.can_wait:
            return False
        self._slots[number].worker.reply(request.lane, assignment)
        return True

    def close(self) -> None:
        workers = [slot.worker for slot in self._slots.values()]
        for worker in workers:
            worker.stop()
        # Ctrl-C must not wait for a thread whose request is being retried through an outage.
        is_interrupted = isinstance(sys.exception(), KeyboardInterrupt)
        for worker in workers:
            if isinstance(worker, WorkerProcess) or not is_interrupted:
                worker.wait()
