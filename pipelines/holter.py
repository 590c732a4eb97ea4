"""The pipeline behind `ecgflow run`, for any preset: the public transforms, one after another."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter
from typing import Any, cast

import apache_beam as beam

from ecgflow.errors import visible
from ecgflow.model.record import Failure, Span
from ecgflow.pipelines.job import Job
from ecgflow.reading.archive.source import Source
from ecgflow.results.output.work import Workspace
from ecgflow.transforms import ComputeMetrics, ReadBlocks, RunStages
from ecgflow.transforms.archive import compact, segment, source_of
from ecgflow.transforms.elements import count, without_samples
from ecgflow.transforms.output import FinishShards, Member, StoreBlocks, check_output, conclude, shard_job
from ecgflow.transforms.s3_options import with_s3_options
from ecgflow.transforms.spread import Chunk, Spread, chunks_of

_log = logging.getLogger(__name__)


def analyse_blocks(spans: beam.PCollection, job: Job) -> beam.PCollection:
    """From spans to stored results, in one fused stage. The result is the spans, and any failures."""
    return spans | ReadBlocks() | RunStages(job.config.stages) | ComputeMetrics() | StoreBlocks(job.workspace)


def whole_job(pipeline: beam.Pipeline, job: Job, n_lanes: int = 1) -> beam.PCollection:
    """Add `job` to `pipeline` as one graph, whose size does not depend on the archive's.

    One worker lists the archive and plans. Records are then spread to be opened, runs of blocks to be
    computed and stored, and shards to be published. The result is OUT's URL, once everything is there.

    The graph has `n_lanes` copies of the steps for a block, for a runner that gives each step one thread.
    """
    job = replace(job, storage=with_s3_options(job.storage, pipeline.options))
    workspace = check_output(job.workspace)
    opened = (
        pipeline
        | "Start" >> beam.Impulse()
        | "Plan" >> beam.FlatMap(_plan, job)
        | "SpreadRecords" >> Spread(lambda planned: source_of(planned[1]))
        | "SegmentRecords" >> beam.Map(_open, job).with_output_types(Any)
    )
    chunks = opened | "Chunks" >> beam.FlatMap(_chunks)
    lanes = (
        chunks | beam.Partition(cast(Any, lambda chunk, n: chunk.lane(n)), n_lanes)
        if n_lanes > 1
        else [chunks]
    )
    waits = [lane | f"Lane{number}" >> _StoreChunks(job) for number, lane in enumerate(lanes)]
    members = opened | "KeyByShard" >> beam.Map(_member).with_output_types(tuple[str, Any])
    return (
        (members, *waits)
        | beam.Flatten()
        | "Shards" >> beam.GroupByKey()
        | "Jobs" >> beam.MapTuple(shard_job)
        | FinishShards(workspace)
        | "Done" >> beam.combiners.Count.Globally()
        | "Url" >> beam.Map(lambda _, workspace: conclude([], workspace), workspace)
    )


class _StoreChunks(beam.PTransform):
    """Compute and store each `Chunk`. The result is empty: it holds back what waits for all blocks."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self._job = job

    def expand(self, chunks: beam.PCollection) -> beam.PCollection:
        # `_work` is looked at after the shuffle, so that a task that is tried again finds what it has stored.
        spread = chunks | "SpreadBlocks" >> Spread(attrgetter("key"))
        spans = spread | "SkipStored" >> beam.FlatMap(_not_stored, self._job.workspace)
        nothing = beam.FlatMap(lambda _: ()).with_output_types(tuple[str, Any])
        return analyse_blocks(spans, self._job) | "Wait" >> nothing


def _plan(_impulse: bytes, job: Job) -> Iterator[tuple[str, Source | Failure]]:
    """Each record that is still to do, with the name of its shard."""
    matches = job.search()
    for folder in matches.unreadable:
        _log.error("%s", visible(folder.error))
    plan = job.plan(matches.sources)
    for warning in plan.warnings:
        _log.warning("%s", visible(warning))
    count("folders_unreadable", len(matches.unreadable))
    count("records_matched", len(matches.sources))
    count("records_skipped", len(plan.done))
    for shard, items in plan.shards.items():
        yield from ((shard, compact(item)) for item in items)


def _open(planned: tuple[str, Source | Failure], job: Job) -> tuple[str, list[Span] | Failure]:
    shard, item = planned
    return shard, segment(item, job.config, job.storage)


def _chunks(opened: tuple[str, list[Span] | Failure]) -> Iterator[Chunk]:
    if not isinstance(opened[1], Failure):
        yield from chunks_of(opened[1])


def _not_stored(chunk: Chunk, workspace: Workspace) -> list[Span]:
    spans = workspace.not_stored([item for item in chunk.items if isinstance(item, Span)])
    count("blocks_skipped", len(chunk.items) - len(spans))
    return spans


def _member(opened: tuple[str, list[Span] | Failure]) -> tuple[str, Member]:
    shard, spans = opened
    return shard, (spans if isinstance(spans, Failure) else without_samples(spans[0].record), None)
