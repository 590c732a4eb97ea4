"""From blocks to the files in OUT."""

import logging
from collections.abc import Sequence

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from ecgflow.config.config import Config
from ecgflow.errors import UsageError, visible
from ecgflow.model.record import Failure
from ecgflow.reading.archive.source import Source
from ecgflow.results.output.catalog import read_catalog
from ecgflow.results.output.claims import Claim
from ecgflow.results.output.extras import Extras
from ecgflow.results.output.plan import place_records, plan_work
from ecgflow.results.output.result import BlockResult
from ecgflow.results.output.upkeep import settle
from ecgflow.results.output.work import Workspace
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location, normalise, scheme_of
from ecgflow.transforms.chain import chain_of
from ecgflow.transforms.elements import checked_config, count
from ecgflow.transforms.s3_options import with_s3_options
from ecgflow.transforms.shards import KEYED, FinishShards, StoreBlocks, by_shard, one_a_record
from ecgflow.withdrawal import finish_forgetting

_log = logging.getLogger(__name__)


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

    Each `BlockResult` is stored as it comes. The steps for a whole record, from `join_blocks` on, then make
    the rest of each record's tables, and the records are published in shards.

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
        records = one_a_record(results | StoreBlocks(workspace))
        places = (
            records
            | "Claims" >> beam.MapTuple(lambda _, member: Claim.of(member.record))
            | "AllClaims" >> beam.combiners.ToList()
            | "Place" >> beam.FlatMap(place_records, workspace).with_output_types(KEYED)
        )
        published = by_shard(records, places) | FinishShards(workspace)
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


def conclude(sources: Sequence[str], workspace: Workspace) -> str:
    """Mark the duplicates and tidy up, once `sources` are published. The result is OUT's URL."""
    warnings = [*finish_forgetting(workspace), *settle(read_catalog(workspace))[1], workspace.tidy(sources)]
    for warning in filter(None, warnings):
        _log.warning("%s", visible(warning))
    return workspace.folder.url
