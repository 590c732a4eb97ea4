"""A worker's side of a pool: each step of a job as a pipeline that is run once for each piece."""

import threading
from collections import deque
from typing import Any

import apache_beam as beam
from apache_beam.utils.shared import Shared

from ecgflow.pipelines.holter import steps
from ecgflow.pipelines.job import Job
from ecgflow.pipelines.runners import Runner
from ecgflow.pipelines.runners.schedule import Step


class _StepPipeline(beam.Pipeline):
    """It takes its element from `tray`, and leaves its results there.

    Building and translating a pipeline take two thirds of what it costs to start one, so they are done once.
    """

    def __init__(self, empty: beam.Pipeline, step: beam.PTransform) -> None:
        super().__init__(empty.runner, empty.options)
        self._translated: Any = None
        shared = Shared()
        self.tray: deque[Any] = shared.acquire(deque)
        give = beam.Map(lambda _: shared.acquire(deque).pop()).with_output_types(Any)
        put = beam.Map(lambda result: shared.acquire(deque).append(result))
        self | beam.Impulse() | "Give" >> give | step | "Put" >> put

    def to_runner_api(self, *arguments: Any, **options: Any) -> Any:
        self._translated = self._translated or super().to_runner_api(*arguments, **options)
        return self._translated


class _Kept(threading.local):
    """A thread's pipelines, for the last run that it has worked for."""

    run_id = ""
    pipelines: dict[Step, _StepPipeline]


_kept = _Kept()


def run_piece(run_id: str, job: Job, runner: Runner, step: Step, element: object) -> list[Any]:
    """What a step makes of one element, on a runner that works in this process.

    Calls with the same `run_id` must have the same `job` and `runner`.
    """
    if _kept.run_id != run_id:
        _kept.run_id, _kept.pipelines = run_id, {}
    # One that fails is not put back.
    pipeline = _kept.pipelines.pop(step, None) or _StepPipeline(runner.pipeline(), steps(job)[step])
    pipeline.tray.append(element)
    runner.run_built(pipeline)
    _kept.pipelines[step] = pipeline
    return [pipeline.tray.popleft() for _ in range(len(pipeline.tray))]
