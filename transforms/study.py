"""A study's summary, made on a cluster."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from ecgflow.results.output.folder import OutputFolder
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location, normalise
from ecgflow.study import StudySummary, folders_of, write_summary
from ecgflow.summary.pieces import summarise_piece
from ecgflow.summary.plan import Piece, check_min_hours, plan_study
from ecgflow.transforms.s3_options import with_s3_options
from ecgflow.transforms.spread import Spread


class SummariseStudy(beam.PTransform):
    """`ecgflow.summarise`, with the shards spread over the workers. It gives one `StudySummary`.

    Apply it to the pipeline, or to the output of `WriteTables`, for all of which it then waits.

    Args:
        out, output, manifest, diary, min_hours, storage: As for `ecgflow.summarise`. The workers must be
            able to reach all four places.
    """

    def __init__(
        self,
        out: Location,
        output: Location,
        *,
        manifest: Location | None = None,
        diary: Location | None = None,
        min_hours: float | None = None,
        storage: Storage | None = None,
    ) -> None:
        super().__init__()
        check_min_hours(min_hours)
        self._out, self._output, self._storage = normalise(out), normalise(output), storage or Storage()
        self._inputs = (manifest and normalise(manifest), diary and normalise(diary), min_hours)

    def expand(self, before: beam.pvalue.PBegin | beam.PCollection) -> beam.PCollection:
        pipeline = before.pipeline
        folder, target = folders_of(self._out, self._output, with_s3_options(self._storage, pipeline.options))
        awaited = beam.pvalue.AsIter(before) if isinstance(before, beam.PCollection) else ()
        planned = (
            pipeline
            | "Start" >> beam.Create([None])
            | "Plan"
            >> beam.FlatMap(_plan, folder, self._inputs, awaited).with_outputs("study", main="pieces")
        )
        parts = (
            planned.pieces
            | "Spread" >> Spread(_shard_name)
            | "Summarise" >> beam.Map(summarise_piece, beam.pvalue.AsSingleton(planned.study))
        )
        write = beam.Map(write_summary, beam.pvalue.AsIter(parts), target).with_output_types(StudySummary)
        return planned.study | "Write" >> write


def _plan(
    _: None, folder: OutputFolder, inputs: tuple[Any, ...], _awaited: Iterable[object]
) -> Iterator[Any]:
    study, pieces = plan_study(folder, *inputs)
    yield beam.pvalue.TaggedOutput("study", study)
    yield from pieces


def _shard_name(piece: Piece) -> str:
    return piece.name
