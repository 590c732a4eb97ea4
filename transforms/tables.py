"""The tables as PCollections."""

from collections.abc import Iterator, Mapping
from typing import Any

import apache_beam as beam
import pyarrow as pa

from ecgflow.config.config import Config
from ecgflow.errors import UsageError
from ecgflow.model.record import Failure
from ecgflow.reading.archive.in_memory import Recording
from ecgflow.record.analysis import RecordAnalysis
from ecgflow.results.output.result import BlockResult
from ecgflow.results.tables.record_rows import failed_row
from ecgflow.results.tables.schemas import SCHEMAS
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location
from ecgflow.transforms.archive import MatchAllRecords, SegmentRecords, if_recording
from ecgflow.transforms.chain import chain_of
from ecgflow.transforms.elements import RECORDINGS, checked_config
from ecgflow.transforms.read import ReadBlocks
from ecgflow.transforms.records import analyse_whole_records
from ecgflow.transforms.rows import FailureRow, row_type, to_rows
from ecgflow.transforms.stages import ComputeMetrics, RunStages

TABLE_NAMES = (*SCHEMAS, "failures")
# These are large, so they come straight from the blocks and are never brought together by record.
_BLOCK_TABLES = ("beats", "st", "metrics")


class TableCollections(Mapping[str, beam.PCollection]):
    """The result of `AnalyseRecords` and `ToTables`: a PCollection for each table, as attribute or by name.

    A table is added to the pipeline when you first ask for it, so the others cost nothing.

    Attributes:
        records, beats, st, trend, episodes, events, t_episodes, rhythms, averaged_beats, metrics: Rows of
            `row_type(name)`, or with `batched=True` `pyarrow.Table`s with the schema of the Parquet files. A
            failed record has a `failed` row in `records`, and no other rows.
        rejected_episodes: It is empty, since only a review fills that table.
        failures: A `FailureRow` for each failed record.
    """

    def __init__(
        self, results: beam.PCollection | None, analyses: beam.PCollection, label: str, batched: bool
    ) -> None:
        """`ToTables` makes one from its `results` and `analyses`. `label` begins the names of later steps."""
        self._results, self._analyses, self._label, self._batched = results, analyses, label, batched
        self._built: dict[str, beam.PCollection] = {}

    def __getitem__(self, table: str) -> beam.PCollection:
        if table not in self:
            raise KeyError(f"there is no table {table!r}, only {', '.join(self)}")
        if table not in self._built:
            self._built[table] = self._build(table)
        return self._built[table]

    def __getattr__(self, table: str) -> beam.PCollection:
        if table not in TABLE_NAMES:
            raise AttributeError(f"there is no table {table!r}, only {', '.join(TABLE_NAMES)}")
        if table not in self:
            raise UsageError(f"{table} comes from the blocks: apply ToTables to the output of ComputeMetrics")
        return self[table]

    def __contains__(self, table: object) -> bool:
        return table in tuple(self)

    def __iter__(self) -> Iterator[str]:
        return (name for name in TABLE_NAMES if self._results is not None or name not in _BLOCK_TABLES)

    def __len__(self) -> int:
        return len(tuple(iter(self)))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def _build(self, table: str) -> beam.PCollection:
        label = f"{self._label}.{table}"
        if table == "failures":
            return self._analyses | label >> beam.FlatMap(_failure_rows).with_output_types(FailureRow)
        if self._results is not None and table in _BLOCK_TABLES:
            # Whether a block's rows count is known only when all blocks of its record are done.
            failed = self.failures | f"{label}.Failed" >> beam.Map(lambda row: (row.record_id, True))
            batches = (
                self._results
                | f"{label}.Select" >> beam.FlatMap(_block_batch, table).with_output_types(pa.Table)
                | f"{label}.DropFailed" >> beam.Filter(_has_not_failed, beam.pvalue.AsDict(failed))
            )
        else:
            batches = self._analyses | f"{label}.Select" >> beam.FlatMap(
                _record_batch, table
            ).with_output_types(pa.Table)
        if self._batched:
            return batches
        return batches | label >> beam.FlatMap(to_rows, table).with_output_types(row_type(table))


def _failure_rows(analysis: RecordAnalysis | Failure) -> Iterator[FailureRow]:
    if isinstance(analysis, Failure):
        yield FailureRow(analysis.record_id, analysis.source, analysis.error)


def _block_batch(result: BlockResult | Failure, table: str) -> Iterator[pa.Table]:
    if not isinstance(result, Failure) and (batch := result.rows.tables()[table]).num_rows:
        yield batch


def _has_not_failed(batch: pa.Table, failed: Mapping[str, bool]) -> bool:
    return batch["record_id"][0].as_py() not in failed


def _record_batch(analysis: RecordAnalysis | Failure, table: str) -> Iterator[pa.Table]:
    if isinstance(analysis, RecordAnalysis):
        yield analysis.averaged_beats if table == "averaged_beats" else analysis.tables()[table]
    elif table == "records":
        yield failed_row(analysis)


@beam.typehints.with_input_types(BlockResult | RecordAnalysis | Failure)
class ToTables(beam.PTransform):
    """End a chain of your own as `AnalyseRecords` ends. The result is a `TableCollections`.

    After `ComputeMetrics`, it applies `JoinBlocks`, `FindRhythms`, `FindEpisodes`, `FindEvents` and
    `SummariseRecords`. It can also follow those, and then gives all tables but `beats`, `st` and `metrics`.

    Args:
        config: Gives the rules for episodes. The default is the `Config` that `SegmentRecords` was given.
        batched: Give Arrow tables of many rows each, which is much faster for the large tables.
    """

    def __init__(self, config: Config | None = None, *, batched: bool = False) -> None:
        super().__init__()
        self._config = None if config is None else checked_config(config, "ToTables")
        self._batched = batched

    def expand(self, elements: beam.PCollection) -> Any:  # Beam would warn of `TableCollections`
        chain = chain_of(elements)
        if "JoinBlocks" in chain.steps:
            chain.require("SummariseRecords", "SummariseRecords", of="ToTables", since="JoinBlocks")
            if self._config is not None:
                raise UsageError("after FindEpisodes, ToTables has no use for a config: give that the rules")
            results, analyses = None, elements | "Whole" >> beam.Map(lambda analysis: analysis)
        else:
            rules = (self._config or chain.config or Config()).episodes
            results, analyses = elements, analyse_whole_records(elements, rules)
        return TableCollections(results, analyses, _label_around(analyses, self), self._batched)


def _label_around(inner: beam.PCollection, transform: beam.PTransform) -> str:
    """The full label of `transform`, which is unique in the pipeline, as the name of a single step."""
    step: Any = inner.producer
    while step.transform is not transform:
        step = step.parent
    return str(step.full_label).replace("/", ".")


class AnalyseRecords(beam.PTransform):
    """Analyse recordings as `ecgflow run` does, and give the tables as a `TableCollections`.

    It is `MatchAllRecords | SegmentRecords | ReadBlocks | RunStages | ComputeMetrics | ToTables`. Each input
    element is an `ecgflow.Recording`, a `Source`, or the path or URL of a record, folder or glob. One that
    cannot be analysed is a row in `failures`, and stops no other.

    Args:
        config: The stages, the leads and the rules for episodes. The default is `Config()`.
        batched: Give Arrow tables of many rows each, which is much faster for the large tables.
        root: Make the ids of paths from their path below this folder, and not from their name alone.
        storage: How to reach S3. What it leaves open comes from the pipeline's `--s3_*` options.
        manifest: A file of settings for each record that is a file, as for `MatchRecords`.
    """

    def __init__(
        self,
        config: Config | None = None,
        *,
        batched: bool = False,
        root: Location | None = None,
        storage: Storage | None = None,
        manifest: Location | None = None,
    ) -> None:
        super().__init__()
        self._config = checked_config(config, "AnalyseRecords")
        self._batched, self._root, self._storage, self._manifest = batched, root, storage, manifest

    def expand(self, inputs: beam.PCollection) -> Any:
        if not isinstance(inputs, beam.PCollection):
            raise UsageError("paths and Recordings come in a PCollection: begin with beam.Create([...])")
        paths = inputs | "Paths" >> beam.Filter(lambda item: not isinstance(item, Recording))
        recordings = inputs | "Recordings" >> beam.FlatMap(if_recording).with_output_types(RECORDINGS)
        return (
            (paths | MatchAllRecords(self._root, self._storage, self._manifest), recordings)
            | SegmentRecords(self._config, self._storage)
            | ReadBlocks()
            | RunStages(self._config.stages)
            | ComputeMetrics()
            | ToTables(self._config, batched=self._batched)
        )
