"""A job in batches, for runners on which a stage must end before the next starts.

A batch is a few shards. The driver reads their headers and lists their blocks; one pipeline computes and
stores those, and a second publishes the shards. So memory is bounded and records complete steadily.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import apache_beam as beam

from ecgflow.model.record import Failure, Record, Span
from ecgflow.pipelines.holter import analyse_blocks
from ecgflow.pipelines.job import Job
from ecgflow.pipelines.progress import Listener, Meter, Step, advance
from ecgflow.pipelines.runners import Runner
from ecgflow.pipelines.runners.chunks import DealSpans
from ecgflow.pipelines.runners.costs import span_seconds
from ecgflow.reading.archive.source import Source
from ecgflow.results.output.failures import spans_or_failure
from ecgflow.results.output.index import LEAST_BYTES, MOST_RECORDS
from ecgflow.results.output.plan import Plan
from ecgflow.results.output.publish import ShardJob
from ecgflow.storage.overlap import ahead
from ecgflow.transforms.output import FinishShards


@dataclass(frozen=True)
class _Batch:
    shards: list[ShardJob]
    spans: list[Span]
    """The blocks that are not stored yet."""
    n_bytes: int


def run_batches(job: Job, plan: Plan, runner: Runner, listener: Listener | None) -> None:
    meter = Meter(listener, len(plan.to_do))
    all_bytes = _bytes(plan.to_do)
    seen_s, seen_bytes, n_finished = 0.0, 0, 0
    for batch in ahead(partial(_open, job, plan), _batches(plan, runner), depth=1):
        seen_s += sum(map(span_seconds, batch.spans))
        seen_bytes += batch.n_bytes
        meter.set(total_s=seen_s * max(all_bytes, 1) / max(seen_bytes, 1))
        if batch.spans:
            spans = DealSpans(batch.spans, runner.slots())
            runner.run(partial(_compute, job, spans, meter.token))
        runner.run(partial(_publish, job, batch.shards))
        n_finished += sum(len(shard.records) for shard in batch.shards)
        meter.set(done_s=seen_s, n_finished=n_finished)


def _compute(job: Job, spans: beam.PTransform, token: str, pipeline: beam.Pipeline) -> beam.PCollection:
    return analyse_blocks(pipeline | spans, job) | "Progress" >> beam.Map(_report, token)


def _report(span: Span | Failure, token: str) -> Step | None:
    return advance(token, span_seconds(span)) if isinstance(span, Span) else None


def _publish(job: Job, shards: list[ShardJob], pipeline: beam.Pipeline) -> beam.PCollection:
    return pipeline | "Shards" >> beam.Create(shards) | FinishShards(job.workspace)


def _batches(plan: Plan, runner: Runner) -> Iterator[list[str]]:
    """The names of shards: one a worker, or more where little of each is to do."""
    names: list[str] = []
    fill = 0.0
    for name, items in plan.shards.items():
        names.append(name)
        fill += min(1, 2 * max(len(items) / MOST_RECORDS, _bytes(items) / LEAST_BYTES))
        if fill >= runner.slots():
            yield names
            names, fill = [], 0.0
    if names:
        yield names


def _open(job: Job, plan: Plan, names: Sequence[str]) -> _Batch:
    items = [item for name in names for item in plan.shards[name]]
    opened = list(ahead(partial(_open_one, job, plan), items))
    records = (record for record, _ in opened)
    shards = [ShardJob(name, tuple(next(records) for _ in plan.shards[name])) for name in names]
    return _Batch(shards, [span for _, spans in opened for span in spans], _bytes(items))


def _open_one(job: Job, plan: Plan, item: Source | Failure) -> tuple[Record | Failure, list[Span]]:
    spans = spans_or_failure(item, job.storage, job.config)
    if isinstance(spans, Failure):
        return spans, []
    record = spans[0].record
    return record, job.workspace.not_stored(spans) if plan.catalog.has_work(record.source) else spans


def _bytes(items: Sequence[Source | Failure]) -> int:
    return sum(item.size for item in items if isinstance(item, Source))
