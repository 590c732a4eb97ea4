"""A shard: the records that share one file in every table, and what is known of those files."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pyarrow as pa

from ecgflow.model.record import Content, Failure, Record
from ecgflow.model.record_settings import stored
from ecgflow.results.output.format_1 import TABLES_OF_FORMAT_1
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.output.redo_errors import with_redo_errors, with_warnings
from ecgflow.results.output.stamp import Stamp
from ecgflow.results.tables.record_rows import failed_row
from ecgflow.results.tables.schemas import EMPTY, FORMAT_VERSION, METHODS_VERSION, SCHEMAS

DATA_TABLES = tuple(table for table in SCHEMAS if table != "records")
REJECTED = "rejected_episodes"
"""Only the empty shard, and those that have had rows in this table, have a file there."""

Saved = Mapping[str, Mapping[str, Stamp]]
"""Saved signals and annotations: by record id, the stamp of each path."""


@dataclass(frozen=True, slots=True)
class Basis:
    """What the rows of an `ok` record were made from.

    Attributes:
        fingerprint: Of its source, as that was when it was read. Empty if it must be read again in any case.
        methods_version: As in `records`.
        content: Of the recording. Formats 1 and 2 did not note it.
        n_values: How many samples the source held, in all leads; 0 if that is not known.
        is_complete: False once some of its rows have been lost, or changed by hand.
        settings: As in `records`, but empty for none.
        corrections: A digest of that column of `records`; empty for none.
    """

    fingerprint: str
    methods_version: int
    content: Content | None = None
    n_values: int = 0
    is_complete: bool = True
    settings: str = ""
    corrections: str = ""

    @classmethod
    def of(cls, record: Record) -> "Basis":
        """The basis of what this release computes from `record`."""
        return cls(
            record.fingerprint,
            METHODS_VERSION,
            record.content,
            record.n_values,
            True,
            stored(record.settings),
        )


@dataclass(frozen=True, eq=False)
class Shard:
    """What a shard's file in `records` says. Its mappings are by record id.

    Attributes:
        provenance: What made that file. None if it was lost, or rewritten by another program.
        rows: Its rows of `records`, in today's schema.
        bases: Of each record whose row is `ok`.
        stamps: Of its files in the other tables, by table. Empty if it is not known what those hold.
        saved: Its records' saved files. None if they are not known, as in formats 1 and 2.
        file_format: The oldest format that its files may have.
        has_all_columns: Its files were written with today's columns, and not before one was added.
        origin: Where `ecgflow episodes` wrote the shard, a digest of the file that it started from.
        change: The token of the `Change` that wrote the file.
        is_pending: That change has files that may not be in place yet.
        digest: Of the file, if the shard was read from one.
        is_restored: The file is missing or is not ecgflow's, and this is what could be had instead.
    """

    provenance: Provenance | None = None
    rows: pa.Table = field(default_factory=lambda: EMPTY["records"])
    bases: Mapping[str, Basis] = field(default_factory=dict)
    stamps: Mapping[str, Stamp] = field(default_factory=dict)
    saved: Saved | None = None
    file_format: int = FORMAT_VERSION
    has_all_columns: bool = True
    origin: str = ""
    change: str = ""
    is_pending: bool = False
    digest: str = ""
    is_restored: bool = False

    @cached_property
    def sources(self) -> dict[str, str]:
        """The source of each record, in the order of the rows."""
        return dict(zip(self.rows["record_id"].to_pylist(), self.rows["source"].to_pylist(), strict=True))

    @property
    def tables(self) -> tuple[str, ...]:
        """The other tables in which the shard should have a file."""
        if self.file_format == 1:
            return TABLES_OF_FORMAT_1
        # Format 2 has no `t_episodes`, nor has the first of format 3. Without stamps, the rows tell.
        has_t = "t_episodes" in self.stamps or self.rows["n_t_episodes"].null_count < self.rows.num_rows
        has = {"t_episodes": has_t, REJECTED: REJECTED in self.stamps}
        return tuple(table for table in DATA_TABLES if has.get(table, True))

    @property
    def is_settled(self) -> bool:
        """Whether its files are in today's format, and it is known what they hold."""
        return bool(self.stamps) and self.file_format == FORMAT_VERSION and self.has_all_columns

    def row(self, record_id: str) -> pa.Table:
        """One record's row."""
        return self.rows.slice(list(self.sources).index(record_id), 1)

    def without(self, record_ids: Collection[str]) -> "Shard":
        """The shard without these records' rows of `records`."""
        keep = pa.array([record_id not in record_ids for record_id in self.sources], pa.bool_())
        bases = {record_id: basis for record_id, basis in self.bases.items() if record_id not in record_ids}
        return replace(self, rows=self.rows.filter(keep), bases=bases)

    def with_results(self, rows: Sequence[pa.Table], bases: Mapping[str, Basis]) -> "Shard":
        """The shard with these `ok` rows, in place of any that their records had."""
        rest = self.without(bases)
        return replace(rest, rows=pa.concat_tables([rest.rows, *rows]), bases={**rest.bases, **bases})

    def with_failures(self, failures: Sequence[Failure]) -> "Shard":
        """A failure replaces a `failed` row, and never an `ok` one: that gets a warning instead."""
        if not failures:
            return self
        redos = {
            self.sources[each.record_id]: each.error for each in failures if each.record_id in self.bases
        }
        failed = {each.record_id: failed_row(each) for each in failures if each.record_id not in self.bases}
        old = with_redo_errors(self.rows, redos)
        rows = [failed.pop(record_id, None) or old.slice(i, 1) for i, record_id in enumerate(self.sources)]
        return replace(self, rows=pa.concat_tables([*rows, *failed.values()]).combine_chunks())

    def incomplete(self, warning: str) -> "Shard":
        """The records keep what is left of them, since the archive may be out of reach for a redo."""
        sources = {self.sources[record_id] for record_id in self.bases}

        def warned(source: str, warnings: list[str]) -> list[str]:
            return [*warnings, warning] if source in sources and warning not in warnings else warnings

        bases = {record_id: replace(basis, is_complete=False) for record_id, basis in self.bases.items()}
        return replace(self, rows=with_warnings(self.rows, warned), bases=bases)


@dataclass(frozen=True, slots=True)
class ShardEntry:
    """What planning and reading need to know of a `Shard`, whose attributes these are, in far less memory."""

    provenance: Provenance | None
    sources: Mapping[str, str]
    bases: Mapping[str, Basis]
    saved: Saved | None
    tables: tuple[str, ...]
    file_format: int
    is_settled: bool
    origin: str
    change: str
    is_pending: bool
    digest: str
    is_damaged: bool
    """Whether one of its files is missing or is not its own."""

    @classmethod
    def of(cls, shard: Shard, is_damaged: bool = False) -> "ShardEntry":
        """The entry of `shard`."""
        shared = {name: getattr(shard, name) for name in cls.__dataclass_fields__ if name != "is_damaged"}
        return cls(**shared, is_damaged=is_damaged or shard.is_restored)
