"""The tables, for people who analyse them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ecgflow.config.config import Config
from ecgflow.config.load import config_from_dict
from ecgflow.config.names import unknown_name
from ecgflow.errors import DamagedError, StorageError, UsageError
from ecgflow.results.output.catalog import stored_provenance
from ecgflow.results.output.change import CollisionError, retrying
from ecgflow.results.output.folder import EMPTY_SHARD, OutputFolder
from ecgflow.results.output.parquet import conformed, opened
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.output.shard import Basis, ShardEntry
from ecgflow.results.output.shard_file import find_file, list_table, read_shards, shard_bytes, shard_in
from ecgflow.results.output.stamp import md5_of
from ecgflow.results.tables.averaged_beats import stack_waveforms
from ecgflow.results.tables.schemas import EMPTY, SCHEMAS
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import Location, normalise

_TIME_COLUMNS = {
    "beats": "time_s",
    "st": "time_s",
    "trend": "time_s",
    "episodes": "onset_s",
    "metrics": "start_s",
    "rhythms": "onset_s",
    "events": "onset_s",
    "averaged_beats": "time_s",
    "t_episodes": "onset_s",
    "rejected_episodes": "onset_s",
}


@dataclass(frozen=True)
class _Query:
    table: str
    record_id: str | None
    columns: list[str]
    start_s: float | None
    stop_s: float | None

    @property
    def bounds(self) -> list[tuple[str, object, object]]:
        """Columns, each with the lowest and highest value wanted."""
        bounds: list[tuple[str, object, object]] = []
        if self.record_id is not None:
            bounds.append(("record_id", self.record_id, self.record_id))
        if self.table in _TIME_COLUMNS and (self.start_s, self.stop_s) != (None, None):
            low = -math.inf if self.start_s is None else self.start_s
            high = math.inf if self.stop_s is None else math.nextafter(self.stop_s, -math.inf)
            bounds.append((_TIME_COLUMNS[self.table], low, high))
        return bounds


class Tables(ABC):
    """Each attribute is a whole table, as `pyarrow.Table`. `read` takes a part of one.

    `open_tables` and `analyse` return it. docs/tables.md explains every column.
    """

    def read(
        self,
        table: str,
        record_id: str | None = None,
        columns: Sequence[str] | None = None,
        start_s: float | None = None,
        stop_s: float | None = None,
    ) -> pa.Table:
        """A part of a table. From a run's OUT, only the row groups and columns that it needs are fetched.

        Args:
            table: Its name, such as `"trend"`.
            record_id: One record's; all records if None.
            columns: Their names; all of them if None.
            start_s, stop_s: Keep the rows whose time, in seconds from the record's start, is at least
                `start_s` and under `stop_s`. The time of an episode, an event or a rhythm is its onset.
        """
        if table not in SCHEMAS:
            raise unknown_name("table", table, SCHEMAS)
        schema = SCHEMAS[table]
        for column in columns or ():
            if column not in schema.names:
                raise unknown_name("column", column, schema.names, f" in {table}")
        query = _Query(table, record_id, list(columns or schema.names), start_s, stop_s)
        parts = [EMPTY[table].select(query.columns)]
        for rows in self._parts(query):
            for column, low, high in query.bounds:
                rows = rows.filter(
                    pc.and_(pc.greater_equal(rows[column], low), pc.less_equal(rows[column], high))
                )
            parts.append(rows.select(query.columns))
        return pa.concat_tables(parts)

    def waveforms(self, record_id: str | None = None, lead: int | None = None) -> NDArray[np.int16]:
        """The averaged beats as one array of microvolts, shaped (rows, 200).

        The values are 4 ms apart, from 250 ms before the beat. The rows are those of
        `read("averaged_beats", record_id)` in their order: of the signal with index `lead`, or of all.
        A `record_id` that the tables lack raises `UsageError`.
        """
        if record_id is not None and not self.read("records", record_id, ["record_id"]).num_rows:
            raise unknown_name("record", record_id, self.records["record_id"].to_pylist())
        rows = self.read("averaged_beats", record_id, ["lead", "waveform_uv"])
        return stack_waveforms(rows if lead is None else rows.filter(pc.equal(rows["lead"], lead)))

    @abstractmethod
    def _parts(self, query: _Query) -> Iterator[pa.Table]:
        """At least the rows and columns that `query` needs."""

    @cached_property
    def records(self) -> pa.Table:
        """A row for each recording, in the order of `record_id`: its status, counts, rates and burden."""
        return self.read("records").sort_by("record_id")

    @cached_property
    def beats(self) -> pa.Table:
        """A row for each heartbeat: its label, wave boundaries and intervals."""
        return self.read("beats")

    @cached_property
    def st(self) -> pa.Table:
        """A row for each beat in each lead: its ST levels and amplitudes."""
        return self.read("st")

    @cached_property
    def trend(self) -> pa.Table:
        """A row for each 10 s of each lead: the ST level, its reference and the beat's shape."""
        return self.read("trend")

    @cached_property
    def episodes(self) -> pa.Table:
        """A row for each ST episode in a lead."""
        return self.read("episodes")

    @cached_property
    def t_episodes(self) -> pa.Table:
        """A row for each T episode in a lead. None was looked for where `records.n_t_episodes` is null."""
        return self.read("t_episodes")

    @cached_property
    def rejected_episodes(self) -> pa.Table:
        """A row for each ST episode that a reviewer has rejected, with the features that it had."""
        return self.read("rejected_episodes")

    @cached_property
    def metrics(self) -> pa.Table:
        """A row for each cleaning stage of each block and lead: what it removed."""
        return self.read("metrics")

    @cached_property
    def rhythms(self) -> pa.Table:
        """A row for each span that is not the usual rhythm."""
        return self.read("rhythms")

    @cached_property
    def events(self) -> pa.Table:
        """A row for each group of counted episodes that overlap, in any leads."""
        return self.read("events")

    @cached_property
    def averaged_beats(self) -> pa.Table:
        """A row for each 30 s of each lead: its mean usable beat. `waveforms` stacks them."""
        return self.read("averaged_beats")

    def __repr__(self) -> str:
        return f"<Tables of {self.records.num_rows} record(s): {', '.join(SCHEMAS)}>"


class TablesInMemory(Tables):
    """Tables from their `parts`, by name."""

    def __init__(self, parts: Mapping[str, Sequence[pa.Table]]) -> None:
        self._tables = parts

    def _parts(self, query: _Query) -> Iterator[pa.Table]:
        return iter(self._tables.get(query.table, ()))


class StoredTables(Tables):
    """The tables in OUT. Rows are fetched later than `records`, so each read checks that they still match."""

    def __init__(
        self,
        folder: OutputFolder,
        shards: Mapping[str, ShardEntry],
        records: pa.Table,
        listed: Mapping[str, FileInfo] | None = None,
    ) -> None:
        """`listed` has the shards' files in `records` as they were listed, which saves reading them again."""
        self._listed = listed or {}
        self._folder, self._records = folder, [records]
        self._opened = {name: shard for name, shard in shards.items() if shard.bases}
        self._latest = dict(self._opened)
        self._shard_of = {
            record_id: name for name, shard in self._opened.items() for record_id in shard.bases
        }

    def basis(self, record_id: str) -> Basis:
        """What the rows of an `ok` record were made from."""
        return self._opened[self._shard_of[record_id]].bases[record_id]

    def _parts(self, query: _Query) -> Iterator[pa.Table]:
        if query.table == "records":
            return iter(self._records)
        if query.record_id is None:
            names = list(self._opened)
        else:
            names = [self._shard_of[query.record_id]] if query.record_id in self._shard_of else []
        names = [name for name in names if query.table in self._opened[name].tables]
        return ahead(lambda name: retrying(self._folder, name, partial(self._read_shard, name, query)), names)

    def _read_shard(self, name: str, query: _Query) -> pa.Table:
        """No file of a shard changes before its file in `records` does, so that is checked afterwards."""
        shard, bases = self._latest[name], self._opened[name].bases
        wanted = list(bases) if query.record_id is None else [query.record_id]
        if changed := [record_id for record_id in wanted if shard.bases.get(record_id) != bases[record_id]]:
            raise StorageError(
                f"The record {changed[0]!r} in {self._folder.url} has been redone, corrected, moved or "
                "forgotten since these tables were opened: open them again."
            )
        try:
            rows = self._read_file(name, shard, query)
        except StorageError:
            self._check_unchanged(name, shard)
            raise
        self._check_unchanged(name, shard)
        return rows.filter(pc.is_in(rows["record_id"], pa.array(wanted)))

    def _check_unchanged(self, name: str, shard: ShardEntry) -> None:
        listed = self._listed.get(name)
        if listed and listed.version and self._folder.storage.info(listed.url) == listed:
            return
        data = shard_bytes(self._folder, name)
        if md5_of([data]) != shard.digest:
            self._latest[name] = latest = ShardEntry.of(shard_in(self._folder, name, data))
            if latest.digest != shard.digest:
                raise CollisionError

    def _read_file(self, name: str, shard: ShardEntry, query: _Query) -> pa.Table:
        file = find_file(self._folder, name, shard, query.table)
        if file is None:
            url = self._folder.table_file(query.table, name)
            raise StorageError(f"{url} is missing: `ecgflow run` does its records again.")
        columns = list(dict.fromkeys(["record_id", *query.columns, *(bound[0] for bound in query.bounds)]))
        with opened(self._folder.storage, file) as parquet:
            groups = [group for group in range(parquet.num_row_groups) if _may_hold(parquet, group, query)]
            stored = [name for name in columns if name in parquet.schema_arrow.names]
            rows = parquet.read_row_groups(groups, stored, use_threads=False)
            return conformed(rows, pa.schema(map(SCHEMAS[query.table].field, columns)))


def _may_hold(parquet: pq.ParquetFile, number: int, query: _Query) -> bool:
    group = parquet.metadata.row_group(number)
    for column, low, high in query.bounds:
        chunks = map(group.column, range(group.num_columns))
        found = next((chunk.statistics for chunk in chunks if chunk.path_in_schema == column), None)
        if found and found.has_min_max and (found.max < low or found.min > high):
            return False
    return True


def open_tables(out: Location, storage: Storage | None = None) -> Tables:
    """The tables in OUT, with the rows of the records that are complete now. Rows are fetched when asked for.

    `records` also has the rows of the records that failed. Nothing is written: the tables of an earlier
    release are shown with today's columns, the new ones null. Asking for the rows of a record that a run has
    done again since raises `StorageError`, so that old and new rows never meet.

    Args:
        out: The `--output` of a run, as a path or a URL.
        storage: How to reach it, such as `Storage(anonymous=True)` for a public bucket.
    """
    return stored_tables(OutputFolder(normalise(out), storage or Storage()))


def stored_tables(folder: OutputFolder) -> StoredTables:
    """`open_tables`, for those who need more than a `Tables` shows."""
    return StoredTables(folder, *stored_shards(folder))


def stored_shards(folder: OutputFolder) -> tuple[dict[str, ShardEntry], pa.Table, dict[str, FileInfo]]:
    """OUT's shards, their rows of `records` in the same order, and their files in that table."""
    listed = list_table(folder, "records")[0]
    shards, records = read_shards(folder, list(listed))
    if not any(shard.provenance or shard.sources for shard in shards.values()):
        required_provenance(folder)  # a run may have been killed before its first table
    for name, shard in shards.items():
        if shard.provenance is None and not shard.sources and name != EMPTY_SHARD:
            raise DamagedError(f"{folder.table_file('records', name)} is damaged: `ecgflow run` mends it.")
    return shards, records, listed


def stored_config(out: Location, storage: Storage | None = None) -> Config:
    """The configuration that OUT was made with."""
    return config_from_dict(required_provenance(OutputFolder(normalise(out), storage or Storage())).config)


def required_provenance(folder: OutputFolder) -> Provenance:
    """What OUT was made with. Raises `UsageError` if no run has written there."""
    provenance = stored_provenance(folder)
    if provenance is None:
        raise UsageError(f"{folder.url} holds no tables: give the --output of an `ecgflow run`")
    return provenance
