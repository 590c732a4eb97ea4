"""A worker of the local runner: three threads that ask for tasks, in the parent's process or in their own.

The computing thread runs one lasting Beam pipeline, whose source draws chunks of blocks until the job ends.
"""

import threading
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from queue import SimpleQueue
from weakref import WeakValueDictionary

import apache_beam as beam

from ecgflow.model.record import Failure, Span
from ecgflow.pipelines.job import Job
from ecgflow.pipelines.runners import Runner
from ecgflow.pipelines.runners.costs import span_seconds
from ecgflow.pipelines.runners.tasks import (
    Assignment,
    Compute,
    Done,
    Lane,
    Open,
    Opened,
    Publish,
    Request,
    WholeShard,
)
from ecgflow.reading.archive.source import Source
from ecgflow.results.output.failures import spans_or_failure
from ecgflow.results.output.publish import ShardJob, finish_shard
from ecgflow.results.output.result import BlockResult, StoredBlock
from ecgflow.results.output.work import BlockWriter, Workspace
from ecgflow.storage.overlap import InFlight, ahead
from ecgflow.storage.urls import scheme_of
from ecgflow.transforms import ComputeMetrics, ReadBlocks, RunStages

# How many computed tasks may be waiting for storage before the computing waits too.
_TASKS_BEHIND = 2


class Worker:
    """Does the tasks of `job` that it is given, from now until `stop`.

    Args:
        job: The job.
        runner: Makes and runs the Beam pipeline, on one thread.
        send: Takes each message for the parent: a `Request`, a `Done`, or an exception that ends the job.
    """

    def __init__(self, job: Job, runner: Runner, send: Callable[[object], None]) -> None:
        self._job, self._runner, self._send = job, runner, send
        self._replies: dict[Lane, SimpleQueue[Assignment | None]] = {lane: SimpleQueue() for lane in Lane}
        self._is_stopped = False
        self._drawn: Assignment | None = None
        self._results_of: dict[tuple[str, int], _Results] = {}
        """For each block that is inside the pipeline, by source and index, where its result goes."""
        self._finishing: InFlight[None] = InFlight(_TASKS_BEHIND)
        lanes = (self._open_records, self._compute_blocks, self._publish_shards)
        self._threads = [threading.Thread(target=self._guarded, args=(lane,), daemon=True) for lane in lanes]
        for thread in self._threads:
            thread.start()

    def reply(self, lane: Lane, assignment: Assignment | None) -> None:
        """Answer a lane's `Request`."""
        self._replies[lane].put(assignment)

    def stop(self) -> None:
        """Begin nothing more."""
        self._is_stopped = True
        for lane in Lane:
            self.reply(lane, None)

    def wait(self) -> None:
        """After `stop`, return when nothing is being written any more."""
        for thread in self._threads:
            thread.join()

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except BaseException as error:  # a SystemExit too, or the parent would wait for ever
            self._send(error)

    def _ask(self, lane: Lane, can_wait: bool = True) -> Assignment | None:
        if self._is_stopped:
            return None
        self._send(Request(lane, can_wait))
        return self._replies[lane].get()

    def _open_records(self) -> None:
        while assignment := self._ask(Lane.OPEN):
            assert isinstance(assignment.task, Open)
            self._send(Done(assignment.number, list(self._open(assignment.task.sources, resume=True))))

    def _open(self, sources: Sequence[Source | Failure], resume: bool) -> Iterator[Opened]:
        job = self._job

        def open_one(source: Source | Failure) -> Opened:
            spans = spans_or_failure(source, job.storage, job.config)
            if isinstance(spans, Failure):
                return Opened(spans, [])
            return Opened(spans[0].record, job.workspace.not_stored(spans) if resume else spans)

        # Threads hide the latency of object storage. On a disk they would only compete for the GIL.
        urls = [job.workspace.folder.url, *(source.url for source in sources if isinstance(source, Source))]
        return ahead(open_one, sources) if any(map(scheme_of, urls)) else map(open_one, sources)

    def _publish_shards(self) -> None:
        while assignment := self._ask(Lane.PUBLISH):
            assert isinstance(assignment.task, Publish)
            finish_shard(self._job.workspace, assignment.task.shard)
            self._send(Done(assignment.number))

    def _compute_blocks(self) -> None:
        token = uuid.uuid4().hex
        _WORKERS[token] = self

        def build(pipeline: beam.Pipeline) -> None:
            spans = pipeline | beam.Impulse() | "Draw" >> beam.FlatMap(_draw, token)
            results = spans | ReadBlocks() | RunStages(self._job.config.stages) | ComputeMetrics()
            results | "Keep" >> beam.Map(_keep, token)

        try:
            while assignment := self._ask(Lane.COMPUTE):
                self._drawn = assignment
                self._runner.run(build)
            self._finishing.wait()
        finally:
            self._finishing.close()

    def draw(self) -> Iterator[Span]:
        """The pipeline's source.

        `ReadBlocks` reads ahead, and gives up its last blocks only when its input ends. So while it holds
        any, the source does not wait for a task: it ends, and a new pipeline takes the next one.
        """
        assignment, workspace = self._drawn, self._job.workspace
        while assignment:
            results: _Results
            if isinstance(task := assignment.task, WholeShard):
                opened = list(self._open(task.sources, resume=False))
                results = _InMemory(assignment.number, workspace, task.name, opened)
            else:
                assert isinstance(task, Compute)
                results = _InWork(assignment.number, workspace, task.spans)
            self._results_of |= {(span.record.source, span.index): results for span in results.spans}
            self._finish_if_complete(results)  # a shard may hold no readable record
            for span in results.spans:
                if self._is_stopped:
                    return
                yield span
            assignment = self._ask(Lane.COMPUTE, can_wait=not self._results_of)

    def keep(self, result: BlockResult | Failure) -> None:
        """The pipeline's end."""
        assert result.span
        results = self._results_of.pop((result.span.record.source, result.span.index))
        results.add(result)
        results.n_missing -= 1
        self._finish_if_complete(results)

    def _finish_if_complete(self, results: "_Results") -> None:
        def finish() -> None:
            self._send(Done(results.number, results.finish()))

        if not results.n_missing:
            self._finishing.start(partial(self._guarded, finish))


# Beam pickles the functions of a pipeline, so they find their worker by a token.
_WORKERS: WeakValueDictionary[str, Worker] = WeakValueDictionary()


def _draw(_impulse: bytes, token: str) -> Iterator[Span]:
    return _WORKERS[token].draw()


def _keep(result: BlockResult | Failure, token: str) -> None:
    _WORKERS[token].keep(result)


class _InWork:
    """The results of a `Compute` task, on their way to `_work`."""

    def __init__(self, number: int, workspace: Workspace, spans: Sequence[Span]) -> None:
        self.number, self.spans, self.n_missing = number, spans, len(spans)
        writer = BlockWriter(workspace)
        self.add, self.finish = writer.add, writer.finish


class _InMemory:
    """The results of a `WholeShard` task, which are published when all are there."""

    def __init__(self, number: int, workspace: Workspace, name: str, opened: Sequence[Opened]) -> None:
        self.spans = [span for each in opened for span in each.spans]
        self.number, self.n_missing = number, len(self.spans)
        self._workspace, self._name = workspace, name
        self._records = {each.record.source: each.record for each in opened}
        self._blocks: dict[str, list[StoredBlock]] = defaultdict(list)

    def add(self, result: BlockResult | Failure) -> None:
        """A record's blocks come in order, so its first failure is the one that is reported."""
        if isinstance(result, BlockResult):
            self._blocks[result.span.record.source].append(
                StoredBlock.of(result, self._workspace.extras.signals)
            )
        elif not isinstance(self._records[result.source], Failure):
            self._records[result.source] = result

    def finish(self) -> float:
        finish_shard(self._workspace, ShardJob(self._name, tuple(self._records.values())), self._blocks)
        return sum(map(span_seconds, self.spans), 0.0)


_Results = _InWork | _InMemory
