"""A study's summary, made on a cluster."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import apache_beam as beam

from ecgflow.results.output.folder import OutputFolder
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location, normalise
from ecgflow.study import StudySummary, folders_of, write_summary
from ecgflow.summary.folder import SummaryFolder
from ecgflow.summary.pieces import Part, summarise_piece
from ecgflow.summary.plan import Piece, Study, check_min_hours, plan_study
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
        # It is a single chain, in which the study travels with each piece, since Dask runs no other shape.
        return (
            pipeline
            | "Start" >> beam.Create([None])
            | "Plan" >> beam.FlatMap(_plan, folder, self._inputs, awaited).with_output_types(Any)
            | "Spread" >> Spread(_shard_name)
            | "Summarise" >> beam.Map(_summarise).with_output_types(tuple[int, Any])
            | "Gather" >> beam.GroupByKey()
            | beam.Values()
            | "Write" >> beam.Map(_write, target).with_output_types(StudySummary)
        )


def _plan(
    _: None, folder: OutputFolder, inputs: tuple[Any, ...], _awaited: Iterable[object]
) -> Iterator[tuple[Study, Piece | None]]:
    study, pieces = plan_study(folder, *inputs)
    yield study, None  # so that a study without records is written too
    yield from ((study, piece) for piece in pieces)


def _shard_name(work: tuple[Study, Piece | None]) -> str:
    return work[1].name if work[1] else ""


def _summarise(work: Any) -> tuple[int, tuple[Study, Part | None]]:
    study, piece = work
    return 0, (study, piece and summarise_piece(piece, study))


def _write(results: Iterable[Any], target: SummaryFolder) -> StudySummary:
    rest = iter(results)  # A runner may stream them, so they are gone through once.
    first = next(rest)
    return write_summary(first[0], (part for _, part in chain([first], rest) if part), target)
