"""Replacing a shard's files as one `Change`. No rows go but those of the records that it is told to drop."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ecgflow.errors import DamagedError
from ecgflow.model.record import Failure
from ecgflow.results.output.change import Change, finish_change
from ecgflow.results.output.folder import EMPTY_SHARD, spare_path, table_path
from ecgflow.results.output.parquet import TableFile
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.output.seen import SeenShard
from ecgflow.results.output.shard import DATA_TABLES, REJECTED, Shard
from ecgflow.results.output.shard_file import encode_shard
from ecgflow.results.output.stamp import Stamp, md5_of
from ecgflow.results.tables.schemas import FORMAT_VERSION
from ecgflow.storage.files import FileInfo
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import join, printable

_NO_ROW = (
    "Its row in records was lost, by damage or by a kill. What it has in other tables is kept, and may be "
    "incomplete: run it again, or remove it with `ecgflow forget`."
)


class NewFiles:
    """A shard's next files. `rewriting` makes them."""

    def __init__(
        self, seen: SeenShard, provenance: Provenance, change: Change, tables: Sequence[str]
    ) -> None:
        self._seen, self._provenance, self._change = seen, provenance, change
        has_rejected = seen.name == EMPTY_SHARD or REJECTED in (*seen.files, *seen.shard.stamps)
        self._files = {
            table: TableFile(table, provenance) for table in tables if table != REJECTED or has_rejected
        }
        self._stamps = dict(seen.shard.stamps)
        self._saved = {record_id: dict(stamps) for record_id, stamps in (seen.shard.saved or {}).items()}
        self._damaged: list[str] = []
        self._carried: set[str] = set()
        self.warnings: list[str] = []
        """A sentence for each damaged file that was met."""

    def add(self, table: str, rows: pa.Table) -> None:
        """Append rows to a table's file."""
        if rows.num_rows:
            if table not in self._files:
                self._files[table] = TableFile(table, self._provenance)
            self._files[table].add(rows)

    def flush(self) -> None:
        """Write the rows that are waiting to fill a row group."""
        for file in self._files.values():
            file.flush()

    def carry_over(self, dropped: Collection[str]) -> None:
        """Keep the old rows and saved files of all records but these. Damaged files are set aside first."""
        self._damaged = self._seen.damaged(thorough=True)
        self._saved = {name: stamps for name, stamps in self._saved.items() if name not in dropped}
        unwanted = pa.array(list(dropped), pa.string())
        for table in self._files:
            try:
                for rows in self._seen.rows(table):
                    is_unwanted = pc.is_in(rows["record_id"], unwanted)
                    kept = rows.filter(pc.invert(is_unwanted)) if pc.any(is_unwanted).as_py() else rows
                    self._carried.update(kept["record_id"].unique().to_pylist())
                    self.add(table, kept)
            except DamagedError:
                self._damaged += [table] * (table not in self._damaged)
        if self._damaged or self._seen.shard.is_restored:
            self._seen.check_unchanged()
            self._set_aside()

    def copy(self, table: str, file: FileInfo, stamp: Stamp) -> None:
        """Take another shard's file as it is."""
        self._change.stage_copy(table_path(table, self._seen.name), file)
        self._stamps[table] = stamp

    def save(self, record_id: str, path: str, content: bytes | Iterable[bytes]) -> None:
        """Add one of a record's saved signals or annotations."""
        self._saved.setdefault(record_id, {})[path] = self._change.stage(path, content)

    def commit(
        self, kept: Shard, results: Shard | None = None, sources: Mapping[str, str] | None = None
    ) -> None:
        """Make these files the shard's.

        Args:
            kept: The records whose rows were carried over, and the failed ones.
            results: The records whose rows are new.
            sources: By id, the sources of records that may have rows, but none in `records`.
        """
        folder, name, results = self._seen.folder, self._seen.name, results or Shard()
        if self._damaged:
            kept = kept.incomplete(
                f"Its rows in {', '.join(self._damaged)} were lost with their file or changed by hand, "
                "until the record is done again."
            )
        unlisted = sorted(self._carried - kept.sources.keys())
        kept = kept.with_failures(
            [Failure(each, (sources or {}).get(each, each), _NO_ROW) for each in unlisted]
        )
        self._stamps |= zip(self._files, ahead(self._stage_table, self._files), strict=True)
        new = kept.with_results([results.rows], results.bases)
        final = Shard(
            self._provenance,
            new.rows,
            new.bases,
            self._stamps,
            self._saved,
            FORMAT_VERSION,
            origin=kept.origin,
            change=self._change.token,
        )
        data = encode_shard(final)
        list(
            ahead(
                lambda path: self._change.stage(path, data), [spare_path(name), table_path("records", name)]
            )
        )
        self._change.commit(folder.table_file("records", name), self._seen.data)
        finish_change(folder, name)

    def close(self) -> None:
        """Discard what was built."""
        for file in self._files.values():
            file.close()

    def _stage_table(self, table: str) -> Stamp:
        return self._change.stage(table_path(table, self._seen.name), self._files[table].finish())

    def _set_aside(self) -> None:
        """A file that was changed by hand holds its user's work, and a damaged one may yet be mended."""
        seen, folder = self._seen, self._seen.folder
        files = {table: seen.files.get(table) for table in self._damaged}
        if seen.shard.is_restored and (seen.data or seen.shard.sources):
            files["records"] = folder.storage.info(folder.table_file("records", seen.name))
        for table, file in files.items():
            path = printable(folder.table_file(table, seen.name))
            if file is None:
                self.warnings.append(f"{path} was missing, and is written anew.")
                continue
            copy = join(
                folder.set_aside, table, f"{seen.name}.{md5_of(folder.storage.parts(file))[:8]}.parquet"
            )
            folder.storage.copy(file.url, copy, staging=folder.work)
            self.warnings.append(f"{path} was damaged or changed by hand. It is kept as {printable(copy)}.")


@contextmanager
def rewriting(
    seen: SeenShard,
    provenance: Provenance,
    changing: Collection[str] = (),
    tables: Sequence[str] = DATA_TABLES,
) -> Iterator[NewFiles]:
    """Begin to replace the shard's file in `records`, and those in `tables`. Nothing changes before `commit`.

    While the files are moved, the records whose rows are `changing` have no row in `records`. So a reader who
    knows nothing of `_staged` never takes a mix of old and new rows for a finished record.
    """
    change = Change(seen.folder, seen.name)
    meanwhile = replace(
        seen.shard.without(changing), provenance=provenance, stamps={}, change=change.token, is_pending=True
    )
    files = NewFiles(seen, provenance, change, tables)
    try:
        with change.begun(encode_shard(meanwhile)):
            yield files
    finally:
        files.close()


def rewrite_records(seen: SeenShard, provenance: Provenance, shard: Shard) -> None:
    """Change only rows of `records`, in a shard that `is_settled`."""
    with rewriting(seen, provenance, tables=()) as files:
        files.commit(shard)
