"""Which worker of the local runner does what, and when. It is bookkeeping, with no input or output.

Records are opened a little ahead of the computing. Their blocks go in chunks to whichever worker is free, so
one long record spreads over all of them. A shard is published as soon as its last block is stored.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from ecgflow.errors import EcgflowError
from ecgflow.model.record import Failure, Record, Span
from ecgflow.pipelines.progress import Progress
from ecgflow.pipelines.runners.costs import CHUNK_COST, source_cost, span_cost, span_seconds
from ecgflow.pipelines.runners.tasks import Assignment, Compute, Lane, Open, Opened, Publish, Task, WholeShard
from ecgflow.reading.archive.source import Source
from ecgflow.results.output.publish import ShardJob
from ecgflow.storage.overlap import SMALL_REQUESTS

# Records are opened until this many chunks are waiting for each worker.
_CHUNKS_AHEAD = 3
# A shard of many records is done in one piece up to this cost, at which a kill loses only a few seconds.
_WHOLE_SHARD_COST, _FEWEST_FOR_WHOLE = 4 * CHUNK_COST, 16
# A task that has been lost with this many processes is split up, and each part is run alone...
_LOSSES_TO_SUSPECT = 2
# ...and a part that is then lost twice more is taken to be what kills them.
_LOSSES_TO_GIVE_UP = 4


@dataclass
class _Shard:
    """The records that have been opened, by source, and how many records and blocks are still to do."""

    records: dict[str, Record | Failure | None]
    n_pending: int


@dataclass(frozen=True)
class _Attempt:
    task: Task
    losses: int = 0


@dataclass
class _Queues:
    """Work that no worker has."""

    whole: deque[WholeShard] = field(default_factory=deque)
    sources: deque[Source | Failure] = field(default_factory=deque)
    spans: deque[Span] = field(default_factory=deque)
    ready: dict[Lane, deque[_Attempt]] = field(default_factory=lambda: defaultdict(deque))
    suspects: deque[_Attempt] = field(default_factory=deque)


class Schedule:
    """The state of a job on `n_workers` workers. `shards` holds the sources to do, by shard."""

    def __init__(self, shards: Mapping[str, Sequence[Source | Failure]], n_workers: int) -> None:
        self._n_workers = n_workers
        self._queues = _Queues()
        self._shards: dict[str, _Shard] = {}
        self._shard_of: dict[str, str] = {}
        self._held: dict[int, dict[int, _Attempt]] = defaultdict(dict)
        self._numbers = count()
        self._n_records = sum(map(len, shards.values()))
        self._n_finished = 0
        self._done_s = self._seen_s = 0.0
        self._seen_cost = self._waiting_cost = 0
        costs = {name: sum(map(source_cost, sources)) for name, sources in shards.items()}
        self._total_cost = sum(costs.values())
        self._unopened_cost = 0
        # A whole shard goes to one worker, so it must be a small part of that worker's share.
        most = min(_WHOLE_SHARD_COST, self._total_cost / n_workers)
        for name, sources in shards.items():
            if costs[name] <= most and len(sources) >= _FEWEST_FOR_WHOLE:
                self._queues.whole.append(WholeShard(name, tuple(sources)))
            else:
                self._add_shard(name, sources)

    @property
    def is_finished(self) -> bool:
        """Whether every shard has been published."""
        return self._n_finished == self._n_records

    def progress(self) -> Progress:
        """How far the job is. The length of the records not yet opened is estimated from their size."""
        total_s = self._seen_s * self._total_cost / self._seen_cost if self._seen_cost else 0.0
        return Progress(self._done_s, total_s, self._n_finished, self._n_records)

    def assign(self, worker: int, lane: Lane) -> Assignment | None:
        """The next task for a lane of a worker, if there is one now."""
        held, suspects = self._held[worker], self._queues.suspects
        if any(attempt.losses >= _LOSSES_TO_SUSPECT for attempt in held.values()):
            return None
        if suspects and not held:
            attempt = suspects.popleft() if suspects[0].task.lane is lane else None
        else:
            attempt = self._next(lane)
        if attempt is None:
            return None
        number = next(self._numbers)
        held[number] = attempt
        return Assignment(number, attempt.task)

    def complete(self, worker: int, number: int, result: object) -> None:
        """Note that a worker has done an assignment."""
        match self._held[worker].pop(number).task, result:
            case Open(sources), list(opened):
                for source, each in zip(sources, opened, strict=True):
                    self._opened(source, each)
            case Compute(spans), _:
                self._computed(spans)
            case Publish(shard), _:
                self._n_finished += len(shard.records)
            case WholeShard(_, sources), float(seconds):
                self._seen_cost += sum(map(source_cost, sources))
                self._seen_s += seconds
                self._done_s += seconds
                self._n_finished += len(sources)

    def lose(self, worker: int, cause: str) -> None:
        """Take back the tasks of a worker whose process has ended by `cause`."""
        for attempt in self._held.pop(worker, {}).values():
            task, losses = attempt.task, attempt.losses + 1
            if isinstance(task, WholeShard):
                self._add_shard(task.name, task.sources)
            elif losses < _LOSSES_TO_SUSPECT:
                self._queues.ready[task.lane].appendleft(_Attempt(task, losses))
            elif losses < _LOSSES_TO_GIVE_UP:
                self._queues.suspects.extendleft(_Attempt(part, losses) for part in _parts(task))
            else:
                self._give_up(task, cause)

    def _add_shard(self, name: str, sources: Sequence[Source | Failure]) -> None:
        self._shards[name] = _Shard(dict.fromkeys(map(_url, sources)), len(sources))
        self._shard_of |= dict.fromkeys(map(_url, sources), name)
        self._queues.sources += sources
        self._unopened_cost += sum(map(source_cost, sources))

    def _next(self, lane: Lane) -> _Attempt | None:
        queues = self._queues
        if queues.ready[lane]:
            return queues.ready[lane].popleft()
        if lane is Lane.OPEN and queues.sources:
            is_due = self._waiting_cost < _CHUNKS_AHEAD * CHUNK_COST * self._n_workers
            return _Attempt(self._next_sources()) if is_due else None
        if lane is Lane.COMPUTE and queues.whole:
            return _Attempt(queues.whole.popleft())
        if lane is Lane.COMPUTE and queues.spans:
            return _Attempt(self._next_chunk())
        return None

    def _next_sources(self) -> Open:
        """One long record, or several short ones, whose headers are then fetched at once."""
        queue, cost = self._queues.sources, 0
        sources: list[Source | Failure] = []
        most = min(SMALL_REQUESTS, math.ceil(len(queue) / self._n_workers))
        while queue and len(sources) < most and cost < CHUNK_COST:
            sources.append(queue.popleft())
            cost += source_cost(sources[-1])
        return Open(tuple(sources))

    def _next_chunk(self) -> Compute:
        """Chunks get smaller towards the end, so that all workers finish together."""
        most = min(CHUNK_COST, (self._waiting_cost + self._unopened_cost) / (2 * self._n_workers))
        queue, spans, cost = self._queues.spans, [], 0
        while queue and cost < most:
            spans.append(queue.popleft())
            cost += span_cost(spans[-1])
        self._waiting_cost -= cost
        return Compute(tuple(spans))

    def _opened(self, source: Source | Failure, opened: Opened) -> None:
        url = _url(source)
        self._shards[self._shard_of[url]].records[url] = opened.record
        self._queues.spans += opened.spans
        self._waiting_cost += sum(map(span_cost, opened.spans))
        self._unopened_cost -= source_cost(source)
        self._seen_cost += source_cost(source)
        self._seen_s += sum(map(span_seconds, opened.spans))
        self._add_pending(url, len(opened.spans) - 1)

    def _computed(self, spans: Sequence[Span]) -> None:
        for span in spans:
            self._done_s += span_seconds(span)
            self._add_pending(span.record.source, -1)

    def _add_pending(self, url: str, change: int) -> None:
        name = self._shard_of[url]
        shard = self._shards[name]
        shard.n_pending += change
        if not shard.n_pending:
            records = tuple(record for record in self._shards.pop(name).records.values() if record)
            self._queues.ready[Lane.PUBLISH].append(_Attempt(Publish(ShardJob(name, records))))

    def _give_up(self, task: Task, cause: str) -> None:
        """Fail the one record that `task` is about, and go on with the others."""

        def failure(record_id: str, url: str, doing: str) -> Failure:
            return Failure(record_id, url, f"{url}: every process that began {doing} {cause}")

        match task:
            case Open((Source() as source,)):
                self._opened(source, Opened(failure(source.record_id, source.url, "to open it"), []))
            case Compute((Span(record=record) as span,)):
                doing = f"the block at {span.start / record.fs_hz:.0f} s"
                shard = self._shards[self._shard_of[record.source]]
                shard.records[record.source] = failure(record.record_id, record.source, doing)
                self._computed([span, *self._withdraw(record.source)])
            case Publish(ShardJob(records=(Record() as record,)) as job):
                failed = failure(record.record_id, record.source, "to join its blocks")
                self._queues.ready[Lane.PUBLISH].append(_Attempt(Publish(replace(job, records=(failed,)))))
            case _:
                raise EcgflowError(f"the job broke on the local runner: one process after another {cause}")

    def _withdraw(self, url: str) -> list[Span]:
        """Take a failed record's other blocks out of the queues."""
        queues = self._queues
        waiting = [span for span in queues.spans if span.record.source == url]
        queues.spans = deque(span for span in queues.spans if span.record.source != url)
        self._waiting_cost -= sum(map(span_cost, waiting))
        for attempt in list(queues.suspects):
            if isinstance(attempt.task, Compute) and attempt.task.spans[0].record.source == url:
                queues.suspects.remove(attempt)
                waiting += attempt.task.spans
        return waiting


def _parts(task: Task) -> Iterator[Task]:
    """`task` as tasks of one record or one block each."""
    match task:
        case Open(sources):
            yield from (Open((source,)) for source in sources)
        case Compute(spans):
            yield from (Compute((span,)) for span in spans)
        case Publish(shard):
            yield from (Publish(replace(shard, records=(record,))) for record in shard.records)


def _url(source: Source | Failure) -> str:
    return source.url if isinstance(source, Source) else source.source
