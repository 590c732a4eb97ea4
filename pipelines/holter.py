"""The `holter` pipeline, and any other preset's: the public transforms, one after another."""

from collections.abc import Sequence

import apache_beam as beam

from ecgflow.archive.source import Source
from ecgflow.model.record import Failure, Span
from ecgflow.output.work import Workspace
from ecgflow.pipelines.job import Job
from ecgflow.transforms import ComputeMetrics, MatchRecords, ReadBlocks, RunStages, SkipFinished
from ecgflow.transforms.archive import segment
from ecgflow.transforms.output import FinishRecords, StoreBlocks


def analyse_blocks(spans: beam.PCollection, job: Job) -> beam.PCollection:
    """From spans to stored results, in one fused stage."""
    return spans | ReadBlocks() | RunStages(job.config.stages) | ComputeMetrics() | StoreBlocks(job.workspace)


def whole_job(pipeline: beam.Pipeline, job: Job) -> beam.PCollection:
    """One graph that lists the archive and cuts its own blocks, so it does not grow with the archive."""
    spans = (
        pipeline
        | MatchRecords(job.inputs, job.root, job.storage, job.excluded)
        | SkipFinished(
            job.output, job.config, save_signals=job.extras.signals, save_annotations=job.extras.annotations
        )
        | "SpreadRecords" >> beam.Reshuffle()
        | "SegmentRecords" >> beam.Map(_cut, job)
    )
    to_compute = (
        spans | "SkipStored" >> beam.FlatMap(_not_stored, job.workspace) | "SpreadBlocks" >> beam.Reshuffle()
    )
    # A record whose blocks an earlier run has all stored must be finished too.
    opened = spans | "OneSpanARecord" >> beam.Map(_first)
    return (analyse_blocks(to_compute, job), opened) | beam.Flatten() | FinishRecords(job.workspace)


def _cut(source: Source | Failure, job: Job) -> list[Span | Failure]:
    return list(segment(source, job.config, job.storage))


def _not_stored(spans: list[Span | Failure], workspace: Workspace) -> Sequence[Span]:
    readable = [span for span in spans if isinstance(span, Span)]
    return workspace.not_stored(readable) if readable else []


def _first(spans: list[Span | Failure]) -> Span | Failure:
    return spans[0]
