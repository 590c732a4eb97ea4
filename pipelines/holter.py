"""The job behind `ecgflow run`, for any preset and any runner: open records, compute blocks, publish shards.

A cluster gets the three steps in one graph, with a shuffle between them. A pool of workers runs each step on
a piece of the work at a time.
"""

import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from operator import attrgetter
from typing import Any, cast

import apache_beam as beam

from ecgflow.errors import visible
from ecgflow.model.record import Failure, Span
from ecgflow.pipelines.job import Job
from ecgflow.pipelines.runners.schedule import Step, take
from ecgflow.reading.archive.source import Source
from ecgflow.results.output.members import Member, is_short, without_samples
from ecgflow.results.output.plan import Placement
from ecgflow.results.output.work import Workspace
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import scheme_of
from ecgflow.transforms import ComputeMetrics, ReadBlocks, RunStages
from ecgflow.transforms.archive import compact, segment, source_of
from ecgflow.transforms.elements import Batch, count
from ecgflow.transforms.output import check_output, conclude
from ecgflow.transforms.s3_options import with_s3_options
from ecgflow.transforms.shards import KEYED, FinishShards, StoreBlocks, by_shard, one_a_record
from ecgflow.transforms.spread import Spread, announced, chunks_of

_COST_OF_A_BATCH = 3_000_000  # some 30 records of 10 s, or 10 of the longest that are short

_log = logging.getLogger(__name__)


def steps(job: Job) -> dict[Step, beam.PTransform]:
    """The job's transforms. Each takes what `Step` says of it."""
    return {
        Step.OPEN: beam.FlatMap(_open, job).with_output_types(Any),
        Step.COMPUTE: (
            "SkipStored" >> beam.FlatMap(_not_stored, job.workspace)
            | ReadBlocks()
            | RunStages(job.config.stages)
            | ComputeMetrics()
            | StoreBlocks(job.workspace)
        ),
        Step.PUBLISH: FinishShards(job.workspace),
    }


def whole_job(pipeline: beam.Pipeline, job: Job, n_lanes: int = 1) -> beam.PCollection:
    """Add `job` to `pipeline` as one graph, whose size does not depend on the archive's.

    The result is OUT's URL, once everything is there. The graph has `n_lanes` copies of the steps for a
    block, for a runner that gives each step one thread.
    """
    job = replace(job, storage=with_s3_options(job.storage, pipeline.options))
    workspace = check_output(job.workspace)
    planned = pipeline | "Start" >> beam.Impulse() | "Plan" >> beam.FlatMap(_plan, job)
    opened = (
        planned
        | "Sources" >> beam.MapTuple(lambda source, _: [source]).with_output_types(Any)
        | "SpreadRecords" >> Spread(lambda sources: source_of(sources[0]))
        | "Open" >> steps(job)[Step.OPEN]
    )
    chunks = opened | "Chunks" >> beam.FlatMapTuple(lambda _, spans: chunks_of(spans) if spans else ())
    lanes = chunks | beam.Partition(cast(Any, lambda chunk, n: chunk.lane(n)), n_lanes)
    members = [opened | "Members" >> beam.MapTuple(lambda member, _: member).with_output_types(Member)]
    for number, lane in enumerate(lanes):
        spread = lane | f"SpreadBlocks{number}" >> Spread(attrgetter("key"))
        spans = spread | f"Spans{number}" >> beam.Map(lambda chunk: chunk.items).with_output_types(Any)
        members.append(spans | f"Compute{number}" >> steps(job)[Step.COMPUTE])
    places = planned | beam.MapTuple(lambda source, at: (source_of(source), at)).with_output_types(KEYED)
    return (
        by_shard(one_a_record(members | beam.Flatten()), places)
        | steps(job)[Step.PUBLISH]
        | "Done" >> beam.combiners.Count.Globally()
        | "Url" >> beam.Map(lambda _, workspace: conclude([], workspace), workspace)
    )


def _plan(_impulse: bytes, job: Job) -> Iterator[tuple[Source | Failure, Placement]]:
    """Each record that is still to do, with its place."""
    matches = job.search_again()
    for folder in matches.unreadable:
        _log.error("%s", visible(folder.error))
    plan = job.plan(matches.sources)
    for warning in plan.warnings:
        _log.warning("%s", visible(warning))
    count("folders_unreadable", len(matches.unreadable))
    count("records_matched", len(matches.sources))
    count("records_skipped", len(plan.done))
    for shard, items in plan.shards.items():
        yield from ((compact(item), Placement(shard, item.record_id, None)) for item in items)


def _open(sources: Any, job: Job) -> Iterator[tuple[Member, list[Span]]]:
    # Threads hide the latency of object storage. On a disk they would only compete for the interpreter.
    is_remote = len(sources) > 1 and any(scheme_of(source_of(source)) for source in sources)
    open_one = partial(segment, config=job.config, storage=job.storage)
    for spans in ahead(open_one, sources) if is_remote else map(open_one, sources):
        yield (
            (Member(spans), [])
            if isinstance(spans, Failure)
            else (Member(without_samples(spans[0].record)), spans)
        )


def _not_stored(spans: Any, workspace: Workspace) -> Iterator[Any]:
    """A piece that is tried again, or a run that resumes, finds in `_work` what has been done."""
    records = [list(own) for _, own in groupby(spans, lambda span: span.record.source)]
    long = [own for own in records if not is_short(own[0])]
    short = list(filter(is_short, spans))
    to_do = announced([*short, *chain.from_iterable(ahead(workspace.not_stored, long))])
    count("blocks_skipped", len(spans) - len(to_do))
    waiting = deque(to_do[: len(short)])
    while waiting:
        yield Batch(take(waiting, _COST_OF_A_BATCH))
    yield from to_do[len(short) :]
