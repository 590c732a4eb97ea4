"""From blocks to the files in OUT."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from ecgflow.config.config import Config
from ecgflow.errors import UsageError, visible
from ecgflow.model.record import Failure, Record, Span
from ecgflow.reading.archive.source import Source
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.results.output.catalog import read_catalog
from ecgflow.results.output.claims import Claim
from ecgflow.results.output.extras import Extras
from ecgflow.results.output.plan import place_records, placed, plan_work
from ecgflow.results.output.publish import ShardJob, finish_shard
from ecgflow.results.output.result import BlockResult
from ecgflow.results.output.upkeep import settle
from ecgflow.results.output.work import BlockWriter, Workspace
from ecgflow.results.tables.schemas import EMPTY
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location, normalise, scheme_of
from ecgflow.transforms.chain import chain_of
from ecgflow.transforms.elements import checked_config, count, without_samples
from ecgflow.transforms.records import BLOCKS_DROPPED, analyse_whole_records
from ecgflow.transforms.s3_options import with_s3_options
from ecgflow.withdrawal import finish_forgetting

# A run of neighbours is stored when it ends. A shorter wait would give a busy worker a file for each block.
_LONGEST_UNSTORED_S = 60.0

_log = logging.getLogger(__name__)

Member = tuple[Record | Failure, RecordAnalysis | None]
"""A record of a shard, with its analysis if the pipeline has made one."""


def check_output(workspace: Workspace) -> Workspace:
    """Return `workspace`, or raise `UsageError` if its OUT was made in another way or has a user's files."""
    read_catalog(workspace).refuse_foreign_files()
    return workspace


class _ToOutput(beam.PTransform):
    def __init__(
        self,
        output: Location,
        config: Config | None = None,
        *,
        save_signals: bool = False,
        save_annotations: bool = False,
        storage: Storage | None = None,
    ) -> None:
        super().__init__()
        self._output, self._storage = normalise(output), storage or Storage()
        self._config = checked_config(config, type(self).__name__)
        self._extras = Extras(signals=save_signals, annotations=save_annotations)
        if not scheme_of(self._output):  # the way to object storage is known only from the pipeline's options
            check_output(Workspace.at(self._output, self._config, self._extras, chain=None))

    def _workspace(self, pipeline: beam.Pipeline, config: Config, chain: tuple[str, ...] | None) -> Workspace:
        storage = with_s3_options(self._storage, pipeline.options)
        return check_output(Workspace.at(self._output, config, self._extras, storage=storage, chain=chain))


@beam.typehints.with_input_types(Source | Failure)
@beam.typehints.with_output_types(Source | Failure)
class SkipFinished(_ToOutput):
    """Keep only the `Source`s that `output` lacks: those that are new, changed or failed. It writes nothing.

    Args:
        output, config, save_signals, save_annotations, storage: As for the `WriteTables` that follows.
    """

    def expand(self, sources: beam.PCollection) -> beam.PCollection:
        workspace = self._workspace(sources.pipeline, self._config, chain=None)
        compact = sources | "Compact" >> beam.Map(
            lambda item: item.compact() if isinstance(item, Source) else item
        )
        return compact | beam.combiners.ToList() | "Plan" >> beam.FlatMap(_to_do, workspace)


def _to_do(items: Sequence[Source | Failure], workspace: Workspace) -> list[Source | Failure]:
    plan = plan_work(workspace, [item for item in items if isinstance(item, Source)], dry_run=True)
    count("records_skipped", len(plan.done))
    return [*plan.to_do, *(item for item in items if isinstance(item, Failure))]


@beam.typehints.with_input_types(BlockResult | Failure)
@beam.typehints.with_output_types(str)
class WriteTables(_ToOutput):
    """Write the tables as `ecgflow run` does. The result is `output`'s URL, once everything is there.

    Each `BlockResult` is stored as it comes. `JoinBlocks`, `FindRhythms`, `FindEpisodes`, `FindEvents` and
    `SummariseRecords` then make the rest of each record's tables, and the records are published in shards.

    The files say which steps made them. If those are not just the stages of `config`, then `ecgflow run` and
    pipelines with other steps refuse this `output`. If a user's files lie where it would write, it raises
    `UsageError` before the pipeline runs.

    Args:
        output: The folder OUT, as a path or URL.
        config: Gives the rules for episodes. The default is `Config()`.
        save_signals: Also write the cleaned leads as WFDB records.
        save_annotations: Also write beats, rhythms and episodes as WFDB annotations.
        storage: How to reach S3. What it leaves open comes from the pipeline's `--s3_*` options.
    """

    def expand(self, results: beam.PCollection) -> beam.PCollection:
        workspace = self._workspace_for(results)
        if not results.windowing.is_default():  # OUT has no windows
            results = results | beam.WindowInto(GlobalWindows())
        records = (
            results
            | StoreBlocks(workspace)
            | "KeyRecords" >> beam.Map(_keyed_record).with_output_types(tuple[str, Any])
            | "OneARecord" >> beam.CombinePerKey(_failure_first).with_output_types(tuple[str, Any])
        )
        analyses = analyse_whole_records(results, self._config.episodes, unique_ids=False)
        places = (
            records
            | "Claims" >> beam.MapTuple(lambda _, record: Claim.of(record))
            | "AllClaims" >> beam.combiners.ToList()
            | "Place" >> beam.FlatMap(place_records, workspace).with_output_types(tuple[str, Any])
        )
        keyed = analyses | "KeyAnalyses" >> beam.Map(_keyed_analysis).with_output_types(tuple[str, Any])
        published = (
            {"record": records, "analysis": keyed, "place": places}
            | beam.CoGroupByKey()
            | "KeyByShard" >> beam.FlatMapTuple(_member).with_output_types(tuple[str, Any])
            | "Shards" >> beam.GroupByKey()
            | "Jobs" >> beam.MapTuple(shard_job)
            | FinishShards(workspace)
        )
        return (
            (
                published,
                places | "Forgotten" >> beam.FlatMapTuple(lambda source, place: [] if place else [source]),
            )
            | beam.Flatten()
            | "AllSources" >> beam.combiners.ToList()
            | "Tidy" >> beam.Map(conclude, workspace)
        )

    def _workspace_for(self, results: beam.PCollection) -> Workspace:
        config, chain = chain_of(results).provenance(self._config)
        try:
            return self._workspace(results.pipeline, config, chain)
        except UsageError as error:
            if config == self._config:
                raise
            try:  # files of format 1 bear the config of WriteTables, whichever stages had run
                return self._workspace(results.pipeline, self._config, chain)
            except UsageError:
                raise error from None


def _keyed_record(stored: Span | Failure) -> tuple[str, Record | Failure]:
    """A failed block counts as its record: the failure itself comes by way of `JoinBlocks`."""
    span = stored.span if isinstance(stored, Failure) else stored
    record = without_samples(span.record) if span else stored
    assert not isinstance(record, Span)
    return record.source, record


def _failure_first(records: Iterable[Record | Failure]) -> Record | Failure:
    return min(records, key=lambda record: (0, record.error) if isinstance(record, Failure) else (1, ""))


def _keyed_analysis(analysis: RecordAnalysis | Failure) -> tuple[str, RecordAnalysis | Failure]:
    if isinstance(analysis, Failure):
        return analysis.source, analysis
    # The averaged beats are half of its size, and are published from the stored blocks.
    return analysis.summary["source"], replace(analysis, averaged_beats=EMPTY["averaged_beats"])


def _member(source: str, joined: Mapping[str, Iterable[Any]]) -> list[tuple[str, Member]]:
    (record,), (place,) = joined["record"], joined["place"]
    if place is None:  # it was forgotten
        return []
    # A source that came under two ids has two analyses, which differ in nothing else.
    analysis = min(joined["analysis"], key=lambda each: not isinstance(each, Failure))
    if isinstance(analysis, RecordAnalysis):
        return [(place.shard, (placed(record, place), analysis))]
    # An earlier run may have stored the blocks that this one has dropped.
    return [(place.shard, (placed(record if analysis.error == BLOCKS_DROPPED else analysis, place), None))]


def shard_job(name: str, members: Iterable[Member]) -> ShardJob:
    """The job of publishing `members` in the shard `name`, whichever order a shuffle has left them in."""
    ordered = sorted(members, key=lambda member: member[0].source)
    analyses = {record.source: analysis for record, analysis in ordered if analysis is not None}
    return ShardJob(name, tuple(record for record, _ in ordered), analyses)


def conclude(sources: Sequence[str], workspace: Workspace) -> str:
    """Mark the duplicates and tidy up, once `sources` are published. The result is OUT's URL."""
    warnings = [*finish_forgetting(workspace), *settle(read_catalog(workspace))[1], workspace.tidy(sources)]
    for warning in filter(None, warnings):
        _log.warning("%s", visible(warning))
    return workspace.folder.url


@beam.typehints.with_input_types(BlockResult | Failure)
@beam.typehints.with_output_types(Span | Failure)
class StoreBlocks(beam.PTransform):
    """Keep each `BlockResult` in the `workspace`'s `_work`, and pass on only its span."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace

    def expand(self, results: beam.PCollection) -> beam.PCollection:
        return results | "Store" >> beam.ParDo(_StoreFn(self._workspace))


class _StoreFn(beam.DoFn):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace

    def start_bundle(self) -> None:
        self._writer = BlockWriter(self._workspace, _LONGEST_UNSTORED_S)

    def process(self, result: BlockResult | Failure) -> Iterator[Span | Failure]:
        self._writer.add(result)
        yield result if isinstance(result, Failure) else result.span

    def finish_bundle(self) -> None:
        self._writer.finish()


@beam.typehints.with_input_types(ShardJob)
@beam.typehints.with_output_types(str)
class FinishShards(beam.PTransform):
    """Publish each `ShardJob` from the blocks stored in `workspace`. The result is its records' sources."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace

    def expand(self, jobs: beam.PCollection) -> beam.PCollection:
        return jobs | "Publish" >> beam.FlatMap(_publish, self._workspace)


def _publish(job: ShardJob, workspace: Workspace) -> Iterable[str]:
    finish_shard(workspace, job)
    count("records_written", len(job.records))
    return [record.source for record in job.records]
