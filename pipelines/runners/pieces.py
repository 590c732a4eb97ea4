"""A worker's side of a pool: each step of a job as a pipeline that is run once for each piece."""

import threading
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import apache_beam as beam
from apache_beam.utils.shared import Shared

from ecgflow.pipelines.holter import steps
from ecgflow.pipelines.job import Job
from ecgflow.pipelines.runners import Runner
from ecgflow.pipelines.runners.schedule import Step


class _Tray:
    """What a pipeline takes, and what it gives. Its transforms are pickled, and find this in a `Shared`."""

    element: object
    results: Future[list[Any]]


class _Collect(beam.DoFn):
    """The end of a step, which runs as one bundle. Beam finishes that in each transform before the next."""

    def __init__(self, shared: Shared) -> None:
        super().__init__()
        self._shared = shared

    def start_bundle(self) -> None:
        self._results: list[Any] = []

    def process(self, result: object) -> None:
        self._results.append(result)

    def finish_bundle(self) -> None:
        self._shared.acquire(_Tray).results.set_result(self._results)


class _StepPipeline(beam.Pipeline):
    """Building and translating one take two thirds of what it costs to start it, so they are done once."""

    def __init__(self, runner: Runner, step: beam.PTransform) -> None:
        empty, shared = runner.pipeline(), Shared()
        super().__init__(empty.runner, empty.options)
        self._run_built, self._tray = runner.run_built, shared.acquire(_Tray)
        self._translated: Any = None
        give = beam.Map(lambda _: vars(shared.acquire(_Tray)).pop("element")).with_output_types(Any)
        self | beam.Impulse() | "Give" >> give | step | "Collect" >> beam.ParDo(_Collect(shared))

    def to_runner_api(self, *arguments: Any, **options: Any) -> Any:
        self._translated = self._translated or super().to_runner_api(*arguments, **options)
        return self._translated

    def results_for(self, element: object) -> list[Any]:
        """It does not wait for the run's end: after the work, Beam sleeps for up to 0.2 s on its timer."""
        self._tray.element, self._tray.results = element, Future()
        thread = ThreadPoolExecutor(1)
        run: Future[Any] = thread.submit(self._run_built, self)
        thread.shutdown(wait=False)
        if run in wait([run, self._tray.results], return_when=FIRST_COMPLETED).done:
            run.result()  # raises what has stopped it
        return self._tray.results.result(timeout=0)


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
    pipeline = _kept.pipelines.pop(step, None) or _StepPipeline(runner, steps(job)[step])
    results = pipeline.results_for(element)
    _kept.pipelines[step] = pipeline
    return results
