"""Running a job's pieces on a pool of workers, each on Beam's direct runner."""

import sys
import uuid
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import Any

from ecgflow.pipelines.job import Job
from ecgflow.pipelines.progress import Listener
from ecgflow.pipelines.runners import Runner
from ecgflow.pipelines.runners.processes import WorkerDiedError
from ecgflow.pipelines.runners.schedule import Piece, Schedule, Step
from ecgflow.results.output.plan import Plan

_MOST_WORKERS = 1024
_LOOK_FOR_WORKERS_S = 2.0


@dataclass(frozen=True)
class Pool:
    """Workers. By default they are threads of this process.

    Attributes:
        size: Says how many there are now.
        call: Has a free one call a function with some arguments, and waits for the result.
    """

    size: Callable[[], int]
    call: Callable[..., Any] = call


def run_pieces(
    job: Job, plan: Plan, workers: AbstractContextManager[Pool], direct: Runner, listener: Listener | None
) -> None:
    """Do what `plan` says is to do, and tell `listener` how far it is. No worker outlives the call."""
    schedule, waiters = Schedule(plan.shards), ThreadPoolExecutor(_MOST_WORKERS)
    running: dict[Future[list[Any]], Piece] = {}
    run, shown = partial(_run, uuid.uuid4().hex, job, direct), None
    try:
        with workers as pool:
            while True:
                size = pool.size()
                while len(running) < size and (piece := schedule.next_piece(size)):
                    running[waiters.submit(pool.call, run, piece.step, piece.element)] = piece
                if listener and shown != schedule.progress():
                    listener(shown := schedule.progress())
                if not running:
                    return
                for done in wait(running, _LOOK_FOR_WORKERS_S, FIRST_COMPLETED).done:
                    if isinstance(done.exception(), WorkerDiedError):
                        schedule.lose(running.pop(done))
                    else:
                        schedule.complete(running.pop(done), done.result())
    finally:
        # Ctrl-C must not wait for a thread whose request is being retried through an outage.
        waiters.shutdown(wait=not isinstance(sys.exception(), KeyboardInterrupt))


def _run(run_id: str, job: Job, direct: Runner, step: Step, element: object) -> list[Any]:
    from ecgflow.pipelines.runners.pieces import run_piece  # only the workers import Beam

    return run_piece(run_id, job, direct, step, element)
