"""A shard as it was at one moment, and whether its files were those that it wrote."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from ecgflow.errors import StorageError
from ecgflow.results.output.change import CollisionError, finish_change
from ecgflow.results.output.folder import OutputFolder
from ecgflow.results.output.parquet import row_groups
from ecgflow.results.output.shard import DATA_TABLES, Shard
from ecgflow.results.output.shard_file import find_file, shard_bytes, shard_in
from ecgflow.results.tables.schemas import SCHEMAS
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import scheme_of

_PARQUET_MARK = b"PAR1"


@dataclass(frozen=True)
class SeenShard:
    """A shard at one moment.

    Attributes:
        folder, name: Where it is.
        data: Its file in `records` then; nothing if it had none.
        shard: What that file says.
        files: Its files in the other tables, by table.
    """

    folder: OutputFolder
    name: str
    data: bytes
    shard: Shard
    files: Mapping[str, FileInfo]

    @classmethod
    def look(cls, folder: OutputFolder, name: str) -> "SeenShard":
        """The shard as it is now. Nothing is written."""
        data = shard_bytes(folder, name)
        shard = shard_in(folder, name, data)
        found = ahead(partial(find_file, folder, name, shard), DATA_TABLES)
        files = {table: file for table, file in zip(DATA_TABLES, found, strict=True) if file}
        return cls(folder, name, data, shard if data or files else Shard(saved={}), files)

    @classmethod
    def to_change(cls, folder: OutputFolder, name: str) -> "SeenShard":
        """The same, after finishing any change that is pending."""
        seen = cls.look(folder, name)
        if seen.shard.is_pending:
            finish_change(folder, name)
            seen = cls.look(folder, name)
        if seen.shard.is_pending and seen.shard.stamps:
            raise CollisionError
        return seen

    def damaged(self, thorough: bool) -> list[str]:
        """See `damaged_tables`."""
        return damaged_tables(self.folder.storage, self.shard, self.files, None if thorough else float("inf"))

    def rows(self, table: str) -> Iterator[pa.Table]:
        """What the shard has in `table`, a row group at a time, in today's schema. Raises `DamagedError`."""
        try:
            if table in self.files:
                yield from row_groups(self.folder.storage, self.files[table], SCHEMAS[table])
        except StorageError:
            self.check_unchanged()
            raise

    def check_unchanged(self) -> None:
        """Raise `CollisionError` if another run has written the shard since."""
        if shard_bytes(self.folder, self.name) != self.data:
            raise CollisionError


def damaged_tables(
    storage: Storage, shard: Shard, files: Mapping[str, FileInfo], written_ns: float | None
) -> list[str]:
    """The tables in which the shard's file is missing, or is not what was written.

    Args:
        storage: Where the files are.
        shard: What should be there.
        files: What is there, by table.
        written_ns: When the shard's file in `records` was written. A file on disk that is newer is read
            whole. Of the others only the size, and the ETag or the last bytes, are checked. With None, all
            are read whole.
    """

    etags_are_md5 = any(
        file.version == shard.stamps[table].md5 for table, file in files.items() if table in shard.stamps
    )

    def is_intact(table: str, file: FileInfo) -> bool:
        stamp = shard.stamps.get(table)
        is_newer = written_ns is None or (not scheme_of(file.url) and int(file.version) > written_ns)
        try:
            if stamp and stamp.md5 and (is_newer or (etags_are_md5 and len(file.version) == len(stamp.md5))):
                return stamp.fits(file, storage)
            if stamp and stamp.size != file.size:
                return False
            return storage.read(file.url, max(file.size - len(_PARQUET_MARK), 0)) == _PARQUET_MARK
        except OSError:  # out of reach, or replaced by another run, is not the same as damaged
            return True

    expected = shard.tables if shard.stamps or shard.bases else ()
    return [
        table
        for table in DATA_TABLES
        if (not is_intact(table, files[table]) if table in files else table in expected)
    ]
